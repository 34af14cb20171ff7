"""The figures of each kind of result. Each is in the module named after its command."""

from importlib import import_module

from matplotlib.figure import Figure

from lpmdp.report.charts.style import Chart, Group, house_style, is_blank
from lpmdp.results.base import Result, require_result


def charts(result: Result) -> list[Chart]:
    module = import_module(f"{__name__}.{type(result).__module__.rpartition('.')[2]}")
    with house_style():
        drawn = [chart for chart in module.charts(result) if not is_blank(chart.figure)]
    return sorted(drawn, key=lambda chart: list(Group).index(chart.group))


def figures(result: Result) -> dict[str, Figure]:
    """The figures of a result's report.

    Args:
        result: What a study returned.

    Returns:
        Matplotlib figures by name.

    Raises:
        InputError: It is no result.
    """
    require_result(result)
    return {chart.name: chart.figure for chart in charts(result)}
