from typing import Any

import pandas as pd

from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.sweep import Sweep

MOST_ROWS = 30
_OUTCOME = ("total_cost", "lole_hours")
# How the names of each study's leading figures begin.
_HEADLINES = {
    "check": ("agree",),
    "fit": ("states",),
    "compare": ("storage_value.", "foresight_overstates"),
    "replay": (*_OUTCOME, "promised.total_cost"),
    "value": ("marginal_value.",),
    "credit": ("estimate.",),
    "shocks": ("cost_empty", "cost_full", "risk"),
    "schedule": ("adjusted_cost", "curtailed_share"),
}


def headlines(result: Sweep) -> dict[str, pd.Series]:
    """Up to three leading figures, by their label."""
    starts, found = _HEADLINES.get(result.study, _OUTCOME), {}
    names = [n for n in result.rows if n.startswith(starts) and not n.endswith("charge_power")]
    for name in names[:3]:
        values, label = result.rows[name].astype(float), name
        if name.endswith("_cost") and values.count():
            money = Money(getattr(result.scenario, "currency", ""), values.abs().max())
            values, label = values / money.scale, f"{name}, {money.unit}".strip(", ")
        found[label] = values
    return found


def summarise(result: Sweep) -> Summary:
    rows, figures = result.rows, headlines(result)
    answer = f"Ran {result.study} at {len(rows):,} point{'s' * (len(rows) > 1)}."
    if result.reused:
        answer += f" {result.reused:,} came from the checkpoint."
    if result.failed:
        answer += f" {result.failed:,} failed."
    if figures and (first := next(iter(figures.values()))).count():
        name, _, unit = next(iter(figures)).partition(", ")
        span = f"{cell(first.min())} to {cell(first.max())} {unit}".strip()
        best = " and ".join(f"{key} = {cell(rows[key][first.idxmin()])}" for key in result.varied)
        answer += f" Their {name} runs from {span}, and is lowest with {best}."
    shown = [
        [
            *(cell(rows[key][row]) for key in result.varied),
            *("failed" if rows["error"][row] else cell(values[row]) for values in figures.values()),
        ]
        for row in rows.index[:MOST_ROWS]
    ]
    cut = f"These are the first {MOST_ROWS} rows. " * (len(rows) > MOST_ROWS)
    notes = [f"{cut}All {rows.shape[1]} columns are in --json, and in the rows.csv of --out."]
    title = result.scenario.name if result.scenario else "A sweep of schedules"
    return Summary(title, answer, [Table("", [*result.varied, *figures], shown)], notes)


def cell(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else str(value)
