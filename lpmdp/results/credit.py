"""The firm capacity that storage is worth: the result of `credit`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import VIEWS
from lpmdp.display.numbers import number, numbers, percent
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import ScenarioResult

TERMS = (
    "Firm is the plant, always there, that would leave as much energy unserved in its place. "
    "ELCC, the effective load-carrying capability, is the load that it lets the system add to "
    "every hour with no more energy unserved."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Credit(ScenarioResult):
    """The plant that is always there and, in place of all storage, leaves as much load unserved.

    All mappings but `capacity` have the views "stochastic" and "foresight"; where plants fail,
    or foresight would take hours, only the first. The measure of adequacy is the expected unserved
    energy of all buses. Firm plant and added load stand at the bus of the resource.

    Attributes:
        firm_capacity: A bracket of its power, low and high, which off a grid are one figure; None
            where the plants alone have no shortage.
        estimate: The exact crossing; None also where the storage leaves nothing unserved.
        share_of_power: The estimate over the stores' power.
        elcc: Effective load-carrying capability: the load that can be added to every hour, until as
            much is unserved with the storage as was without it. None where `firm_capacity` is.
        elcc_share_of_power: That over the stores' power.
        by_resource: Under uncertainty, a row for each store and each plant with an hourly
            availability: its `power`, `firm_capacity` and `elcc`, both as shares of the power, and
            `next_unit_share`, the credit of a little more of it. That last is NaN on a grid.
        unserved_energy: With the storage, a year.
        unserved_without_storage: With the same plants alone, a year.
        power: What all stores can deliver together.
        capacity: The power of each plant.
        unserved_by_firm_capacity: The unserved energy of each view, with firm capacity in place of
            the storage.
    """

    firm_capacity: Mapping[str, tuple[float, float] | None]
    estimate: Mapping[str, float | None]
    share_of_power: Mapping[str, float | None]
    elcc: Mapping[str, float | None]
    elcc_share_of_power: Mapping[str, float | None]
    unserved_energy: Mapping[str, float]
    unserved_without_storage: Mapping[str, float]
    power: float
    capacity: Mapping[str, float]
    by_resource: pd.DataFrame = field(repr=False)
    unserved_by_firm_capacity: pd.DataFrame = field(repr=False)
    _by_duration: Callable[[], pd.DataFrame | None] = field(repr=False)

    @cached_property
    def by_duration(self) -> pd.DataFrame | None:
        """For one store: `share_of_power` in each view, at other hours of energy for its power."""
        return self._by_duration()

    def _summary(self) -> Summary:
        unit, parts = self.scenario.unit, self.by_resource
        views = list(self.firm_capacity) if self.scenario.storage else []
        sentences = [self._verdict(view) for view in views] + [
            f"The plant {row.name} does the work of {number(row.firm_capacity, 3)} {unit}, "
            f"{percent(row.firm_share)} of its capacity."
            for row in parts.itertuples()
            if row.kind == "plant" and row.firm_capacity >= 0
        ]
        figures = {
            "Estimate": self.estimate,
            f"ELCC, {unit}": self.elcc,
            f"Unserved, {unit}h a year": self.unserved_energy,
            "Without storage": self.unserved_without_storage,
        }
        together = {
            "": [VIEWS[view].label for view in views],
            f"Firm, {unit}": [self._bracket(view) or "n/a" for view in views],
            **{heading: numbers(map(own.get, views)) for heading, own in figures.items()},
        }
        each = {
            "": parts["name"],
            f"Power, {unit}": parts["power"],
            f"Firm, {unit}": map(_with_share, parts["firm_capacity"], parts["firm_share"]),
            f"ELCC, {unit}": map(_with_share, parts["elcc"], parts["elcc_share"]),
            "Next unit": map(percent, parts["next_unit_share"]),
        }
        beside = (
            f"The storage has {number(self.power)} {unit} of power, beside "
            f"{number(sum(self.capacity.values()))} {unit} of plants."
        )
        return Summary(
            f"{self.scenario.name}: capacity credit",
            " ".join(sentences)
            or "There is no shortage, or nothing built, so no credit is earned.",
            [Table.of("", together), Table.of("Each, with all others kept", each)],
            [beside * bool(views), TERMS],
            "A credit rests on a few rare shortages, and holds only beside these other plants.",
        )

    def _bracket(self, view: str) -> str:
        return " to ".join(dict.fromkeys(map(number, self.firm_capacity[view] or ())))

    def _verdict(self, view: str) -> str:
        label, share = VIEWS[view].label, self.share_of_power[view]
        if self.firm_capacity[view] is None:
            return f"{label} the plants alone have no shortage, so there is no credit to earn."
        firm = f"{self._bracket(view)} {self.scenario.unit} of firm plant"
        left = "and leaves no load unserved" if share is None else f"{percent(share)} of its power"
        return f"{label} the storage does the work of {firm}, {left}."

    def _charts(self) -> Iterator[Chart]:
        if not (self.power and any(self.firm_capacity.values())):
            return
        unit, curves = self.scenario.unit, self.unserved_by_firm_capacity
        labels = f"Firm capacity, {unit}", f"Unserved, {unit}h a year"
        chart = Chart("firm_capacity", "Firm plant in place of the storage", *labels)
        chart.lines(curves["firm_capacity"], curves.where(curves > 0), VIEWS)
        for view, firm in self.estimate.items():
            if firm is not None:
                chart.axes.plot(firm, self.unserved_energy[view], "o", color=VIEWS[view].colour)
        chart.axes.set_yscale("log")
        caption = "Without storage, as firm plant is added. A dot marks what the storage achieves."
        yield chart.done(caption, Group.ANSWER)

        if (table := self.by_duration) is not None:
            labels = "Duration, hours", "Firm capacity, % of power"
            chart = Chart("credit_by_duration", "Credit against duration", *labels)
            chart.lines(table["duration"], 100 * table.astype(float), VIEWS, marker="o")
            chart.axes.set(xlim=(0, None), ylim=(0, 105))
            caption = "The store with the same power and other energies, beside the same plants."
            yield chart.done(caption, Group.ANSWER)


def _with_share(credit: float, share: float) -> str:
    return f"{number(credit, 3)} ({percent(share)})" if credit >= 0 else "n/a"
