"""From flows to costs, lost load, curtailment, spill and emissions.

A *lost hour* is one in which any bus loses more load than rounding can explain. An *event* is an
unbroken run of lost hours.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lpmdp.simulation.flows import Flows, Run
from lpmdp.system import Floats, Ints

# A shortfall or a surplus under this share of the largest load is a solver's rounding.
NOISE = 1e-7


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
    and it costs `cost` more than a plan made without the room. Cuts leave that `cost` as None.
    """

    rise: float
    cost: float | None
    total_cost: float
    lole_hours: float


@dataclass(frozen=True)
class Standard:
    """What a reliability standard costs a year, against the best plan without it.

    `implied_value_of_lost_load` is the least that would justify the plan without a standard.
    `shadow_price` is what tightening each cap costs with the fleet fixed. In a result, both are
    per MWh or per hour. If the policy `randomises`, it throws dice: see `Plan.mixed_policy`.
    Cuts leave the `cost` of a standard that binds as None.
    """

    binds: bool
    cost: float | None
    implied_value_of_lost_load: float | None
    shadow_price: Mapping[str, float]
    randomises: bool = False


def account_of(flows: Flows, rows: slice = np.s_[:], paid: float = 0.0) -> Account:
    """Of these `rows`, scaled to a year. `paid` is a sum that they pay beside their flows."""
    system, share = flows.system, flows.share[rows]
    weight = system.hours_per_year * share / share.sum()
    lost, curtailed = (
        beyond_noise(flows, amounts)[rows].sum(axis=1)
        for amounts in (flows.lost_load, flows.curtailed)
    )
    generation, emissions = weight @ flows.output[rows], 0.0
    for plant, output in zip(system.generators, flows.output.T, strict=True):
        if plant.emissions:
            emissions += (
                plant.emissions * weight @ (flows.path.of(plant, "emission_share") * output)[rows]
            )
    operating_cost = float(weight @ hourly_cost(flows)[rows])
    operating_cost += paid * system.hours_per_year / (len(share) * flows.path.duration)
    return Account(
        total_cost=system.fixed_cost + operating_cost,
        operating_cost=operating_cost,
        generation=generation,
        lole_hours=float(weight @ (lost > 0)),
        unserved_energy=float(weight @ lost),
        curtailment_hours=float(weight @ (curtailed > 0)),
        curtailed_energy=float(weight @ curtailed),
        spilled_energy=float(
            weight @ np.broadcast_to(flows.spill, flows.charge.shape)[rows].sum(1)
        ),
        emissions=float(emissions),
    )


def account_of_run(run: Run, rows: slice = np.s_[:]) -> Account:
    """Rows that include the last one pay the run's settlement."""
    is_last = rows.indices(len(run.flows))[1] == len(run.flows)
    return account_of(run.flows, rows, run.settlement * is_last)


def hourly_cost(flows: Flows) -> Floats:
    """Of an hour of each row: fuel, lost load, the wear of stores, transport and trade."""
    return sum((cost for _, _, cost in hourly_costs(flows)), np.zeros(len(flows)))


def hourly_costs(flows: Flows) -> Iterator[tuple[str, str, Floats]]:
    """The same for each part, after its kind and its name. A bus's cost is its lost load."""
    system, path = flows.system, flows.path
    for plant, output in zip(system.generators, flows.output.T, strict=True):
        label = ("market", "") if plant.is_market_step else ("plant", plant.name)
        yield *label, path.variable_cost(plant) * output
    for store, entering, out in zip(
        system.stores, flows.charging.T, flows.discharging.T, strict=True
    ):
        wear = path.of(store, "charge_cost") * entering + path.of(store, "discharge_cost") * out
        yield "store", store.name, wear
    for i, link in enumerate(system.links):
        assert flows.sent is not None
        yield "link", link.name, path.of(link, "variable_cost") * flows.sent[:, i].sum(axis=1)
    if market := system.market:
        yield (
            "market",
            "",
            path.market_price(system) * flows.bought + market.fee * np.abs(flows.bought),
        )
    for bus, cost, lost in zip(
        system.buses, system.lost_load_costs, flows.lost_load.T, strict=True
    ):
        yield "bus", bus.name, cost * lost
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
