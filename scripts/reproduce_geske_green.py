"""Tables 5, 7 and 8 of Geske and Green (2020): ours beside the paper's, as Markdown."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from markdown_table import print_table

import lpmdp

DATA = Path(__file__).parent.parent / "data"
PLANTS = ["nuclear", "lignite", "coal", "combined_cycle", "combustion_turbine"]
# Table 5, in percent: the hours at each charge, the load duration, and the saving.
PAPER_TABLE_5 = {
    "Full arbitrage": ("40.8 10.3 10.3 38.6", "100 94.4 81.0 16.9 3.5", "3 2", "1"),
    "With A-C": ("44.7 12.8 33.1 9.5", "100 94.1 79.5 20.3 1.9", "3 1", "1.8"),
    "With A-G, optimal": ("73.1 19.4 4.1 3.4", "100 93.6 76.1 25.3 0.7", "3 1", "2.4"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=Path, help="with load_mw, wind_mw and solar_mw")
    parser.add_argument("--refit", action="store_true", help="fit the chain to --series too")
    parser.add_argument("--draws", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.refit and not arguments.series:
        parser.error("--refit needs --series")

    chain, real = lpmdp.load("germany"), None
    if arguments.series:
        columns = {"column": "load_mw", "subtract": ["wind_mw", "solar_mw"]}
        table = {"kind": "series", "file": arguments.series, "memory_hours": 0, **columns}
        real = lpmdp.load(chain, {"net_load": table})
        chain = real if arguments.refit else chain
    comparison = lpmdp.compare(chain, draws=arguments.draws, on_grid=True)
    assert isinstance(comparison, lpmdp.Comparison)
    table_5()
    table_7(chain, real, comparison)
    table_8(comparison)


def full_arbitrage(states: pd.DataFrame) -> dict[str, pd.Series]:
    """Bring generation to 3 wherever the store allows."""
    charge = states["charge_store"]
    return {"store": (3 - states["net_load"]).clip(-charge, 3 - charge)}


def with_a_to_c(states: pd.DataFrame) -> dict[str, pd.Series]:
    """Generate 4 in the three states in which that would leave the store empty."""
    changed = (states["net_load"] - states["charge_store"] == 3) & (states["net_load"] >= 3)
    return {"store": full_arbitrage(states)["store"] + changed}


def table_5() -> None:
    bare = lpmdp.solve(lpmdp.load("minimal", {"storage": None})).total_cost
    results = [lpmdp.evaluate("minimal", rule) for rule in (full_arbitrage, with_a_to_c)]
    results.append(lpmdp.solve("minimal"))
    rows, matrices = [], []
    for (name, paper), result in zip(PAPER_TABLE_5.items(), results, strict=True):
        matrix = 100 * result.policy.pivot_table("probability", "charge_store", "net_load")[::-1]
        matrices.append(matrix)
        shares = (
            percents(matrix.sum(axis=1)),
            percents(100 * result.duration_curve["probability"]),
        )
        saving = f"{100 * (1 - result.total_cost / bare):.1f}"
        rows += [[name, *shares, fleet(result.capacity.values()), saving], ["Paper", *paper]]
    header = ["Policy", "Charge 3 to 0, %", "Load at least 1 to 5, %", "Base, peak", "Saving, %"]
    print_table("Table 5", header, rows)
    by_charge = [[f"{c:g}", *(percents(m.loc[c]) for m in matrices)] for c in matrices[0].index]
    print_table("Table 5: percent of hours at loads 1 to 5", ["Charge", *PAPER_TABLE_5], by_charge)


def percents(shares: Iterable[float]) -> str:
    return " ".join(f"{share:.1f}" for share in shares)


def table_7(chain: lpmdp.Scenario, real: lpmdp.Scenario | None, both: lpmdp.Comparison) -> None:
    rows, split, without_storage = [], [], dict[str, float]()
    for paper in pd.read_csv(DATA / "geske-green-table-7.csv").itertuples():
        name = f"{paper.number}. {paper.code} {paper.energy}/{paper.power}"
        ours = ["needs --series", "", ""]
        if found := our_row(paper, chain, real, both):
            capacities, cost, fixed = found
            parts = fixed, paper.fixed_cost, cost - fixed, paper.total_cost - paper.fixed_cost
            split.append([name, *(f"{part:,.0f}" for part in parts)])
            bare = without_storage.setdefault(paper.code.removesuffix(" KF"), cost)
            value = f"{(bare - cost) / paper.energy:.1f}" if paper.energy else ""
            ours = [fleet(capacities), f"{cost:,.0f}", value]
        value = f"{paper.storage_value:.1f}" if paper.energy else ""
        theirs = [fleet(getattr(paper, plant) for plant in PLANTS), f"{paper.total_cost:,}", value]
        rows.append([name, *(cell for pair in zip(ours, theirs, strict=True) for cell in pair)])
    header = ["Scenario", "Fleet, GW", "Paper", "Million EUR", "Paper", "EUR/kWh", "Paper"]
    print_table("Table 7", header, rows)
    print_table("Table 7B, million EUR", ["Scenario", "Fixed", "Paper", "Variable", "Paper"], split)


def our_row(
    paper: Any, chain: lpmdp.Scenario, real: lpmdp.Scenario | None, both: lpmdp.Comparison
) -> tuple[Iterable[float], float, float] | None:
    """The fleet, and the total and fixed cost in millions."""
    if paper.code in ("PF-M", "MPS KF"):
        view = "foresight" if paper.code == "PF-M" else "stochastic"
        stored = "fleet adjusted" if paper.code == "PF-M" else "fleet fixed"
        row = both.cases.set_index(["view", "case"]).loc[
            view, stored if paper.energy else "no storage"
        ]
        sizes = [row[f"capacity_{plant}"] for plant in PLANTS]
        return sizes, row["total_cost"] / 1e6, row["fixed_cost"] / 1e6

    store = {"pumped": {"energy": paper.energy, "power": paper.power}} if paper.energy else None
    changes = {"storage": store, "allow_lost_load": "NLL" not in paper.code}
    result: lpmdp.Plan | lpmdp.Foresight
    if paper.code.startswith("MPS"):
        result = lpmdp.solve(lpmdp.load(chain, changes), method="vi")
    elif real is None:
        return None
    elif paper.code == "PF-RC":
        result = lpmdp.foresight(lpmdp.load(real, changes), source="rounded", on_grid=True)
    else:
        result = lpmdp.foresight(lpmdp.load(real, changes))
    return result.capacity.values(), result.total_cost / 1e6, result.fixed_cost / 1e6


def table_8(comparison: lpmdp.Comparison) -> None:
    paper = pd.read_csv(DATA / "geske-green-table-8.csv", index_col="move")
    ours = comparison.move_distribution.set_index("move").reindex(paper.index, fill_value=0)
    rows = []
    for view in ("stochastic", "foresight"):
        rows.append([view.capitalize(), *(f"{100 * share:.1f}" for share in ours[view])])
        rows.append(["Paper", *(f"{share:.1f}" for share in paper[view])])
    print_table("Table 8: percent of hours", ["Charging, GW", *map(str, paper.index)], rows)


def fleet(capacities: Iterable[float]) -> str:
    return " ".join(f"{size:.0f}" for size in capacities)


if __name__ == "__main__":
    main()
