"""The ways to value what is left in the stores when a window ends.

Two of them solve a simplified system: one bus, plants in merit order at their full-load cost, and
the stores merged into at most two. A store behind links has their power and losses.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.ending import Ending
from lpmdp.engines.commitment.rolling import Run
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
# The positions of the stores that make up each store of the simplified system.
Groups = tuple[tuple[int, ...], ...]
# How fine the simplified system is: the steps of net load in its range, and of charge in a store's
# power. Larger numbers here would value the charge more closely, but take longer.
LOAD_STEPS, POWER_STEPS = 24, 3
MOST_CHARGE_STEPS = 48
MOST_PLANTS = 8
MEMORY_HOURS = 12
LEAST_FITTING_HOURS = 28 * 24
UNLIMITED = 1e7  # MW


def ending_for(
    run: Run, stamps: pd.Index, treatment: Treatment, value: float, warnings: list[str]
) -> Ending:
    """`value` is that of a MWh with the constant treatment."""
    case = run.case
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
    has_fuels = (case.plants.is_generator & ~_on_grid(case)).any()
    if has_fuels or case.load[:, ~case.grid.electric].any() or case.stores.has_inflow.any():
        warnings.append(
            f"The {treatment} ending knows nothing of inflows, or of loads and fuels on buses that "
            "are not electric, so it may misjudge the stores."
        )
    # The simplified system runs in hours, whatever the snapshots last.
    ends = np.cumsum(case.duration[:, 0]).round(9)
    lasts = {span.stop - 1: int(np.ceil(ends[span.stop - 1])) - 1 for span in run.spans()}
    hours = slice(int(ends[run.first - 1]) if run.first else 0, max(lasts.values()) + 1)
    if treatment == "targets":
        return _targets(case, groups, hours, lasts)
    start = stamps[0] if isinstance(stamps, pd.DatetimeIndex) else pd.Timestamp(2001, 1, 1)
    load = _hourly_net_load(case)
    series = pd.Series(load, pd.date_range(start, periods=len(load), freq="h", tz="UTC"))
    others = series.copy()
    others.iloc[hours] = np.nan
    if others.count() < LEAST_FITTING_HOURS:
        warnings.append(
            "The series has under four weeks outside this run, so the chain is fitted to all of "
            "it, the run's own weather included."
        )
        others = series
    return _values(case, groups, series, others, lasts)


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


def _targets(case: Case, groups: Groups, hours: slice, lasts: dict[int, int]) -> Ending:
    """For a run over these `hours`. `lasts` has the hour of each window's last snapshot."""
    system, stores = _simplified(case, groups), case.stores.outline
    run = solve_horizon(Horizon(_hourly_net_load(case)[hours]), system)
    fullness = np.zeros((len(run.charge), len(stores)))
    for group, store, charge in zip(groups, system.stores, run.charge.T, strict=True):
        fullness[:, group] = charge[:, None] / store.limit("energy")
    grouped = np.isin(np.arange(len(stores)), np.concatenate(groups))
    least, energy = (np.where(grouped, stores[key], 0.0) for key in ("min_charge", "energy"))
    targets = least + fullness * (energy - least)
    # Dear enough to be met with any plant, but never worth dropping load for.
    dearest = max((g.variable_cost for g in system.generators), default=1.0)
    dearest_charge = dearest / stores["efficiency_store"][grouped].min()
    penalty = min(2 * dearest_charge, case.value_of_lost_load / 10)
    by_window = {last: targets[hour - hours.start] for last, hour in lasts.items()}
    return Ending(targets=by_window, penalty=penalty)


def _values(
    case: Case, groups: Groups, series: pd.Series, others: pd.Series, lasts: dict[int, int]
) -> Ending:
    """The chain is fitted to the hours `others`, and the net load `series` tells its state."""
    step = float(np.ptp(others.dropna())) / LOAD_STEPS or 1.0
    rule = StateRule(step, memory_hours=MEMORY_HOURS, memory_step=step, seasons=2)
    counts = count_transitions(others, rule, SMOOTHING)
    exact = _simplified(case, groups)
    gridded = replace(exact, stores=tuple(map(_on_a_grid, exact.stores)), step=step)
    problem = Problem.of(counts.chain(), gridded)
    later = problem.later(iterate(problem, tolerance=1e-6).values(problem))

    states, fullness = locate(rule.observe(series), counts.states), problem.grid.level_steps
    min_charges = [case.stores.outline["min_charge"].iloc[list(group)].sum() for group in groups]
    energies = [store.limit("energy") for store in exact.stores]
    points = min_charges + fullness / fullness.max(axis=0) * energies
    costs = {last: later[states[t]] - later[states[t]].min() for last, t in lasts.items()}
    return Ending(groups=groups, points=points, costs=costs)


def _groups(case: Case) -> Groups:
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


def _simplified(case: Case, groups: Groups) -> System:
    size = case.plants.max_output.mean(axis=0).clip(max=UNLIMITED)
    idling = case.plants.stand_by_cost.mean(axis=0) / np.maximum(size, 1e-9)
    cost = (case.plants.variable_cost.mean(axis=0) + idling).clip(0, case.value_of_lost_load)
    plants = pd.DataFrame({"size": size, "cost": cost})
    plants = plants[_on_grid(case) & ~case.plants.renewable & (size > 0)].sort_values("cost")
    # Neighbours in the merit order are merged, except across the widest steps in cost.
    steps = plants["cost"].diff() / (plants["cost"] + 1e-9)
    block = ((steps.rank(ascending=False, method="first") < MOST_PLANTS) & (steps > 0)).cumsum()
    generators = []
    for name, part in plants.groupby(block):
        mean_cost = float(np.average(part["cost"], weights=part["size"]))
        generators.append(Generator(str(name), mean_cost, Size(float(part["size"].sum()))))
    stores = tuple(_merged(case.stores.outline.iloc[list(group)]) for group in groups)
    return System(tuple(generators), stores, case.value_of_lost_load, 1.0)


def _merged(stores: pd.DataFrame) -> Store:
    entering = float(stores["most_in"] @ stores["efficiency_store"])
    sizes = {
        "energy": Size(float((stores["energy"] - stores["min_charge"]).sum())),
        "charge_power": Size(entering),
        "discharge_power": Size(float(stores["most_out"].sum())),
    }
    figures = stores[["efficiency_dispatch", "marginal_cost"]]
    out, cost = np.average(figures, axis=0, weights=stores["most_out"]).tolist()
    return Store(stores.index[0], sizes, 1.0, entering / stores["most_in"].sum(), out, 0.0, cost)


def _on_a_grid(store: Store) -> Store:
    energy, power = store.limit("energy"), store.limit("charge_power")
    step = energy / np.clip(round(POWER_STEPS * energy / power), 1, MOST_CHARGE_STEPS)
    sizes = {key: step * max(round(store.limit(key) / step), 1) for key in store.sizes}
    return replace(store.sized(sizes), step=step)
