"""The one record of how a system runs. Every engine fills it in, and every figure comes from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.system import Floats, Generator, Link, System
from lpmdp.uncertainty.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Flows:
    """A row is one hour of a run, or a kind of hour in the long run. All flows are mean powers.

    Attributes:
        system: With all its sizes.
        path: The weather of each row.
        share: The share of all time that each row stands for.
        output: By (row, plant).
        lost_load: By (row, bus).
        charging: What enters each store after the losses of charging, by (row, store).
        discharging: What each store delivers to its bus.
        charge: What each store holds as the row opens.
        spill: What each store lets go past its turbine.
        sent: What enters each link, by (row, link, end): at its start, and at its end. A link
            of a network may instead run backward by a negative flow at its start.
        bought: From the market, by row. It is negative for a sale.
        price: Of power, by (row, bus), if the engine knows it.
        value: Of a unit that is left in each store as the row ends, if the engine knows it.
        surplus: What is dumped at the system's `dumping_cost`, by (row, bus).
        shortfall: By (row, one of the system's `soft_rules`): by how much it is missed. For a least
            level, the first row of each stage has the energy of that stage's deepest miss.
    """

    system: System
    path: Trajectory
    share: Floats
    output: Floats
    lost_load: Floats
    charging: Floats
    discharging: Floats
    charge: Floats
    spill: Floats | float = 0.0
    sent: Floats | None = None
    bought: Floats | float = 0.0
    price: Floats | None = None
    value: Floats | None = None
    surplus: Floats | float = 0.0
    shortfall: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.share)

    @property
    def hours(self) -> Floats:
        """The hours of a year that each row stands for."""
        return self.system.hours_per_year * self.share

    @property
    def energy_hours(self) -> Floats:
        """The same for sums of energy, which a PyPSA network may weight otherwise than costs."""
        return self.hours * self.path.energy_weights

    def of_stores(self, attribute: str) -> Floats:
        """By store, or by (row, store) if any of them has a series."""
        own = np.broadcast_arrays(*(self.path.of(store, attribute) for store in self.system.stores))
        return np.array(own, dtype=float).T

    @cached_property
    def move(self) -> Floats:
        """The change of each store's charge that comes from its bus, or goes to it."""
        return self.charging - self.discharging / self.of_stores("discharge_efficiency")

    @property
    def drawn(self) -> Floats:
        """What each store takes from its bus; negative if it delivers."""
        return self.charging / self.of_stores("charge_efficiency") - self.discharging

    @property
    def closing_charge(self) -> Floats:
        hours = self.path.durations[:, None]
        kept = (1 - self.of_stores("standing_loss")) ** hours * self.charge
        gain = self.move + self.path.inflows(self.system) - self.spill
        if (cascade := self.system.cascade).any():
            # A store receives what those above it let go, less what their pumps lift from it.
            gain = gain + (self.spill - self.move) @ cascade
        return kept + hours * gain

    @cached_property
    def net_load(self) -> Floats:
        """Of all buses together."""
        return self.path.loads(self.system).sum(axis=1)

    @cached_property
    def load_after_storage(self) -> Floats:
        return self.net_load + self.drawn.sum(axis=1)

    def available(self, plant: Generator) -> Floats:
        return np.asarray((plant.capacity.value or 0.0) * self.path.factor(plant))

    def link_limits(self, link: Link) -> Floats:
        """By (row, forward or backward)."""
        share = self.path.of(link, "max_share") * self.path.of(link, "in_service")
        return np.outer(np.broadcast_to(share, len(self)), link.limits)

    @property
    def supply(self) -> Floats:
        """What all plants together can give."""
        return sum(map(self.available, self.system.generators), np.zeros(len(self)))

    @cached_property
    def wind_and_sun(self) -> Floats:
        """The part of the supply that follows the weather."""
        variable = (plant for plant in self.system.generators if plant.is_variable)
        return sum(map(self.available, variable), np.zeros(len(self)))

    @property
    def imported(self) -> Floats:
        """What links and the market bring to each bus, less what they take, by (row, bus)."""
        imported = np.zeros(self.lost_load.shape)
        for i, link in enumerate(self.system.links):
            assert self.sent is not None
            forward, backward = self.sent[:, i].T
            imported[:, link.start] += link.efficiency * backward - forward
            imported[:, link.end] -= backward
            for bus, efficiency in self.path.deliveries(link):
                imported[:, bus] += efficiency * forward
        if self.system.market:
            imported[:, self.system.market.bus] += self.bought
        return imported

    @property
    def dumped(self) -> Floats:
        """What is left over at each bus, by (row, bus). It is never negative, but for rounding."""
        system = self.system
        left = self.lost_load - self.path.loads(system) + self.imported
        for plant, output in zip(system.generators, self.output.T, strict=True):
            left[:, plant.bus] += output
        for store, drawn in zip(system.stores, self.drawn.T, strict=True):
            left[:, store.bus] -= drawn
        return left

    @property
    def curtailed(self) -> Floats:
        """By (row, bus): the surplus that is dumped, and the wind and sun that are not used."""
        curtailed = self.dumped
        for plant, output in zip(self.system.generators, self.output.T, strict=True):
            if plant.is_variable:
                curtailed[:, plant.bus] += self.available(plant) - output
        return curtailed


@dataclass(frozen=True)
class Operator:
    """How a plan is run over a path.

    The stores start with this `fullness`, or else as full as is usual. The operator knows
    `lookahead` hours beyond the present stage. One who `keeps_full` follows no policy, but charges
    from any spare plant and discharges only in a shortage. `seed` is for a policy that randomises.
    """

    fullness: float | None = None
    lookahead: int = 0
    seed: int = 0
    keeps_full: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """Flows in the order of time, and the price of ending with other charges than at the start.

    `owed` is by store: what the policy expects the energy that was used up to cost later, if the
    engine can tell. The last hour pays the `settlement`, which the study works out.
    """

    flows: Flows
    owed: Floats | None = None
    settlement: float = 0.0

    @property
    def withdrawn(self) -> Floats:
        """By store: how much less it holds at the end than at the start."""
        return self.flows.charge[0] - self.flows.closing_charge[-1]
