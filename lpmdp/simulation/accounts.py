"""From flows to costs, lost load, curtailment, spill and emissions.

A *lost hour* is one in which any bus loses more load than rounding can explain. An *event* is an
unbroken run of lost hours.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.simulation.flows import Flows, Run
from lpmdp.system import Floats, Ints, System

# A shortfall or a surplus under this share of the largest load is a solver's rounding.
NOISE = 1e-7
# A yearly cost is rounding if it is under this much money. It is near 0 if costs and earnings
# cancel to within the share below.
CENT, CANCELLED = 0.005, 0.01
# The figures that every result gives with their errors, and the limits that bear on them.
FIGURES = ("total_cost", "lole_hours", "unserved_energy", "emissions")
LIMITED_FIGURES = {
    "emissions.cap": "emissions",
    "reliability.max_unserved_energy": "unserved_energy",
    "reliability.max_lole_hours": "lole_hours",
}


@dataclass(frozen=True, eq=False)
class Account:
    """A year of operation. `generation` is by plant."""

    total_cost: float
    operating_cost: float
    generation: Floats
    lole_hours: float
    unserved_energy: float
    curtailment_hours: float
    curtailed_energy: float
    spilled_energy: float
    emissions: float

    @property
    def headline(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ("total_cost", "lole_hours", "unserved_energy")}


@dataclass(frozen=True)
class Margin:
    """The room for weather worse than any in the series, which `net_load.tail_margin` scales.

    `rise` is how far the highest net loads are raised, in the scenario's unit. The rest holds if
    the weather stays as it was: the plan then has this `total_cost` and these `lole_hours` a year,
    and it costs `cost` more than a plan made without the room. In longer stages that is None.
    """

    rise: float
    cost: float | None
    total_cost: float
    lole_hours: float


@dataclass(frozen=True)
class Caution:
    """What `[risk]` changes, beside a plan that is made without it, each with its standard error.

    The mean year has this `cost` more, and the worst tenth of the years this `tail_saving`.
    """

    cost: float
    cost_error: float
    tail_saving: float
    tail_saving_error: float


@dataclass(frozen=True)
class Standard:
    """What a reliability standard costs a year, against the best plan without it.

    `implied_value_of_lost_load` is the least that would justify the plan without a standard.
    `shadow_price` is what tightening each cap costs with the fleet fixed. In a result, both are
    per MWh or per hour. If the policy `randomises`, it throws dice: see `Plan.mixed_policy`.
    In daily or weekly stages, the `cost` of a standard that binds is None.
    """

    binds: bool
    cost: float | None
    implied_value_of_lost_load: float | None
    shadow_price: Mapping[str, float]
    randomises: bool = False

    @classmethod
    def at_price(
        cls, system: System, account: Account, price: float, cost: float | None
    ) -> "Standard | None":
        """Where a plan meets it by adding this `price` to the cost of lost load."""
        energy, most_hours = system.caps
        unserved, hours = account.unserved_energy, account.lole_hours
        if energy == most_hours == np.inf:
            return None
        by_hours = energy == np.inf or hours * energy > unserved * most_hours
        prices = {
            "max_unserved_energy": 0.0 if by_hours else price,
            # On an exponential tail, hours and energy fall in the same proportion.
            "max_lole_hours": price * unserved / hours if by_hours and hours else 0.0,
        }
        return cls(price > 0, cost, system.lost_load_cost + price, prices)


class Ledger:
    """Each row's cost, lost load, curtailment and emissions, to be added up over any rows.

    The last row also pays the `settlement`.
    """

    def __init__(self, flows: Flows, settlement: float = 0.0) -> None:
        self._flows, self._cost, self._lost = flows, hourly_cost(flows), unserved(flows)
        self._curtailed = beyond_noise(flows, flows.curtailed).sum(axis=1)
        self.emitted = np.zeros(len(flows))
        for plant, output in zip(flows.system.generators, flows.output.T, strict=True):
            if plant.emissions:
                self.emitted += plant.emissions * flows.path.of(plant, "emission_share") * output
        self.emitted = self.emitted * flows.path.energy_weights + _emitted_by_stores(flows)
        self._cost[-1] += settlement / flows.path.duration

    def account(self, rows: slice = np.s_[:]) -> Account:
        """Scaled to a year."""
        flows, system = self._flows, self._flows.system
        weight = self._hours(rows)
        operating_cost = float(weight @ self._cost[rows])
        emissions = float(weight @ self.emitted[rows])
        weight = weight * flows.path.energy_weights[rows]
        lost, curtailed = self._lost[rows], self._curtailed[rows]
        spilled = np.broadcast_to(flows.spill, flows.charge.shape)[rows].sum(axis=1)
        return Account(
            total_cost=system.fixed_cost + operating_cost,
            operating_cost=operating_cost,
            generation=weight @ flows.output[rows],
            lole_hours=float(weight @ (lost > 0)),
            unserved_energy=float(weight @ lost),
            curtailment_hours=float(weight @ (curtailed > 0)),
            curtailed_energy=float(weight @ curtailed),
            spilled_energy=float(weight @ spilled),
            emissions=emissions,
        )

    def limit_use(self, rows: slice = np.s_[:]) -> dict[str, float]:
        """What a year uses of each limit, by the keys and in the units of `yearly_limits_of`."""
        weight = self._hours(rows)
        return {key: float(weight @ use[rows]) for key, use in self.hourly_use.items()}

    def _hours(self, rows: slice) -> Floats:
        """The hours that each of these rows stands for, if together they are a year."""
        share = self._flows.share[rows]
        return self._flows.system.hours_per_year * share / share.sum()

    @cached_property
    def hourly_use(self) -> dict[str, Floats]:
        """What an hour of each row uses of each limit."""
        flows, system, path = self._flows, self._flows.system, self._flows.path
        use = {
            "emissions.cap": self.emitted,
            "reliability.max_unserved_energy": self._lost * path.energy_weights,
            "reliability.max_lole_hours": (self._lost > 0) * path.energy_weights,
        }
        for plant, output in zip(system.generators, flows.output.T, strict=True):
            if plant.max_energy < np.inf:
                use[f"generators.{plant.name}.max_energy"] = path.energy_weights * output
        for store, delivered in zip(system.stores, flows.discharging.T, strict=True):
            if store.max_cycles < np.inf:
                # A store that was not built makes no cycles.
                cycle = store.discharge_efficiency * store.limit("energy") or np.inf
                use[f"storage.{store.name}.max_cycles"] = delivered / cycle
        for i, bus in ((i, bus) for i, bus in enumerate(system.buses) if bus.standards):
            lost = beyond_noise(flows, flows.lost_load[:, i]) * path.energy_weights
            load = flows.energy_hours @ path.loads(system)[:, i].clip(0)
            use[f"buses.{bus.name}.max_lole_hours"] = (lost > 0) * path.energy_weights
            use[f"buses.{bus.name}.max_unserved_energy"] = lost
            use[f"buses.{bus.name}.max_unserved_share"] = lost / (load or np.inf)
        return {key: use[key] for key in yearly_limits_of(system)}


def _emitted_by_stores(flows: Flows) -> Floats:
    """By row. The last row of a scenario bears all that its stores hold less than at first."""
    emitted = np.zeros(len(flows))
    rates = np.array([store.emissions for store in flows.system.stores])
    for rows in flows.path.scenarios if rates.any() else ():
        tonnes = rates @ (flows.charge[rows[0]] - flows.closing_charge[rows[-1]])
        emitted[rows[-1]] = tonnes * flows.share[rows].sum() / flows.hours[rows[-1]]
    return emitted


def yearly_limits_of(system: System) -> dict[str, float]:
    """By the scenario's key: the tonnes, energy, share, hours or cycles that a year may use."""
    limits = {
        "emissions.cap": system.emission_cap,
        "reliability.max_unserved_energy": system.caps[0],
        "reliability.max_lole_hours": system.caps[1],
        **{f"generators.{plant.name}.max_energy": plant.max_energy for plant in system.generators},
        **{f"storage.{store.name}.max_cycles": store.max_cycles for store in system.stores},
        **{f"buses.{b.name}.{key}": x for b in system.buses for key, x in b.standards.items()},
    }
    return {key: float(limit) for key, limit in limits.items() if limit < np.inf}


def turnover(total_cost: float, fixed_cost: float) -> float:
    """The total cost, but with net earnings counted as costs, so that the two do not cancel."""
    return abs(fixed_cost) + abs(total_cost - fixed_cost)


def is_near_zero(total_cost: float, fixed_cost: float) -> bool:
    """Whether a share of this total cost would mean nothing."""
    return abs(total_cost) < max(CENT, CANCELLED * turnover(total_cost, fixed_cost))


def account_of(flows: Flows) -> Account:
    return Ledger(flows).account()


def account_of_run(run: Run) -> Account:
    return Ledger(run.flows, run.settlement).account()


def hourly_cost(flows: Flows) -> Floats:
    """Of an hour of each row: fuel, lost load, the wear of stores, transport and trade."""
    return sum((cost for _, _, cost in hourly_costs(flows)), np.zeros(len(flows)))


def hourly_costs(flows: Flows) -> Iterator[tuple[str, str, Floats]]:
    """The same for each part, after its kind and its name. A bus's cost is its lost load."""
    system, path = flows.system, flows.path
    for plant, output in zip(system.generators, flows.output.T, strict=True):
        label = ("market", "") if plant.is_market_step else ("plant", plant.name)
        yield *label, path.variable_cost(plant) * output
    spills = np.broadcast_to(flows.spill, flows.charging.shape)
    for store, entering, out, spill in zip(
        system.stores, flows.charging.T, flows.discharging.T, spills.T, strict=True
    ):
        wear = path.of(store, "charge_cost") * entering + path.of(store, "discharge_cost") * out
        yield "store", store.name, wear + path.of(store, "spill_cost") * spill
    for i, link in enumerate(system.links):
        assert flows.sent is not None
        yield "link", link.name, path.of(link, "variable_cost") * flows.sent[:, i].sum(axis=1)
    if market := system.market:
        paid = path.market_price(system) * flows.bought + market.fee * np.abs(flows.bought)
        yield "market", "", paid
    for bus, cost, lost in zip(
        system.buses, system.lost_load_costs, flows.lost_load.T, strict=True
    ):
        yield "bus", bus.name, cost * lost
    if np.any(flows.shortfall):
        yield "rules", "rules", np.dot(flows.shortfall, list(system.soft_rules.values()))
    if np.any(flows.surplus):
        yield "surplus", "surplus", system.dumping_cost * np.sum(flows.surplus, axis=1)


def beyond_noise(flows: Flows, amounts: Floats) -> Floats:
    """The amounts, with those that rounding can explain read as zero."""
    sizes = (flows.net_load, *flows.path.inflow.values())
    scale = max(float(np.abs(series).max()) for series in sizes) or 1.0
    return np.where(amounts > NOISE * scale, amounts, 0.0)


def unserved(flows: Flows) -> Floats:
    """The load that all buses lose in each row. It is above 0 in a lost hour, and only there."""
    return beyond_noise(flows, flows.lost_load).sum(axis=1)


def events(flows: Flows) -> list[Ints]:
    """The rows of each event of a run."""
    lost = np.flatnonzero(unserved(flows))
    return np.split(lost, np.flatnonzero(np.diff(lost) > 1) + 1) if len(lost) else []
