"""Tables 1, 2 and 6 of Keske, Steffen and Parsons (2026), as Markdown."""

import argparse
from pathlib import Path

import pandas as pd
from keske_cases import TABLE_1, TABLE_2, TABLE_6, table_6_case
from markdown_table import print_table

import lpmdp

# Millions a year, under uncertainty and with foresight, in line with the savings in its text.
PAPER = {(4, 2): (31.2, 30.8), (4, 14): (31.4, 31.2), (50, 2): (30.6, 30.1), (50, 14): (31.0, 30.6)}
PAPER_OVERSTATES = {(4, 2): 133, (4, 14): 200, (50, 2): 56, (50, 14): 80}
PAPER_WITHOUT_STORAGE = 31.5
YEARS = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=4, help="50-year draws for Table 6")
    parser.add_argument("--out", type=Path, help="save each case's report under this folder")
    parser.add_argument("--only", choices=["dispatch", "policy", "capacity"], help="one part")
    arguments = parser.parse_args()
    if arguments.only in (None, "dispatch"):
        dispatch_table("Table 1", "drought", TABLE_1, arguments.out)
        dispatch_table("Table 2", "two-stores", TABLE_2, arguments.out)
    if arguments.only in (None, "policy"):
        policy_table()
    if arguments.only in (None, "capacity"):
        capacity_table(arguments.draws)


def dispatch_table(
    title: str, name: str, cases: dict[str, dict[str, object]], out: Path | None
) -> None:
    rows = []
    for case, changes in cases.items():
        scenario = lpmdp.load(name, changes)
        plan, run = lpmdp.solve(scenario, method="vi"), lpmdp.replay(scenario, years=YEARS)
        foreseen = f"{run.foresight['total_cost']:,.0f}" if run.foresight else ""
        shortfalls = (
            f"{x:.1f}" for x in (plan.lole_hours, plan.unserved_energy, plan.curtailed_energy)
        )
        rows.append(
            [case, f"{plan.operating_cost:,.0f}", *shortfalls, f"{run.total_cost:,.0f}", foreseen]
        )
        if out:
            lpmdp.save(plan, out / name / case)
            lpmdp.save(run, out / name / case / "draw")
    header = [
        "Case",
        "USD a year",
        "Hours lost",
        "MWh lost",
        "MWh curtailed",
        "On a draw",
        "Foresight",
    ]
    print_table(title, header, rows)


def policy_table() -> None:
    """How far the store empties itself before a surplus, and fills itself before a shortage."""
    rows = []
    for case, changes in TABLE_1.items():
        policy = lpmdp.solve(lpmdp.load("drought", changes), method="vi").policy
        move, load = policy["move_battery"], policy["net_load"]
        closing = policy["charge_battery"] + move
        headroom = policy["charge_battery"].max() - closing[move < 0].groupby(load).min()
        target = closing[move > 0].groupby(load).max()
        figures = [
            *(headroom.get(x, 0) for x in (1, 2, 5)),
            *(target.get(x, 0) for x in (96, 98, 99)),
        ]
        rows.append([case, *(f"{figure:.0f}" for figure in figures)])
    header = [
        "Case",
        "Headroom at 1 MW",
        "2 MW",
        "5 MW",
        "Charges up to, at 96 MW",
        "98 MW",
        "99 MW",
    ]
    print_table("The figures in the text, MWh", header, rows)


def capacity_table(draws: int) -> None:
    bare = lpmdp.solve(table_6_case(0, 2))
    figures = pd.Series({**vars(bare), **{f"capacity_{k}": v for k, v in bare.capacity.items()}})
    rows = [row("No storage", figures, PAPER_WITHOUT_STORAGE, f"gap {bare.gap:.1%}")]
    for hours, days in TABLE_6:
        result = lpmdp.compare(table_6_case(hours, days), draws=draws, years=YEARS, on_grid=True)
        assert isinstance(result, lpmdp.Comparison)
        ours, foreseen = (r for _, r in result.cases.query("case == 'fleet adjusted'").iterrows())
        name, paper = f"{hours} h, {days} days", PAPER[hours, days]
        share, error = result.foresight_overstates, result.standard_error / ours["storage_value"]
        overstates = f"overstates {100 * share:.0f} ± {max(error, 0.01):.0%}"
        overstates += f" (paper {PAPER_OVERSTATES[hours, days]}%)"
        rows.append(row(name, ours, paper[0], f"gap {result.gap:.1%}"))
        rows.append(row("with foresight", foreseen, paper[1], overstates))
    header = ["Case", "Million USD", "Paper", "Fixed", "USD/kWh", "Fleet, MW", "Lost, h / MWh"]
    print_table("Table 6", [*header, "Curtailed, h / MWh", ""], rows)


def row(name: str, case: pd.Series, paper: float, remark: str) -> list[str]:
    error = case.get("total_cost_standard_error", 0) / 1e6
    return [
        name,
        f"{case['total_cost'] / 1e6:.3f}" + (f" ± {error:.2f}" if error > 0 else ""),
        f"{paper:.1f}",
        f"{case['fixed_cost'] / 1e6:.1f}",
        f"{case.get('storage_value', 0):.1f}",
        " ".join(f"{size:.0f}" for size in case.filter(regex="^capacity_")),
        f"{case['lole_hours']:.1f} / {case['unserved_energy']:.1f}",
        f"{case['curtailment_hours']:.1f} / {case['curtailed_energy']:.0f}",
        remark,
    ]


if __name__ == "__main__":
    main()
