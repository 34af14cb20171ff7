from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm

from lpmdp.report.charts import evaluate, seasons
from lpmdp.report.charts.operation import ordinary_prices, stores_of
from lpmdp.report.charts.spread import spread_charts
from lpmdp.report.charts.style import BLUE, RED, Chart, Group, legend, plot
from lpmdp.report.summaries.outcome import money
from lpmdp.report.summary import number
from lpmdp.results.solve import Plan


def charts(plan: Plan) -> Iterator[Chart]:
    if plan.bounds is not None and np.isfinite(plan.bounds["lower_bound"]).any():
        yield _bounds(plan, plan.bounds)
    yield from (seasons.plan_charts if plan.stage_hours > 1 else evaluate.charts)(plan)
    yield from spread_charts(plan, plan.total_cost, money(plan))
    if plan.stage_hours > 1:
        return
    unit, currency = plan.scenario.unit, plan.scenario.currency
    for position, store in enumerate(stores_of(plan), 1):
        table = plan.value_map[plan.value_map["store"] == store]
        if position == 1:
            dearer = table["relative_value"] - table["relative_value"].min()
            table, linear = table.assign(dearer=dearer), dearer.quantile(0.1) or 1.0
            colours = {"cmap": "magma_r", "norm": SymLogNorm(linear, vmin=0)}
            figure, _ = evaluate.heat_map(
                table, "dearer", "The cost of each state", f"Extra cost, {currency}", unit, colours
            )
            caption = (
                "The value function: how much more it costs to start here than in the best state. "
                "It is for the busiest hour and season, with any memory averaged."
            )
            yield Chart("value", caption, figure, Group.POLICY)

        ordinary = ordinary_prices(plan.scenario)
        norm = SymLogNorm(ordinary, 1.5, vmin=0, vmax=max(table["value"].max(), 2 * ordinary))
        title, label = f"Value of stored energy: {store}", f"{currency} per MWh"
        figure, _ = evaluate.heat_map(
            table, "value", title, label, unit, {"cmap": "magma_r", "norm": norm}
        )
        caption = (
            "The marginal value of stored energy. The scale is logarithmic above the plants' costs."
        )
        yield Chart(f"marginal_value_{position}", caption, figure, Group.POLICY)


def _bounds(plan: Plan, table: pd.DataFrame) -> Chart:
    unit, scale = money(plan).unit, money(plan).scale
    figure, axes = plot("The two bounds as they closed", "Seconds of solving", f"{unit} a year")
    lower, cost, error = (table[key] / scale for key in ("lower_bound", "cost", "standard_error"))
    axes.errorbar(table["seconds"], cost, 2 * error, fmt="none", ecolor=RED, alpha=0.4)
    axes.plot(table["seconds"], cost, ".-", color=RED, label="Simulated cost of the plan")
    axes.plot(table["seconds"], lower, ".-", color=BLUE, label="No plan costs less")
    # The first rounds can be many times off, and would flatten the rest.
    last = cost.iloc[-1]
    reach = max(0.25 * abs(last), 2 * (last - lower.iloc[-1]))
    axes.set_ylim(np.clip(axes.get_ylim(), last - reach, last + reach).tolist())
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(lambda tick, _: number(tick, 6))
    legend(figure, 2)
    caption = (
        "The least possible cost lies between the lines. Each bar spans two standard errors either "
        "way, so a quick simulation may fall under the bound. Early rounds may be off the scale."
    )
    return Chart("bounds", caption, figure, Group.SOLVER)
