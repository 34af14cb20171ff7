from collections.abc import Iterator

from lpmdp.report.charts import operation
from lpmdp.report.charts.market import market_charts
from lpmdp.report.charts.style import VIEWS, Chart
from lpmdp.results.foresight import Foresight


def charts(result: Foresight) -> Iterator[Chart]:
    yield from operation.fleet_charts(result)
    yield from market_charts(result)
    yield from operation.daily_charts(result)
    stores, view = operation.stores_of(result), {"probability": VIEWS["foresight"]}
    yield from operation.charge_charts(
        result.charge_distribution, result.scenario.unit, stores, view
    )
