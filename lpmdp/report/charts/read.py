from collections.abc import Iterator

from matplotlib.dates import ConciseDateFormatter

from lpmdp.report.charts.style import Chart, Group, plot
from lpmdp.results.read import Reading


def charts(reading: Reading) -> Iterator[Chart]:
    if reading.hourly is not None:
        unit = "MW" if reading.quantity == "power" else reading.unit or str(reading.quantity)
        figure, axes = plot(str(reading.column), "Time, UTC", unit)
        axes.plot(*(reading.hourly[c] for c in reading.hourly), linewidth=0.6, rasterized=True)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        yield Chart(
            "series", "Hourly means as read. A break in the line is a gap.", figure, Group.SERIES
        )
