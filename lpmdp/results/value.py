"""Marginal values and earnings: the result of `value`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, GREY, INK, RED, VIEWS, Look
from lpmdp.display.numbers import Money, number, numbers, percent
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import ScenarioResult
from lpmdp.results.cycles import full_cycles
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.results.views import fleet, operation
from lpmdp.results.views.inputs import knowledge
from lpmdp.results.views.system import price_table

ByStore = Mapping[str, Mapping[str, float]]

PARTS = {
    "energy": "energy, per kWh",
    "power": "power, per kW",
    "charge_power": "charging alone, per kW",
    "discharge_power": "discharging alone, per kW",
}
# A smaller share of the profit than this is not worth a sentence.
NOTABLE_SHARE = 0.005


@dataclass(frozen=True, kw_only=True, eq=False)
class Valuation(ScenarioResult):
    """Marginal values, with all else fixed at its best size.

    On a grid they are those of one step more. Otherwise they come from the prices.

    Attributes:
        view: "stochastic" or "foresight".
        marginal_value: Of each size of each store, a year: per kWh of energy, and per kW of power.
        marginal_value_less: The same of one step less; None off a grid.
        plant_value: Of each plant, per kW and year.
        plant_value_less: The same of one step less; None off a grid.
        link_value: Of each link, per kW and year.
        shadow_prices: As in `Plan`, and so is `link_capacity`.
        total_cost: That of the system that is valued, a year.
        capacity: The power of each plant.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        emissions: Tonnes a year.
        emission_price: The shadow price of a cap on them, per tonne.
        market_fit: As in `Foresight`.
        revenue: What each plant, store and link earns in a year at the system's prices. The column
            `owed_to_margin` is the part of its profit that comes from the tail margin's peaks.
    """

    view: str
    marginal_value: ByStore
    marginal_value_less: ByStore | None
    plant_value: Mapping[str, float]
    plant_value_less: Mapping[str, float] | None
    link_value: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    link_capacity: Mapping[str, float]
    total_cost: float
    capacity: Mapping[str, float]
    storage: ByStore
    emissions: float = 0.0
    emission_price: float | None = None
    market_fit: Mapping[str, float] | None = None
    revenue: pd.DataFrame = field(repr=False)
    _base: Plan | Foresight = field(repr=False)
    _price_duration: Callable[[], pd.DataFrame] = field(repr=False)
    _value_by_size: Callable[[], pd.DataFrame | None] = field(repr=False)
    _contours: Callable[[], pd.DataFrame | None] = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame | None:
        """With foresight: each hour's price, and the charge and value of each store."""
        return self._base.dispatch if isinstance(self._base, Foresight) else None

    @cached_property
    def by_bus(self) -> pd.DataFrame:
        """As in `Plan`."""
        return self._base.by_bus

    @cached_property
    def market_prices(self) -> pd.DataFrame | None:
        """As in `Foresight`."""
        return self._base.market_prices if isinstance(self._base, Foresight) else None

    @cached_property
    def cycles(self) -> pd.DataFrame | None:
        """With foresight: each full cycle, by rows of `dispatch`, with alpha and beta per MWh."""
        if self.dispatch is None or not self.storage:
            return None
        tables = []
        for name in self.storage:
            stored = self.dispatch[f"value_{name}"].to_numpy()
            kept = (1 - self.scenario.storage[name].standing_loss) ** self.scenario.block_hours
            start, full, end = full_cycles(stored, 1 - kept)
            hours = {"start_hour": start, "full_hour": full, "end_hour": end}
            tables.append(
                pd.DataFrame({"store": name, **hours, "alpha": stored[start], "beta": stored[full]})
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def price_duration(self) -> pd.DataFrame:
        """The first bus's price per MWh in each share of hours, with the same plants."""
        return self._price_duration()

    @cached_property
    def value_by_size(self) -> pd.DataFrame | None:
        """With one store: its yearly saving, before its own cost, as it is scaled up and down.

        The fleet is chosen anew each time. `stochastic` and `foresight` compare like with like:
        both lie on the grid, and foresight is of a draw from the chain. `foresight_off_grid` has
        free capacities and moves, on that draw or on the hours of a valuation with foresight. A
        scenario that only one view can take has that view's column alone.
        """
        return self._value_by_size()

    @cached_property
    def contours(self) -> pd.DataFrame | None:
        """With foresight, one store and a merit order: its marginal values over 10 by 10 sizes."""
        return self._contours()

    def _summary(self) -> Summary:
        currency, earned = self.scenario.currency, self.revenue
        cost = Money(currency, earned["revenue"].abs().max() if len(earned) else 1.0)
        scarce = zip(earned["in_scarcity"], earned["revenue"], strict=True)
        earnings = {
            "": earned["name"],
            "Revenue": map(cost.figure, earned["revenue"]),
            "In scarcity": [
                percent(part / whole, 2) if whole > 0 else "" for part, whole in scarce
            ],
            "Profit": map(cost.figure, earned["operating_profit"]),
            "per kW": numbers(earned["profit_per_kw"]),
            "Fixed, per kW": [_given(fixed) for fixed in earned["fixed_cost_per_kw"]],
        }
        tables = [
            self._value_table(),
            Table.of(f"Earnings, {cost.unit} a year", earnings),
            price_table(self._base),
        ]
        note = (
            "A store's revenue is net of charging. Scarcity is a price above every plant's cost. "
            f"Profit is revenue less running costs; the figures per kW are in {currency}."
        )
        if (earned["in_scarcity"] < 0).any():
            note += " A store with a negative share buys more than it sells at such prices."
        trust = "These values hold for small changes, since each further unit is worth less."
        if isinstance(self._base, Foresight):
            inputs = self._base._market_facts()
            trust += " No real operator knows the weather, so storage will earn less."
        else:
            inputs = knowledge(self._base.stage_hours, self._base._system.has_outages)
        title = f"{self.scenario.name}: marginal values"
        return Summary(title, self._answer(cost), tables, [note], trust, inputs=inputs)

    def _answer(self, cost: Money) -> str:
        view = "With perfect foresight" if self.view == "foresight" else "Under uncertainty"
        unit, stores = self.scenario.unit, self.revenue[self.revenue["kind"] == "store"]
        clauses = [
            f"one more kWh of {name} ({number(self.storage[name]['energy'])} {unit}h, "
            f"{fleet.power_of(self.storage[name])} {unit}) is worth {number(worth['energy'], 3)} "
            f"{cost.currency} a year, and one more kW {number(worth['power'], 3)}"
            for name, worth in self.marginal_value.items()
        ]
        if len(clauses) > operation.MOST_FEATURED:
            clauses = [f"these are the values of the {len(clauses)} stores and the other parts"]
        answer = f"{view}, {'; '.join(clauses) or 'these are the values of the plants'}."
        profit, owed = stores["operating_profit"].sum(), stores["owed_to_margin"].sum()
        if self.storage:
            answer += f" The storage earns {cost(profit)} a year, before its fixed cost."
        if profit > 0 and owed > NOTABLE_SHARE * profit:
            answer += (
                f" It owes {percent(owed / profit, 2)} of that to the tail margin, which allows "
                "for peaks higher than any seen. Without them it earns "
                f"{cost.figure(profit - owed)}, the figure to set beside foresight of the series."
            )
        return answer

    def _value_table(self) -> Table:
        scenario, more = self.scenario, self.marginal_value
        stores = [own for own in (more, self.marginal_value_less) if own is not None]
        plants = [own for own in (self.plant_value, self.plant_value_less) if own is not None]
        rows = []

        def add(label: str, values: Iterable[float], fixed_cost: float | None) -> None:
            rows.append((label, *numbers(values), _given(fixed_cost)))

        for name, store in ((name, scenario.storage[name]) for name in more):
            for part, label in PARTS.items():
                values = [own[name][part] for own in stores]
                add(f"{name}: {label}", values, getattr(store, f"{part}_cost"))
            if (hours := store.duration) and "power" in store.sizes:
                values = [own[name]["power"] + hours * own[name]["energy"] for own in stores]
                fixed = (store.power_cost or 0) + hours * (store.energy_cost or 0)
                add(f"{name}: a kW with its {hours:g} hours", values, fixed)
        for name in self.plant_value:
            values = [own[name] for own in plants]
            add(f"{name}, per kW", values, scenario.generators[name].fixed_cost)
        for name, worth in self.link_value.items():
            add(f"{name}, per kW", [worth], scenario.links[name].fixed_cost)
        sides = ("One step more", "One step less") if len(plants) > 1 else ("At the margin",)
        return Table(
            f"Marginal value, {scenario.currency} a year", ("", *sides, "Fixed cost"), rows
        )

    def _charts(self) -> Iterator[Chart]:
        if isinstance(self._base, Foresight):
            yield from self._base._market_charts()
        if self.value_by_size is not None:
            yield self._size_chart(self.value_by_size)
        if self.contours is not None:
            yield self._contour_chart(self.contours)
        table, scenario = self.price_duration, self.scenario
        labels = "Hours a year at or above", f"Price, {scenario.currency}/MWh"
        chart = Chart("price_duration", "Price duration curve", *labels)
        looks = {"without_storage": Look("Without storage", GREY, "--")}
        looks["with_storage"] = Look("With storage")
        chart.lines(scenario.hours_per_year * table["probability"], table, looks)
        chart.axes.set_xscale("log")
        chart.price_scale(operation.ordinary_price(scenario))
        caption = "With the same plants. The hours are on a logarithmic axis, so the dearest show."
        yield chart.done(caption, Group.PRICES)

    def _size_chart(self, table: pd.DataFrame) -> Chart:
        cost = Money(self.scenario.currency, table.iloc[:, 2:].fillna(0).max(axis=None))
        labels = f"Energy, {self.scenario.unit}h", f"Saving, {cost.unit} a year"
        chart = Chart("value_by_size", "Value against size", *labels)
        is_real = isinstance(self._base, Foresight) and self._base.source != "draw"
        off_grid = Look("With foresight, off the grid" + ", on the series" * is_real, GREY, ":")
        chart.lines(table["energy"], table / cost.scale, {"foresight_off_grid": off_grid})
        chart.lines(table["energy"], table / cost.scale, VIEWS, marker="o")
        caption = "What the store saves before its own cost, with energy and power scaled together."
        if "foresight_off_grid" in table and all(view in table for view in VIEWS):
            caption += " The lines with dots share the chain and the grid, and differ in foresight."
        return chart.done(caption, Group.ANSWER)

    def _contour_chart(self, table: pd.DataFrame) -> Chart:
        scenario, (name, sizes) = self.scenario, next(iter(self.storage.items()))
        labels = f"Energy, {scenario.unit}h", f"Power, {scenario.unit}"
        chart = Chart("contours", f"Marginal values: {name}", *labels)
        store, axes = scenario.storage[name], chart.axes
        for part, per, colour in (("energy", "kWh", BLUE), ("power", "kW", RED)):
            cells = table.pivot_table(f"{part}_value", "power", "energy")
            cost = getattr(store, f"{part}_cost") or 0.0
            if levels := _contour_levels(cells.to_numpy(), cost):
                widths = [2.2 if level == cost else 0.9 for level in levels]
                lines = axes.contour(*cells.T.axes, cells, levels, colors=colour, linewidths=widths)
                axes.clabel(lines, fmt=number, fontsize=8)
            axes.plot([], colour, label=f"{part.capitalize()}, {scenario.currency}/{per}-year")
        label = "Optimum" if store.energy is None and store.power is None else "As built"
        axes.plot(sizes["energy"], sizes["power"], "o", color=INK, label=label)
        caption = "What one more kWh and one more kW are worth at each size."
        if store.energy_cost and store.power_cost:
            caption += " A bold line is at the part's cost, and the best size is where two cross."
        return chart.done(caption, Group.ANSWER)


def _given(cost: float | None) -> str:
    return number(cost, 3) if cost else ""


def _contour_levels(values: np.ndarray, cost: float) -> list[float]:
    """A few round ones, and the part's own cost, whose line passes through the optimum."""
    positive = values[values > 1e-3 * np.nanmax(values)]
    spread = np.quantile(positive, [0.1, 0.3, 0.5, 0.7, 0.9]) if len(positive) else positive
    levels = {cost, *(float(f"{x:.2g}") for x in spread if abs(x - cost) > 0.15 * x)}
    return sorted(x for x in levels if x and np.nanmin(values) < x < np.nanmax(values))
