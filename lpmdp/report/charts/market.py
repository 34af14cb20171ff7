"""How well a market's fitted curves follow its prices."""

from collections.abc import Iterator

import numpy as np

from lpmdp.report.charts.operation import hour_axis, hour_label
from lpmdp.report.charts.style import BLUE, INK, Chart, Group, legend, plot
from lpmdp.results.foresight import Foresight


def market_charts(result: Foresight) -> Iterator[Chart]:
    if (market := result._market) is None:
        return
    load, scenario = result._flows.net_load, result.scenario
    label, per_mwh = f"Price, {scenario.currency}/MWh", 1 / scenario.megawatts
    peak = int(load.argmax())
    hours = market.day == market.day[peak]
    figure, axes = plot(
        f"Price against load on {market.local[peak]:%Y-%m-%d}, {result._time_zone}",
        f"Net load, {scenario.unit}",
        label,
    )
    points = np.union1d(load[hours], market.curves.kink[market.day[peak]])
    curve = market.curves.at(np.full(len(points), market.day[peak]), points)
    axes.plot(load[hours], per_mwh * market.price[hours], "o", color=INK, label="Each hour")
    axes.plot(points, per_mwh * curve, color=BLUE, label="Fitted curve")
    legend(figure)
    caption = (
        "The two lines fitted to the day of the peak load, as in Lamont's Figure 6. Storage moves "
        "the price along them."
    )
    yield Chart("market_fit", caption, figure, Group.PRICES)

    assert result.market_prices is not None
    means = result.market_prices[["price", "fitted_price"]].groupby(result._flows.path.hour).mean()
    figure, axes = plot("Prices over a mean day", hour_label(result), label)
    axes.plot(means["price"], color=INK, label="In the file")
    axes.plot(means["fitted_price"], color=BLUE, label="Fitted to load")
    hour_axis(axes, 24)
    legend(figure)
    caption = "Storage trades at the fitted prices, and misses whatever load does not explain."
    yield Chart("market_mean_day", caption, figure, Group.PRICES)
