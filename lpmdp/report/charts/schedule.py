from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from lpmdp.report.charts.style import (
    BLUE,
    GREY,
    INK,
    RED,
    SKY,
    Chart,
    Group,
    legend,
    panels,
    plant_fills,
    plot,
)
from lpmdp.results.schedule import Schedule

WEEK = 168
MOST_CARRIERS = 11
PRICE = "Price, currency per MWh"
PALE = "#c9cfd6"


class Timeline:
    """Where the snapshots lie on an axis: by their stamps, or else in hours from the start."""

    def __init__(self, result: Schedule) -> None:
        stamps, hours = result.dispatch["snapshot"], result.dispatch["hours"].to_numpy()
        self._dated = stamps.dtype.kind == "M"
        if self._dated:
            starts = dates.date2num(stamps)
            last = starts[-1] - starts[-2] if len(starts) > 1 else hours[-1] / 24
            self.edges = np.append(starts, starts[-1] + last)
            self.label = f"Time, {result.time_zone or 'in the zone of the snapshots'}"
        else:
            self.edges, self.label = np.append(0, hours.cumsum()), "Time from the start, hours"
        self.hours = (self.edges - self.edges[0]) * (24 if self._dated else 1)

    def dress(self, axes: Axes) -> None:
        axes.margins(x=0)
        if self._dated:
            ticks = dates.AutoDateLocator(minticks=3, maxticks=8)
            axes.xaxis.set_major_locator(ticks)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))


def charts(result: Schedule) -> Iterator[Chart]:
    time = Timeline(result)
    yield _stack(result, time)
    yield _prices(result, time)
    yield _price_duration(result)
    run, stores = result.dispatch, result.stores
    if run["renewables_available"].any():
        yield _curtailment(run, time)
    stores = stores[stores["energy"].between(0, np.inf, "neither")].nlargest(6, "energy")
    fullness = {
        row.store: 100 * np.append(row.initial_charge, run[f"charge_{row.store}"]) / row.energy
        for row in stores.itertuples()
    }
    if fullness:
        figure, axes = plot("State of charge", time.label, "Charge, % of capacity")
        for order, (name, shares) in enumerate(fullness.items()):
            width = 1.2 / (1 + order) ** 0.5
            axes.plot(time.edges, shares, linewidth=width, zorder=9 - order, label=name)
        axes.set_ylim(0, 102)
        time.dress(axes)
        legend(figure)
        yield Chart("charge", "The charge of the largest stores.", figure)

        figure, axes = plot("How full the stores are", "Charge, % of capacity", "Time, hours")
        axes.hist(
            [shares[1:].round(6).clip(0, 100) for shares in fullness.values()],
            range(0, 101, 10),
            weights=[run["hours"]] * len(fullness),
            label=list(fullness),
        )
        legend(figure)
        yield Chart("charge_histogram", "The hours that each store ends at each charge.", figure)
    if result.difference is not None:
        yield _difference(result.difference, list(fullness), time)


def _stack(result: Schedule, time: Timeline) -> Chart:
    run, spent = result.dispatch, np.append(0, result.dispatch["cost"].cumsum())
    stops = np.searchsorted(time.hours, time.hours[:-1] + WEEK - 1e-3)
    whole = np.flatnonzero(stops <= len(run))
    first = int(whole[np.argmax(spent[stops[whole]] - spent[whole])]) if whole.size else 0
    week, edges = run.iloc[first : stops[first]], time.edges[first : stops[first] + 1]
    output = pd.DataFrame({name: week[f"output_{name}"] for name in result.generation}).clip(
        lower=0
    )
    output = output.loc[:, output.sum() > 1e-6]
    small = output.sum().nsmallest(max(output.shape[1] - MOST_CARRIERS, 0)).index
    layers = dict(output.drop(columns=small).items()) | {
        "Other plants": output[small].sum(axis=1),
        "Storage": week.filter(regex="^discharging_").sum(axis=1),
        "Lost load": week["unserved"],
    }
    title = "Dispatch in the dearest week" if len(week) < len(run) else "Dispatch"
    figure, axes = plot(title, time.label, "Power, MW")
    base, own = np.zeros(len(week)), {"Other plants": PALE, "Storage": GREY, "Lost load": INK}
    fills = plant_fills(name for name in result.generation if (run[f"output_{name}"] > 0).any())
    fills = {name: {"color": colour} for name, colour in own.items()} | fills
    for name, power in layers.items():
        if power.sum() > 1e-6:
            top = base + power.to_numpy()
            axes.stairs(top, edges, baseline=base, fill=True, label=name, **fills[name])
            base = top
    axes.stairs(week["load"], edges, baseline=None, color=INK, linewidth=1, label="Load")
    axes.set_ylim(bottom=0)
    time.dress(axes)
    legend(figure, 4)
    caption = "Output by carrier. What lies above the load charges stores, or is lost in links."
    return Chart("dispatch", caption, figure, Group.ANSWER)


def _prices(result: Schedule, time: Timeline) -> Chart:
    run, caption = result.dispatch, "What one more MWh of load would cost, with commitment fixed."
    figure, axes = plot("Prices", time.label, PRICE)
    low, high = run["lowest_price"], run["highest_price"]
    if (high - low > 1e-6).any():
        axes.stairs(high, time.edges, baseline=low, fill=True, color=PALE, label="All buses")
        caption += " Where buses differ, the grid is congested or loses energy."
    axes.stairs(run["price"], time.edges, baseline=None, color=BLUE, label="Mean, weighted by load")
    _show_scarcity(axes, np.append(low, high))
    time.dress(axes)
    legend(figure)
    return Chart("prices", caption, figure, Group.PRICES)


def _price_duration(result: Schedule) -> Chart:
    run = result.dispatch.sort_values("price", ascending=False)
    figure, axes = plot("Price duration curve", "Time at this price or above, hours", PRICE)
    edges = np.append(0, run["hours"].cumsum())
    axes.stairs(run["price"], edges, baseline=None, color=BLUE, linewidth=1.5)
    axes.margins(x=0.01)
    _show_scarcity(axes, run["price"].to_numpy())
    caption = "The mean price of each snapshot, from the highest."
    return Chart("price_duration", caption, figure, Group.PRICES)


def _show_scarcity(axes: Axes, prices: np.ndarray) -> None:
    """A few hours at the value of lost load would flatten all others."""
    size = np.abs(prices[np.abs(prices) > 1e-6])
    if size.size and size.max() > 30 * (usual := max(np.median(size), 1.0)):
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.set_ylabel(f"{PRICE}\n(logarithmic at the extremes)")
    if prices.min() >= 0:
        axes.set_ylim(bottom=-0.02 * min(prices.max(), 100) or None)


def _curtailment(run: pd.DataFrame, time: Timeline) -> Chart:
    power, edges = run[["renewables_available", "curtailed"]], time.edges
    if daily := time.hours[-1] > 3 * WEEK:
        day, hours = (time.hours[:-1] + 1e-3) // 24, run["hours"]
        power = power.mul(hours, axis=0).groupby(day).sum().div(hours.groupby(day).sum(), axis=0)
        edges = edges[np.append(np.unique(day, return_index=True)[1], len(run))]
    figure, axes = plot("Curtailment", time.label, "Daily mean power, MW" if daily else "Power, MW")
    available = power["renewables_available"].to_numpy()
    used = available - power["curtailed"].to_numpy()
    axes.stairs(used, edges, fill=True, color=SKY, label="Used")
    axes.stairs(available, edges, baseline=used, fill=True, color=RED, label="Curtailed")
    axes.set_ylim(bottom=0)
    time.dress(axes)
    legend(figure)
    return Chart("curtailment", "The renewable power that was available, and its fate.", figure)


def _difference(table: pd.DataFrame, stores: list[str], time: Timeline) -> Chart:
    labels = "Net load, MW", "Cost so far,\ncurrency", "Charge, % points"
    figure, (load, cost, charge) = panels("This run less the other", time.label, *labels)
    ends, day = time.edges[1:], max(round(24 * len(table) / time.hours[-1]), 1)
    load.plot(ends, table["net_load"].rolling(day, min_periods=1, center=True).mean(), color=GREY)
    cost.plot(ends, table["cumulative_cost"], color=INK)
    for name in (name for name in stores if f"charge_{name}" in table):
        charge.plot(ends, 100 * table[f"charge_{name}"], linewidth=0.7, label=name)
    time.dress(charge)
    legend(figure)
    caption = "The differences in cost and charge, under the daily mean net load."
    return Chart("difference", caption, figure, Group.ANSWER)
