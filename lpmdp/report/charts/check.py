from collections.abc import Iterator

from lpmdp.report.charts.style import Chart
from lpmdp.results.check import Check


def charts(check: Check) -> Iterator[Chart]:
    """Its table says it all."""
    yield from ()
