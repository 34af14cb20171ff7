"""Who loses load, how sure that is, and when in the year and the day it happens."""

import calendar
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.numbers import number, percent, with_error
from lpmdp.display.summary import Table
from lpmdp.results.measured import Measured, unit_of_limit
from lpmdp.results.outcome import Outcome
from lpmdp.results.views.estimates import Estimates, limit_price
from lpmdp.results.views.fleet import other_carriers
from lpmdp.results.views.operation import hour_label
from lpmdp.system.parts import BUS_STANDARDS


def anywhere(plan: Outcome) -> str:
    """The words that follow the lost hours of a whole system."""
    words = " at some bus" * (len(plan._system.buses) > 1)
    return words + ", of whichever carrier" * bool(other_carriers(plan))


def loss_verdict(shown: Estimates, plan: Outcome) -> list[str]:
    """With several buses: the worst one of the grid, and apart from it that of other carriers."""
    result = shown.result
    if len(plan._system.buses) == 1:
        return []
    table = result.adequacy_by_bus
    if table is None and result is plan:
        table = plan.by_bus.assign(lole_hours_error=0.0)
    if table is None or not table["lole_hours"].any():
        return []

    def worst(buses: pd.DataFrame) -> str:
        row = buses.loc[buses["lole_hours"].idxmax()]
        hours = with_error(row["lole_hours"], row["lole_hours_error"], number(row["lole_hours"], 2))
        return f"{row['bus']}, which loses load for {hours} hours a year"

    is_other = table["bus"].isin(other_carriers(plan))
    grid, others = table[~is_other], table[is_other]
    if not others["lole_hours"].any():
        return [f"The worst bus is {worst(grid)}."]
    apart = f"Of the buses of other carriers, the worst is {worst(others)}."
    if grid["lole_hours"].any():
        return [f"The grid's worst bus is {worst(grid)}.", apart]
    return [f"The grid loses load in no {'simulated ' * shown.is_simulated}hour.", apart]


def adequacy_table(shown: Estimates, plan: Outcome) -> Table:
    """Of the buses that lose load or have a standard. The prices are those of the `plan`."""
    result, unit = shown.result, shown.result.scenario.unit
    if (table := result.adequacy_by_bus) is None:
        return Table()

    def standards(bus: str) -> list[str]:
        keys = (f"buses.{bus}.{key}" for key in BUS_STANDARDS)
        return [key for key in keys if key in result.yearly_limits]

    def by_standard(text: Callable[[str], str]) -> list[str]:
        return ["; ".join(map(text, standards(bus))) for bus in buses["bus"]]

    def allowed(key: str) -> str:
        # No other column has the share of a bus's load, or an upper limit.
        used = f" (uses {shown(key)})" * (key.endswith("share") or key in result.upper_limits)
        limit = f"{number(result.yearly_limits[key])} {unit_of_limit(key, unit)}"
        return f"{limit}{used}: {result._standing(key)}"

    buses = table[(table["lole_hours"] > 0) | table["bus"].map(standards).astype(bool)]
    buses = buses.sort_values("lole_hours", ascending=False, kind="stable")
    figures = {
        "Hours lost": "lole_hours",
        f"Unserved, {unit}h": "unserved_energy",
        "Events": "events",
        "Event hours": "event_hours",
    }
    # A saved plan has None where a figure does not exist.
    known = buses.drop(columns="bus").astype(float)

    def measured(value: float, error: float) -> str:
        return "none seen" if value == 0 and shown.is_simulated else with_error(value, error)

    columns = {
        "Bus": buses["bus"],
        **{name: map(measured, known[key], known[f"{key}_error"]) for name, key in figures.items()},
        "Standard": by_standard(allowed),
        "Its price": by_standard(lambda key: limit_price(plan, key)),
    }
    # Loss that is too rare to be known for the whole system is known no better for one bus.
    for name, key in figures.items():
        if key in result.upper_limits:
            columns[name] = [shown(key)] * len(buses)
    rest = "; the other buses lost none" * (len(buses) < len(table))
    return Table.of(f"Lost load by bus, a year{rest}", columns)


def risk_charts(result: Measured, plan: Outcome) -> Iterator[Chart]:
    # A few events show no pattern.
    if result.risk_by_time is None or "lole_hours" in result.upper_limits:
        return
    cells = result.risk_by_time.pivot_table("lole_hours", "hour", "month")
    chart = Chart("risk_by_time", "When load is lost", "Month", hour_label(result))
    chart.heat(cells, "Hours lost a year", (np.arange(13) + 0.5, np.arange(25)), vmin=0)
    chart.axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
    chart.axes.set_yticks(range(0, 25, 3))
    months = cells.sum() / cells.sum().sum()
    caption = (
        f"The hours in which load is lost{anywhere(plan)}. No month has more of them than "
        f"{calendar.month_name[months.idxmax()]}, with {percent(months.max(), 2)}."
    )
    yield chart.done(caption, Group.ANSWER)
