"""A network run day by day: the result of `schedule`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, COLOURS, GREY, INK, PALE, RED, SKY, looks_of, plant_fills
from lpmdp.display.numbers import number, numbers, percent
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import Result, lazy_table

WEEK = 168
# A legend with more carriers than this is too long to read.
MOST_CARRIERS = 11
HEADINGS = {"store": "Store", "charged": "In, MWh", "discharged": "Out, MWh"}
HEADINGS |= {"equivalent_cycles": "Cycles", "revenue": "Revenue"}
ENDINGS = {
    "none": "is worth nothing",
    "targets": "follows targets from a simplified whole run",
    "constant": "is worth {} per MWh",
    "mdp": "is valued by the MDP",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Result):
    """A network's rolling run. Power is in MW, energy in MWh, and money in the network's currency.

    Totals weigh each snapshot by its weighting. The tables `dispatch`, `units` and
    `buses_and_branches` have a row for each snapshot.

    Attributes:
        network: Its name.
        settings: The arguments of `schedule` that shaped the answer.
        hours: The hours that the scheduled snapshots stand for.
        time_zone: That of the snapshots: "UTC" if they have offsets, and None if they name none.
        windows: How many were solved. With one, the whole run was foreseen.
        follows_plan: Whether each window ended with the charges of a plan for the whole run.
        total_cost: The production cost, with penalties and without capital cost.
        adjusted_cost: `total_cost` less the charge gained over the run, at `charge_value`. By it,
            runs that end with different charges can be compared.
        charge_value: Per MWh that the stores could deliver.
        costs: The parts of `total_cost`: `energy`, `stand_by`, `start_up` and `shut_down`; and the
            penalties `lost_load`, `dumped_surplus`, `missed_reserve` and `missed_limits`, the last
            for a cyclic charge or a global constraint that the run did not meet.
        generation: MWh by carrier, the cheapest first.
        unserved_energy: MWh of load that were dropped.
        curtailed_energy, curtailed_share: The renewable energy that was available and not used, in
            MWh and as a share from 0 to 1.
        mean_price, price_deviation: The mean and standard deviation over time of the price per MWh,
            in which each electric bus is weighted by its mean load.
        gap, mean_gap: The share by which a window's cost may lie above its optimum: the largest,
            and the mean weighted by cost.
        seconds: Those spent solving, with those of days taken from a checkpoint.
        stores: For each `store`: its `energy`, what it `charged` and `discharged` at its bus, its
            `initial_charge` and `final_charge` and the inflow `spilled`, all in MWh; its
            `equivalent_cycles`; and its `revenue` at its bus's prices. With `ranges`, `discharged`
            and `revenue` also have a `_low` and a `_high`.
        adjusted_difference: This run's `adjusted_cost` less that of the run that it was set
            `against`, or None.
        difference: By snapshot, or None: the `net_load`, and this run less the other in
            `cumulative_cost` and in each `charge_STORE`, as a share of the store's energy.
    """

    network: str
    settings: Mapping[str, Any]
    hours: float
    time_zone: str | None
    windows: int
    follows_plan: bool
    total_cost: float
    adjusted_cost: float
    charge_value: float
    costs: Mapping[str, float]
    generation: Mapping[str, float]
    unserved_energy: float
    curtailed_energy: float
    curtailed_share: float
    mean_price: float
    price_deviation: float
    gap: float
    mean_gap: float
    seconds: float
    stores: pd.DataFrame = field(repr=False)
    adjusted_difference: float | None
    difference: pd.DataFrame | None = field(repr=False)
    _tables: Mapping[str, Callable[[], pd.DataFrame]] = field(repr=False)

    dispatch = lazy_table(
        """For the whole system, by `snapshot`, which stands for `hours`.

        In MW: `load`, `renewables_available`, `curtailed`, `unserved`, `dumped`, `output_CARRIER`,
        `charging_STORE` and `discharging_STORE`. `charge_STORE` is in MWh, at the snapshot's end.
        `cost` is that of the whole snapshot, and `price` per MWh, as are the `lowest_price` and
        `highest_price` of any electric bus.
        """
    )
    units = lazy_table("By snapshot: `output_PLANT` in MW, and `on_PLANT`, 0 or 1, if committable.")
    buses_and_branches = lazy_table(
        "By snapshot: `price_BUS` per MWh, and `flow_BRANCH` in MW, as it leaves its `bus0`."
    )

    def _summary(self) -> Summary:
        parts = {
            f"  {name.replace('_', ' ')}": x for name, x in self.costs.items() if abs(x) > 1e-6
        }
        worth, mean, deviation = numbers([self.charge_value, self.mean_price, self.price_deviation])
        facts = {
            "Production cost": number(self.total_cost),
            **{name: number(part) for name, part in parts.items()},
            "Less the charge gained": f"{number(self.adjusted_cost)}, at {worth} per MWh",
            "Price per MWh": f"mean {mean}, deviation {deviation}",
            "Curtailed": f"{number(self.curtailed_energy)} MWh",
            "Solver's time": f"{number(self.seconds, 2)} s",
            "Gap": f"mean {percent(self.mean_gap, 2)}, largest {percent(self.gap, 2)}",
        }
        stores = self.stores.sort_values("energy", ascending=False, kind="stable")
        tables = [
            Table.of_facts("", facts),
            Table.of("", {"Carrier": self.generation, "Output, MWh": self.generation.values()}),
            Table.of("", {heading: stores[key] for key, heading in HEADINGS.items()}),
        ]
        if "revenue_low" in stores:
            ranges = {"Store": stores["store"]}
            for key in ("discharged", "revenue"):
                low, high = (stores[f"{key}_{end}"].map(number) for end in ("low", "high"))
                ranges[HEADINGS[key]] = map("{} to {}".format, low, high)
            tables.append(Table.of("Other schedules of the same cost", ranges))
        note = "Costs and prices are in the currency of the network's own costs."
        return Summary(self.network, self._answer(), tables, [note])

    def _answer(self) -> str:
        answer = f"Over {self.hours:,.0f} hours production costs {number(self.total_cost)}"
        if self.dispatch["renewables_available"].any():
            answer += f", and {percent(self.curtailed_share)} of renewable energy is curtailed"
        ending = ENDINGS[self.settings["ending"]].format(number(self.charge_value, 3))
        if self.windows == 1:
            answer += ". One window holds the whole run"
            answer += (
                "." if self.settings["ending"] == "none" else f", and the charge left {ending}."
            )
        else:
            answer += (
                f". Each day looks {self.settings['lookahead']} hours ahead, and the charge then "
                f"left {'follows a plan for the whole run' if self.follows_plan else ending}."
            )
        if self.difference is not None and self.adjusted_difference is not None:
            plain = _more_or_less(self.difference["cumulative_cost"].iloc[-1])
            answer += (
                f" Against the other run it costs {plain}; counting the charge left at the end, "
                f"{_more_or_less(self.adjusted_difference)}."
            )
        return answer

    def _charts(self) -> Iterator[Chart]:
        run, time = self.dispatch, Timeline(self.dispatch, self.time_zone)
        yield self._dispatch_chart(time)
        yield _price_chart(run, time)
        if run["renewables_available"].any():
            yield _curtailment_chart(run, time)
        stores = self.stores[self.stores["energy"].between(0, np.inf, "neither")]
        stores = stores.nlargest(len(COLOURS), "energy")
        fullness = {
            row.store: 100 * np.append(row.initial_charge, run[f"charge_{row.store}"]) / row.energy
            for row in stores.itertuples()
        }
        chart = time.chart("charge", "State of charge", "Charge, % of full")
        chart.lines(time.edges, fullness, looks_of(fullness), linewidth=0.9)
        if fullness:
            yield chart.done("The charge of the largest stores.")
        if (table := self.difference) is not None:
            ys = "Net load, MW", "Cost so far,\ncurrency", "Charge, % points"
            chart, ends = time.chart("difference", "This run less the other", *ys), time.edges[1:]
            day = max(round(24 * len(table) / time.hours[-1]), 1)
            daily = table["net_load"].rolling(day, min_periods=1, center=True).mean()
            chart.axes.plot(ends, daily, color=GREY)
            chart.panels[1].plot(ends, table["cumulative_cost"], color=INK)
            charges = 100 * table.filter(regex="^charge_")
            chart.lines(ends, charges, looks_of(fullness, "charge_"), 2, linewidth=0.7)
            caption = "The differences in cost and charge, under the daily mean net load."
            yield chart.done(caption, Group.ANSWER)

    def _dispatch_chart(self, time: "Timeline") -> Chart:
        run, spent = self.dispatch, np.append(0, self.dispatch["cost"].cumsum())
        stops = np.searchsorted(time.hours, time.hours[:-1] + WEEK - 1e-3)
        whole = np.flatnonzero(stops <= len(run))
        first = int(whole[np.argmax(spent[stops[whole]] - spent[whole])]) if whole.size else 0
        week, edges = run.iloc[first : stops[first]], time.edges[first : stops[first] + 1]
        output = pd.DataFrame({name: week[f"output_{name}"].clip(0) for name in self.generation})
        small = output.sum().nsmallest(max(output.shape[1] - MOST_CARRIERS, 0)).index
        others = {
            "Other plants": output[small].sum(axis=1),
            "Storage": week.filter(regex="^discharging_").sum(axis=1),
            "Lost load": week["unserved"],
        }
        fills = {name: {"color": own} for name, own in zip(others, (PALE, GREY, INK), strict=True)}
        fills |= plant_fills(name for name in self.generation if (run[f"output_{name}"] > 0).any())
        title = "Dispatch in the dearest week" if len(week) < len(run) else "Dispatch"
        chart = time.chart("dispatch", title, "Power, MW")
        chart.stack(edges, output.drop(columns=small).assign(**others), fills)
        chart.axes.stairs(week["load"], edges, baseline=None, color=INK, linewidth=1, label="Load")
        caption = "Output by carrier. What lies above the load charges stores, or is lost in links."
        return chart.done(caption, Group.ANSWER)


class Timeline:
    """Where the snapshots lie on an axis: by their stamps, or else in hours from the start."""

    def __init__(self, run: pd.DataFrame, time_zone: str | None) -> None:
        from matplotlib.dates import date2num

        hours, self._is_dated = run["hours"].to_numpy(), run["snapshot"].dtype.kind == "M"
        self.edges, self._label = np.append(0, hours.cumsum()), "Time from the start, hours"
        if self._is_dated:
            starts = date2num(run["snapshot"])
            last = starts[-1] - starts[-2] if len(starts) > 1 else hours[-1] / 24
            self.edges = np.append(starts, starts[-1] + last)
            self._label = f"Time, {time_zone or 'in the zone of the snapshots'}"
        self.hours = (self.edges - self.edges[0]) * (24 if self._is_dated else 1)

    def chart(self, name: str, title: str, *ys: str) -> Chart:
        chart = Chart(name, title, self._label, *ys)
        chart.axes.margins(x=0)
        if self._is_dated:
            chart.axes.xaxis_date()
        return chart


def _price_chart(run: pd.DataFrame, time: Timeline) -> Chart:
    chart = time.chart("prices", "Prices", "Price, currency per MWh")
    low, high, price = run["lowest_price"], run["highest_price"], run["price"]
    caption = "What one more MWh of load would cost, with commitment fixed."
    if (high - low > 1e-6).any():
        chart.axes.stairs(high, time.edges, baseline=low, fill=True, color=PALE, label="All buses")
        caption += " Where buses differ, the grid is congested or loses energy."
    chart.axes.stairs(price, time.edges, baseline=None, color=BLUE, label="Mean, weighted by load")
    usual = max(1.0, price[price.abs() > 1e-6].abs().median())
    chart.price_scale(10 ** math.ceil(math.log10(usual)))
    return chart.done(caption, Group.PRICES)


def _curtailment_chart(run: pd.DataFrame, time: Timeline) -> Chart:
    power = pd.DataFrame({"Used": run["renewables_available"] - run["curtailed"]})
    power["Curtailed"], edges, label = run["curtailed"], time.edges, "Power, MW"
    if time.hours[-1] > 3 * WEEK:  # Single hours would be too narrow to see.
        day, hours, label = (time.hours[:-1] + 1e-3) // 24, run["hours"], "Daily mean power, MW"
        power = power.mul(hours, axis=0).groupby(day).sum().div(hours.groupby(day).sum(), axis=0)
        edges = edges[np.append(np.unique(day, return_index=True)[1], len(run))]
    chart = time.chart("curtailment", "Curtailment", label)
    chart.stack(edges, power, {"Used": {"color": SKY}, "Curtailed": {"color": RED}})
    return chart.done("The renewable power that was available, and its fate.")


def _more_or_less(amount: float) -> str:
    size = round(abs(amount), 2)
    return f"{number(size)} {'more' if amount > 0 else 'less'}" if size else "the same"
