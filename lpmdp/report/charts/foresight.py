from collections.abc import Iterator

import numpy as np

from lpmdp.report.charts import operation
from lpmdp.report.charts.market import market_charts
from lpmdp.report.charts.style import VIEWS, Chart, panels
from lpmdp.results.foresight import Foresight

# A longer series is drawn as the range of each of so many spans of hours.
MOST_POINTS = 1_500


def charts(result: Foresight) -> Iterator[Chart]:
    yield from operation.fleet_charts(result)
    yield from market_charts(result)
    yield from operation.daily_charts(result)
    stores, view = operation.stores_of(result), {"probability": VIEWS["foresight"]}
    if stores:
        yield _charge_over_time(result, stores)
    yield from operation.charge_charts(
        result.charge_distribution, result.scenario.unit, stores, view
    )


def _charge_over_time(result: Foresight, stores: list[str]) -> Chart:
    time, hours = next(
        (name, hours)
        for name, hours in (("Year", 8766), ("Day", 24), ("Hour", 1))
        if result.hours > 3 * hours or hours == 1
    )
    labels = [f"{store}, {result.scenario.unit}h" for store in stores]
    figure, axes = panels("The charge over time", f"{time}s from the start", *labels)
    rows, block = len(result.dispatch), result.hours / len(result.dispatch)
    span, colour = -(-rows // MOST_POINTS), VIEWS["foresight"][1]
    for store, panel in zip(stores, axes, strict=True):
        spans = result.dispatch[f"charge_{store}"].groupby(np.arange(rows) // span)
        lowest, highest = spans.min(), spans.max()
        panel.fill_between(
            lowest.index * span * block / hours, lowest, highest, color=colour, lw=0.6
        )
        panel.set_ylim(bottom=0)
    caption = "The charge of each store through the series."
    return Chart("charge_over_time", caption, figure)
