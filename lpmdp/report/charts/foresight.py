from collections.abc import Iterator

from lpmdp.report.charts import fleet, operation, seasons
from lpmdp.report.charts.buses import bus_charts
from lpmdp.report.charts.market import market_charts
from lpmdp.report.charts.stores import over_the_series
from lpmdp.report.charts.style import VIEWS, Chart
from lpmdp.results.foresight import Foresight


def charts(result: Foresight) -> Iterator[Chart]:
    yield from bus_charts(result)
    yield from fleet.fleet_charts(result)
    if len(result._system.buses) > 1 or result._system.market:
        yield fleet.costs(result)
        yield seasons.tightest_week(result, result._flows)
    if operation.stores_of(result):
        yield over_the_series(result)
    yield operation.duration_curves(result)
    yield from market_charts(result)
    yield from operation.daily_charts(result)
    view = {"probability": VIEWS["foresight"]}
    yield from operation.charge_charts(result, result.charge_distribution, view)
