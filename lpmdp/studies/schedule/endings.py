"""The ways to value what is left in the stores when a window ends.

Two of them solve a simplified system: one bus, plants in merit order at their full-load cost, and
the stores merged into at most two.

There are up to eight plants. A store behind links has their power and losses. The MDP's chain has
two seasons and a memory of 12 hours.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.ending import Ending
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import solve_horizon
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.hourly import SMOOTHING
from lpmdp.series.options import listing
from lpmdp.system import Floats, Generator, Size, Store, System
from lpmdp.uncertainty.counts import count_transitions, locate
from lpmdp.uncertainty.states import StateRule

Treatment = Literal["none", "targets", "constant", "mdp"]
# Steps of the simplified system: of net load to its range, and of charge to a store's power.
LOAD_STEPS, POWER_STEPS = 24, 3
MOST_CHARGE_STEPS = 48
MOST_PLANTS = 8
MEMORY_HOURS = 12
LEAST_FITTING_HOURS = 28 * 24
UNLIMITED = 1e7  # MW


def ending_for(
    case: Case,
    stamps: pd.Index,
    treatment: Treatment,
    value: float,
    first: int,
    lasts: list[int],
    warnings: list[str],
) -> Ending:
    """The run starts at the snapshot `first`, and its windows end at the snapshots `lasts`."""
    if treatment == "constant":
        return Ending(value=value)
    if treatment == "none":
        return Ending()
    groups, stores = _groups(case), case.stores.outline
    left_out = stores.drop(stores.index[[s for group in groups for s in group]]).query("energy > 0")
    if len(left_out):
        warnings.append(
            f"The {treatment} ending values only stores that charge from the grid and discharge "
            f"to it, and so not {listing(left_out.index, 5)}. --ending constant values a reservoir."
        )
    if not groups:
        return Ending()
    other_buses = ~case.grid.electric
    if (
        case.load[:, other_buses].any()
        or (case.plants.is_generator & ~_on_grid(case)).any()
        or case.stores.has_inflow.any()
    ):
        warnings.append(
            f"The {treatment} ending knows nothing of inflows, or of loads and fuels on buses that "
            "are not electric, so it may misjudge the stores."
        )
    # The simplified system runs in hours, whatever the snapshots last.
    ends = np.cumsum(case.duration[:, 0]).round(9)
    hours = {last: int(np.ceil(ends[last])) - 1 for last in lasts}
    first_hour = int(ends[first - 1]) if first else 0
    if treatment == "targets":
        return _targets(case, groups, first_hour, hours)
    start = stamps[0] if isinstance(stamps, pd.DatetimeIndex) else pd.Timestamp(2001, 1, 1)
    return _values(case, groups, start, first_hour, hours, warnings)


def typical_cost(case: Case) -> float:
    """The mean cost of a MWh that the plants other than renewables make, in merit order."""
    system, load = _simplified(case, ()), _hourly_net_load(case)
    served = load.clip(0, system.capacities.sum())
    return float(system.curve(served).sum() / served.sum()) if served.any() else 0.0


def net_load(case: Case) -> Floats:
    """Of the electric buses, by snapshot."""
    renewable = case.plants.renewable & _on_grid(case)
    available = case.plants.max_output[:, renewable].clip(max=UNLIMITED)
    return case.load[:, case.grid.electric].sum(axis=1) - available.sum(axis=1)


def _hourly_net_load(case: Case) -> Floats:
    load, duration = net_load(case), case.duration[:, 0]
    if (duration == 1).all():
        return load
    times = np.append(0, np.cumsum(duration)).round(9)
    hours = np.append(np.arange(np.ceil(times[-1])), times[-1])
    energy = np.interp(hours, times, np.append(0, np.cumsum(load * duration)))
    return (np.diff(energy) / np.diff(hours)).round(6)


def _on_grid(case: Case) -> np.ndarray:
    """The generators that feed an electric bus."""
    plants, count = case.plants, len(case.plants.names)
    feeds = case.grid.electric[plants.port_bus[:count]] & (plants.port_share[0, :count] == 1)
    return plants.is_generator & feeds


def _targets(
    case: Case, groups: tuple[tuple[int, ...], ...], first: int, lasts: dict[int, int]
) -> Ending:
    """From the hour `first`. `lasts` has the hour of each window's last snapshot."""
    system, stores = _simplified(case, groups), case.stores.outline
    run = solve_horizon(Horizon(_hourly_net_load(case)[first : max(lasts.values()) + 1]), system)
    fullness = np.zeros((len(run.charge), len(stores)))
    for group, store, charge in zip(groups, system.stores, run.charge.T, strict=True):
        fullness[:, group] = charge[:, None] / store.limit("energy")
    grouped = np.isin(np.arange(len(stores)), np.concatenate(groups))
    least, energy = (np.where(grouped, stores[key], 0.0) for key in ("min_charge", "energy"))
    targets = least + fullness * (energy - least)
    # Dear enough to be met with any plant, but never worth dropping load for.
    dearest = max((g.variable_cost for g in system.generators), default=1.0)
    penalty = min(
        2 * dearest / stores["efficiency_store"][grouped].min(), case.value_of_lost_load / 10
    )
    return Ending(
        targets={last: targets[hour - first] for last, hour in lasts.items()}, penalty=penalty
    )


def _values(
    case: Case,
    groups: tuple[tuple[int, ...], ...],
    start: pd.Timestamp,
    first: int,
    lasts: dict[int, int],
    warnings: list[str],
) -> Ending:
    load = _hourly_net_load(case)
    series = pd.Series(load, pd.date_range(start, periods=len(load), freq="h", tz="UTC"))
    others = series.copy()
    others.iloc[first : max(lasts.values()) + 1] = np.nan
    if others.count() < LEAST_FITTING_HOURS:
        warnings.append(
            "The series has under four weeks outside this run, so the chain is fitted to all of "
            "it, the run's own weather included."
        )
        others = series
    step = float(np.ptp(others.dropna())) / LOAD_STEPS or 1.0
    rule = StateRule(step, memory_hours=MEMORY_HOURS, memory_step=step, seasons=2)
    counts = count_transitions(others, rule, SMOOTHING)
    exact = _simplified(case, groups)
    problem = Problem.of(
        counts.chain(),
        System(exact.generators, tuple(map(_on_a_grid, exact.stores)), exact.lost_load_cost, step),
    )
    later = problem.later(iterate(problem, tolerance=1e-6).values(problem))

    states, fullness = locate(rule.observe(series), counts.states), problem.grid.level_steps
    min_charges = [case.stores.outline["min_charge"].iloc[list(group)].sum() for group in groups]
    points = min_charges + fullness / fullness.max(axis=0) * [
        s.limit("energy") for s in exact.stores
    ]
    costs = {last: later[states[t]] - later[states[t]].min() for last, t in lasts.items()}
    return Ending(groups=groups, points=points, costs=costs)


def _groups(case: Case) -> tuple[tuple[int, ...], ...]:
    """The stores that can cycle, split at the widest gap between their durations."""
    stores = case.stores.outline.reset_index(drop=True)
    stores = stores[
        (stores["energy"] > stores["min_charge"])
        & np.isfinite(stores["energy"] - stores["min_charge"])
        & (stores["most_in"] * stores["efficiency_store"] > 0)
        & (stores["most_out"] > 0)
    ]
    hours = np.log(stores["energy"] / stores["most_out"]).sort_values(kind="stable")
    order, gaps = hours.index.tolist(), np.diff(hours)
    cut = int(gaps.argmax()) + 1 if len(gaps) and gaps.max() > 0.1 else len(order)
    return tuple(tuple(group) for group in (order[:cut], order[cut:]) if group)


def _simplified(case: Case, groups: tuple[tuple[int, ...], ...]) -> System:
    size = case.plants.max_output.mean(axis=0).clip(max=UNLIMITED)
    idling = case.plants.stand_by_cost.mean(axis=0) / np.maximum(size, 1e-9)
    cost = (case.plants.variable_cost.mean(axis=0) + idling).clip(0, case.value_of_lost_load)
    plants = pd.DataFrame({"size": size, "cost": cost})
    plants = plants[_on_grid(case) & ~case.plants.renewable & (size > 0)].sort_values("cost")
    # Neighbours in the merit order are merged, except across the widest steps in cost.
    steps = plants["cost"].diff() / (plants["cost"] + 1e-9)
    block = ((steps.rank(ascending=False, method="first") < MOST_PLANTS) & (steps > 0)).cumsum()
    generators = tuple(
        Generator(
            str(name),
            float(np.average(part["cost"], weights=part["size"])),
            Size(float(part["size"].sum())),
        )
        for name, part in plants.groupby(block)
    )
    stores = tuple(_merged(case.stores.outline.iloc[list(group)]) for group in groups)
    return System(generators, stores, case.value_of_lost_load, 1.0)


def _merged(stores: pd.DataFrame) -> Store:
    entering = float(stores["most_in"] @ stores["efficiency_store"])
    sizes = {
        "energy": (stores["energy"] - stores["min_charge"]).sum(),
        "charge_power": entering,
        "discharge_power": stores["most_out"].sum(),
    }
    out, cost = (
        float(np.average(stores[c], weights=stores["most_out"]))
        for c in ("efficiency_dispatch", "marginal_cost")
    )
    efficiency = entering / stores["most_in"].sum()
    name = stores.index[0]
    return Store(
        name, {k: Size(float(v)) for k, v in sizes.items()}, 1.0, efficiency, out, 0.0, cost
    )


def _on_a_grid(store: Store) -> Store:
    energy, power = store.limit("energy"), store.limit("charge_power")
    step = energy / np.clip(round(POWER_STEPS * energy / power), 1, MOST_CHARGE_STEPS)
    sizes = {key: step * max(round(store.limit(key) / step), 1) for key in store.sizes}
    return replace(store.sized(sizes), step=step)
