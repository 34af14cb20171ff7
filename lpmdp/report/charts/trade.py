from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpmdp.report.charts.style import BLUE, GREEN, GREY, RED, Chart, Group, legend, panels, plot
from lpmdp.report.summaries.trade import LABELS
from lpmdp.report.summary import number
from lpmdp.results.trade import Trade, daily
from lpmdp.series.options import zone

COLOURS = {"foresight_profit": RED, "profit": BLUE, "schedule_profit": GREEN}


def charts(result: Trade) -> Iterator[Chart]:
    days = daily(result.dispatch, result._time_zone or "UTC")
    yield _months(result)
    yield _best_days(result, days)
    yield _around(result, days["profit"].idxmax())
    yield _bids_by_hour(result)
    yield _bid_curves(result)


def _in_thousands(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(lambda amount, _: number(amount))


def _months(result: Trade) -> Chart:
    figure, axes = plot("Profit by month", "", result.scenario.currency)
    table = result.by_month
    keys, places = [key for key in COLOURS if key in table], np.arange(len(table))
    for at, key in enumerate(keys):
        shifted = places + 0.8 * ((at + 0.5) / len(keys) - 0.5)
        axes.bar(shifted, table[key], 0.8 / len(keys), color=COLOURS[key])[0].set_label(LABELS[key])
    every = 1 + (len(table) - 1) // 6
    axes.set_xticks(places[::every], table["month"][::every])
    _in_thousands(axes)
    legend(figure)
    return Chart("by_month", "What each month of the test earned.", figure, Group.ANSWER)


def _best_days(result: Trade, days: pd.DataFrame) -> Chart:
    figure, axes = plot("What the best days earn", "Days, best first", result.scenario.currency)
    for key in (key for key in COLOURS if key in days):
        total = np.append(0, np.sort(days[key])[::-1].cumsum())
        axes.plot(total, color=COLOURS[key], label=LABELS[key])
    _in_thousands(axes)
    legend(figure)
    caption = "The profit of the best days together. A steep start means that a few days decide."
    return Chart("best_days", caption, figure, Group.ANSWER)


def _around(result: Trade, day: pd.Timestamp) -> Chart:
    scenario, clock = result.scenario, result._time_zone or "UTC"
    local = result.dispatch["time"].dt.tz_convert(zone(clock)).dt.tz_localize(None)
    hours = (local - day) / pd.Timedelta(hours=1)
    shown, (store,) = hours.between(-24, 48), scenario.storage
    table, hours = result.dispatch[shown], hours[shown]
    figure, (price, charge) = panels(
        f"Around the best day, {day:%Y-%m-%d}",
        f"Hours from its start, {clock}",
        f"{scenario.currency}/MWh",
        f"Charge, {scenario.unit}h",
    )
    price.step(hours, table["price"], where="post", color=BLUE, linewidth=1, label="Price")
    price.step(hours, table["forecast"], where="post", color=GREY, label="Forecast")
    charge.plot(hours, table[f"charge_{store}"], color=GREEN)
    charge.set_xticks(np.arange(-24, 49, 12))
    legend(figure)
    return Chart("dispatch", "The prices, and what the policy did.", figure, Group.SERIES)


def _three_states(result: Trade) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The test's states, ranked by the prices that they lead to: at 10, 50 and 90% of the time."""
    seen = result.states.loc[result.dispatch["state"].dropna()].sort_values("an_hour_later")
    for name, colour, rank in (("Cheap", BLUE, 0.1), ("Usual", GREY, 0.5), ("Dear", RED, 0.9)):
        state = seen["state"].iloc[int(rank * len(seen))]
        yield f"{name} (state {state})", colour, result.bids[result.bids["state"] == state]


def _bids_by_hour(result: Trade) -> Chart:
    x = f"Hour of the day, {result._time_zone}, without summer time"
    figure, axes = plot("Bids through the day", x, f"{result.scenario.currency}/MWh")
    for label, colour, bids in _three_states(result):
        half = bids[bids["charge"] == bids["charge"].median()]
        axes.plot(half["hour"], half["ask"], color=colour, label=label)
        axes.plot(half["hour"], half["bid"], "--", color=colour)
    axes.set_xticks(range(0, 24, 3))
    legend(figure)
    caption = (
        "On a mean day, a half-full store sells above the solid line and buys under the dashed "
        "one. Both follow the state of the market."
    )
    return Chart("bids_by_hour", caption, figure, Group.PRICES)


def _bid_curves(result: Trade) -> Chart:
    scenario, hours = result.scenario, (4, 16)
    labels = (f"At {hour:02}:00, {scenario.currency}/MWh" for hour in hours)
    figure, axes = panels("Bid curves", f"Charge, {scenario.unit}h", *labels)
    for label, colour, bids in _three_states(result):
        for panel, hour in zip(axes, hours, strict=True):
            curve = bids[bids["hour"] == hour]
            panel.plot(curve["charge"], curve["ask"], color=colour, label=label)
            panel.plot(curve["charge"], curve["bid"], "--", color=colour)
    legend(figure)
    caption = "The fuller the store, the less it asks (solid) and bids (dashed)."
    return Chart("bid_curves", caption, figure, Group.PRICES)
