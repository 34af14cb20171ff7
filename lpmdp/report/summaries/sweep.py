from typing import Any

import pandas as pd

from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.measured import with_error
from lpmdp.results.sweep import Sweep
from lpmdp.scenario.schema import Scenario

MOST_ROWS = 30
_OUTCOME = ("total_cost", "lole_hours")
_LESSER = ("charge_power", "_range.low", "_range.high")
# How the names of each study's leading figures begin.
_HEADLINES = {
    "check": ("agree",),
    "fit": ("states",),
    "compare": ("storage_value.", "foresight_overstates"),
    "replay": (*_OUTCOME, "promised.total_cost"),
    "value": ("marginal_value.",),
    "credit": ("estimate.",),
    "shocks": ("cost_empty", "cost_full", "risk"),
    "trade": ("profit", "share_of_foresight", "cycles"),
    "schedule": ("adjusted_cost", "curtailed_share"),
}
_LABELS = {
    "total_cost": "Cost, {money} a year",
    "promised.total_cost": "Expected cost, {money} a year",
    "lole_hours": "Lost load, hours a year",
    "agree": "Methods agree",
    "states": "States",
    "storage_value.stochastic": "Value under uncertainty, {currency}/kWh-year",
    "storage_value.foresight": "Value with foresight, {currency}/kWh-year",
    "foresight_overstates": "Overstatement, share",
    "estimate.stochastic": "Credit under uncertainty, {unit}",
    "estimate.foresight": "Credit with foresight, {unit}",
    "cost_empty": "Cost when empty",
    "cost_full": "Cost when full",
    "risk": "Risk",
    "profit": "Profit, {money} a year",
    "share_of_foresight": "Share of foresight",
    "cycles": "Cycles a year",
    "adjusted_cost": "Adjusted cost, {money}",
    "curtailed_share": "Curtailment, share",
}


def headlines(result: Sweep) -> dict[str, pd.Series]:
    """Up to three leading figures, by their label."""
    starts, found = _HEADLINES.get(result.study, _OUTCOME), {}
    names = [n for n in result.rows if n.startswith(starts) and not n.endswith(_LESSER)]
    currency, unit = (getattr(result.scenario, key, "") for key in ("currency", "unit"))
    for name in (name for name in names if name not in result.varied):
        values = result.rows[name].astype(float)
        money = Money(currency, values.abs().max() if name.endswith("_cost") else 0.0)
        if name.startswith("marginal_value."):
            store, _, part = name.removeprefix("marginal_value.").rpartition(".")
            label = f"Value of {store}, {currency}/{'kWh' if part == 'energy' else 'kW'}-year"
        else:
            label = _LABELS.get(name, name).format(money=money.unit, currency=currency, unit=unit)
        found[label.strip(", ")] = values / money.scale
    return dict(list(found.items())[:3])


def sizes(result: Sweep) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
    """The capacity of each plant that is ever built, and each size of a store that is chosen."""
    plants, stores = {}, {}
    if isinstance(scenario := result.scenario, Scenario):
        for key, values in result.rows.items():
            kind, _, name = str(key).partition(".")
            if kind == "capacity" and values.any():
                plants[name] = values
            elif kind == "storage" and key not in result.varied and values.nunique() > 1:
                store, _, part = name.rpartition(".")
                unit = scenario.unit + "h" * (part == "energy")
                stores[f"{store} {part.replace('_', ' ')}, {unit}"] = values
    return plants, stores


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
        end, at = ("highest", first.idxmax()) if name == "Profit" else ("lowest", first.idxmin())
        best = " and ".join(f"{key} = {cell(rows[key][at])}" for key in result.varied)
        answer += f" {name}: from {span}, {end} with {best}."
    plants, stores = sizes(result)
    tables = [_table(result, "", figures)]
    if plants:
        tables.append(_table(result, f"Plants, {getattr(result.scenario, 'unit', '')}", plants))
    if stores:
        tables.append(_table(result, "Storage", stores))
    cut = f"These are the first {MOST_ROWS} rows. " * (len(rows) > MOST_ROWS)
    notes = [f"{cut}All {rows.shape[1]} columns are in --json, and in the rows.csv of --out."]
    title = result.scenario.name if result.scenario else "A sweep of schedules"
    return Summary(title, answer, tables, notes)


def _table(result: Sweep, title: str, columns: dict[str, pd.Series]) -> Table:
    rows = [
        [
            *(cell(row[key]) for key in result.varied),
            *("failed" if row["error"] else _figure(result, k, c, at) for k, c in columns.items()),
        ]
        for at, row in result.rows.head(MOST_ROWS).iterrows()
    ]
    return Table(title, [*result.varied, *columns], rows)


def _figure(result: Sweep, label: str, column: pd.Series, at: Any) -> str:
    """Costs differ little from point to point, so they get more digits."""
    value, rows = column[at], result.rows
    exact = number(value, 6 if "cost" in label.lower() else 4)
    if (key := f"standard_errors.{column.name}") not in rows or not value:
        return exact
    scale = rows[column.name][at] / value  # The column may be in millions.
    return with_error(value, (rows[key][at] or 0.0) / scale, exact)


def cell(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else str(value)
