"""The ways to value what is left in the stores when a window ends.

Two of them solve a simplified system: one bus, plants in merit order at their full-load cost, and
the stores merged into at most two.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.chain.counts import count_transitions, locate
from lpmdp.chain.states import StateRule
from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.ending import Ending
from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import solve_horizon
from lpmdp.engines.mdp.iteration import iterate
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.model import SMOOTHING
from lpmdp.system import Floats, Generator, Size, Store, System

Treatment = Literal["none", "targets", "constant", "mdp"]
# Steps of the simplified system: of net load to its range, and of charge to a store's power.
LOAD_STEPS, POWER_STEPS = 24, 3
MOST_CHARGE_STEPS = 48
MOST_PLANTS = 8
MEMORY_HOURS = 12
LEAST_FITTING_HOURS = 28 * 24


def ending_for(
    case: Case,
    treatment: Treatment,
    value: float,
    first: int,
    lasts: list[int],
    warnings: list[str],
) -> Ending:
    """The run starts at hour `first`, and its windows end at the hours `lasts`."""
    if treatment == "constant":
        return Ending(value=value)
    groups = _groups(case)
    if treatment == "none" or not groups:
        return Ending()
    if treatment == "targets":
        return _targets(case, groups, first, lasts)
    return _values(case, groups, first, lasts, warnings)


def typical_cost(case: Case) -> float:
    """The mean cost of a MWh that the plants other than renewables make, in merit order."""
    system, load = _simplified(case, ()), net_load(case)
    served = load.clip(0, system.capacities.sum())
    return float(system.curve(served).sum() / served.sum()) if served.any() else 0.0


def net_load(case: Case) -> Floats:
    return case.load.sum(axis=1) - case.most[:, case.plants["renewable"]].sum(axis=1)


def _targets(
    case: Case, groups: tuple[tuple[int, ...], ...], first: int, lasts: list[int]
) -> Ending:
    system, stores = _simplified(case, groups), case.stores
    run = solve_horizon(Horizon(net_load(case)[first : lasts[-1] + 1]), system)
    fullness = np.zeros((len(run.charge), len(stores)))
    for group, store, charge in zip(groups, system.stores, run.charge.T, strict=True):
        fullness[:, group] = charge[:, None] / store.limit("energy")
    targets = (
        stores["min_charge"].to_numpy()
        + fullness * (stores["energy"] - stores["min_charge"]).to_numpy()
    )
    # Dear enough to be met with any plant, but never worth dropping load for.
    dearest = max((g.variable_cost for g in system.generators), default=1.0)
    penalty = min(2 * dearest / stores["efficiency_store"].min(), case.value_of_lost_load / 10)
    return Ending(targets={last: targets[last - first] for last in lasts}, penalty=penalty)


def _values(
    case: Case,
    groups: tuple[tuple[int, ...], ...],
    first: int,
    lasts: list[int],
    warnings: list[str],
) -> Ending:
    series = pd.Series(
        net_load(case), pd.date_range(case.start, periods=case.hours, freq="h", tz="UTC")
    )
    others = series.copy()
    others.iloc[first : lasts[-1] + 1] = np.nan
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
    min_charges = [case.stores["min_charge"].iloc[list(group)].sum() for group in groups]
    points = min_charges + fullness / fullness.max(axis=0) * [
        s.limit("energy") for s in exact.stores
    ]
    costs = {last: later[states[last]] - later[states[last]].min() for last in lasts}
    return Ending(groups=groups, points=points, costs=costs)


def _groups(case: Case) -> tuple[tuple[int, ...], ...]:
    """The stores that can cycle, split at the widest gap between their durations."""
    stores = case.stores.reset_index(drop=True)
    stores = stores[
        (stores["energy"] > stores["min_charge"])
        & (stores["most_in"] > 0)
        & (stores["most_out"] > 0)
    ]
    hours = np.log(stores["energy"] / stores["most_out"]).sort_values(kind="stable")
    order, gaps = hours.index.tolist(), np.diff(hours)
    cut = int(gaps.argmax()) + 1 if len(gaps) and gaps.max() > 0.1 else len(order)
    return tuple(tuple(group) for group in (order[:cut], order[cut:]) if group)


def _simplified(case: Case, groups: tuple[tuple[int, ...], ...]) -> System:
    size = case.most.mean(axis=0)
    idling = (case.plants["stand_by_cost"] * case.plants["committable"]).to_numpy() / np.maximum(
        size, 1e-9
    )
    plants = pd.DataFrame(
        {"size": size, "cost": (case.cost.mean(axis=0) + idling).clip(0, case.value_of_lost_load)}
    )
    plants = plants[~case.plants["renewable"].to_numpy() & (size > 0)].sort_values("cost")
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
    stores = tuple(_merged(case.stores.iloc[list(group)]) for group in groups)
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
    return Store("", {k: Size(float(v)) for k, v in sizes.items()}, 1.0, efficiency, out, 0.0, cost)


def _on_a_grid(store: Store) -> Store:
    energy, power = store.limit("energy"), store.limit("charge_power")
    step = energy / np.clip(round(POWER_STEPS * energy / power), 1, MOST_CHARGE_STEPS)
    sizes = {key: step * max(round(store.limit(key) / step), 1) for key in store.sizes}
    return replace(store.sized(sizes), step=step)
