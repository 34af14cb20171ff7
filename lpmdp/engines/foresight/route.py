"""The fast route: an exact sweep for one plain store, and an interior-point method for the rest."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.foresight.certificate import MAX_GAP, certified
from lpmdp.engines.foresight.directions import best_directions
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.engines.foresight.interior import solve_interior
from lpmdp.engines.foresight.merit import outputs
from lpmdp.engines.foresight.planes import solve_by_planes
from lpmdp.engines.foresight.ties import settled
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import System

# Both searches need a limit on each size. It is so many times the peak load, and rises if it binds.
REACHES = (1e3, 1e6, 1e9, 1e12)


def solve_horizon(horizon: Horizon, system: System, on_grid: bool = False) -> Dispatch:
    """The caller must judge the gap. Only a plain system can be sized `on_grid`."""
    unlimited = horizon.choices(system)
    is_energy = np.array([key.endswith(".energy") for key in system.sizes_by_key], dtype=bool)
    hours = np.where(is_energy[unlimited.index], len(horizon.load), 1)
    for reach in REACHES:
        far = 2 * unlimited.least + reach * horizon.scale * hours
        choices = replace(unlimited, most=np.minimum(unlimited.most, far))
        if horizon.is_plain(system):
            run = solve_by_planes(horizon, system, choices, on_grid)
        else:
            run = solve_interior(horizon, system, choices)
            run = settled(horizon, _rounded(horizon, system, choices, run))
        is_held_back = (run.system.size_values[choices.index] > 0.9 * far) & (far < unlimited.most)
        run = _without_unused(horizon, run, choices, on_grid)
        run = certified(horizon, run.system if on_grid else system, run)
        if not is_held_back.any() or (run.gap <= MAX_GAP / 100 and not on_grid):
            break
    return run


def solve_price_taker(horizon: Horizon, system: System) -> Dispatch | None:
    """For stores of given sizes. None where only a mixed-integer program can prove an answer."""
    if (direction := best_directions(horizon, system)) is None:
        return None
    choices = horizon.choices(system)
    run = _rounded(horizon, system, choices, solve_interior(horizon, system, choices, direction))
    run = certified(horizon, system, run)
    return run if run.gap <= MAX_GAP else None


def _rounded(horizon: Horizon, system: System, choices: OpenSizes, run: Dispatch) -> Dispatch:
    """An interior point is never quite at a limit, so a size that is all but there is put there."""
    found = run.system.size_values[choices.index]
    limit = np.where(found - choices.least < choices.most - found, choices.least, choices.most)
    for near in (1e-5, 1e-8, 0.0):
        chosen = np.where(np.abs(found - limit) <= near * horizon.scale, limit, found)
        sized = system.with_sizes(choices.sizes(chosen))
        charge = run.charge.clip(0, [store.limit("energy") for store in sized.stores])
        rounded = replace(run, system=sized, charge=charge)
        if np.array_equal(chosen, found) or certified(horizon, system, rounded).gap < MAX_GAP / 20:
            break
    return rounded


def _without_unused(horizon: Horizon, run: Dispatch, choices: OpenSizes, on_grid: bool) -> Dispatch:
    """A size that costs nothing may have come out at any value above what is used of it."""
    if choices.cost.all():
        return run
    system, factors, output = run.system, horizon.factors(run.system), outputs(horizon, run)[:, :-1]
    used = list((output / np.where(factors > 0, factors, np.inf)).max(axis=0))
    for store, charge, move in zip(system.stores, run.charge.T, run.move.T, strict=True):
        powers = {"charge_power": move.max(), "discharge_power": -store.draw(move).min()}
        most = {"energy": charge.max(), "power": max(powers.values())} | powers
        used += [most[key] for key in store.sizes]
    found, basis = run.system.size_values[choices.index], choices.basis
    needed = (np.array(used)[:, None] / np.where(basis > 0, basis, np.inf)).max(axis=0)
    firm = choices.needed / np.where(choices.firm > 0, choices.firm, np.inf)
    needed = np.maximum.reduce([needed, firm, choices.least])
    if on_grid:
        steps = system.size_steps[choices.index]
        needed = steps * np.ceil(needed / steps - 1e-12)
    chosen = np.where(choices.cost > 0, found, np.minimum(found, needed))
    return replace(run, system=system.with_sizes(choices.sizes(chosen)))
