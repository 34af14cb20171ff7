from collections.abc import Iterator

from matplotlib.colors import SymLogNorm

from lpmdp.report.charts import evaluate, seasons
from lpmdp.report.charts.operation import ordinary_prices, stores_of
from lpmdp.report.charts.style import Chart, Group
from lpmdp.results.solve import Plan


def charts(plan: Plan) -> Iterator[Chart]:
    if plan.stage_hours > 1:
        yield from seasons.plan_charts(plan)
        return
    yield from evaluate.charts(plan)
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
