"""The firm plant, and the load, that change unserved energy as much as a resource does."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from lpmdp.engines.interface import Solved
from lpmdp.inputs.known_series import Source
from lpmdp.simulation.accounts import account_of
from lpmdp.simulation.flows import Operator
from lpmdp.studies.planner import Planner
from lpmdp.system import System
from lpmdp.uncertainty.weather import KnownWeather

# A crossing is found to this share of its range. A finer one takes more solves.
CROSSING = 1e-4
# Unserved energy under this share of that without the resource counts as none.
NONE_LEFT = 1e-10
# The years of a draw, for a plain system and for any other. More hold more shortages, but are slow.
DRAWN_YEARS, FEWER_YEARS = 50, 20
# Unless the system is plain, many solves with foresight take minutes beyond this many store-hours.
QUICK_HOURS = 50_000
# The same for a system that takes an LP, in its variables.
QUICK_VARIABLES = 200_000

Curve = Callable[[float], float]


def by_load(solved: Solved, system: System, refit: bool = False, at: int | None = None) -> Curve:
    """As `Solved.unserved_with`, but each load is solved once. Firm plant counts as less load.

    Among several buses, the load goes to the bus `at`. By default it is shared among the
    buses of the plan's stores, in proportion to their power.
    """
    if len(system.buses) == 1:
        return cache(solved.unserved_with(system, refit))
    shares = np.zeros(len(system.buses))
    for store in () if at is not None else solved.system.stores:
        shares[store.bus] += store.limit("discharge_power")
    shares = shares / shares.sum() if shares.any() else np.eye(len(shares))[at or 0]
    return cache(lambda extra: solved.unserved_with(system.with_loads(extra * shares), refit)(0.0))


def own_unserved(solved: Solved) -> float:
    """The plan's own point on its curves. In long stages they come from only some of its years."""
    if solved.is_simulated:
        return solved.unserved_with(solved.system)(0.0)
    return solved.account.unserved_energy


def without_storage(solved: Solved) -> Curve:
    """Only the plants of one bus, without budgets or trade, can simply be added up."""
    if takes_solves(solved.system):
        return by_load(solved, solved.system.without_storage())
    return solved.unserved_without_storage()


def takes_solves(system: System) -> bool:
    return bool(system.market or system.beyond_merit_order())


def is_slow(solved: Solved) -> bool:
    if not isinstance(weather := solved.weather, KnownWeather):
        return False
    hours = len(weather.path) // solved.system.block_hours * len(solved.system.stores)
    return hours > QUICK_HOURS and not solved.system.is_plain(weather.path.inflow)


def with_foresight(
    planner: Planner, plan: Solved, source: Source, years: float | None, seed: int
) -> Solved | None:
    """The plan's sizes, run with foresight, unless the many solves of a credit would take hours."""
    inputs, system = planner.inputs, plan.system.without_standard()
    has_margin = plan.weather.rise and not plan.is_simulated
    if source == "auto" and inputs.series is not None and has_margin:
        source = "draw"
        inputs.notes.append("Foresight is of a draw, which has the tail margin as the plan does.")
    if system.emission_cap < np.inf:
        # On other hours or loads the cap itself would shed load, which is no lack of capacity.
        priced = system.at_prices(plan.emission_price, plan.lost_load_price)
        plants = (g for g in priced.generators if g.variable_cost <= priced.lost_load_cost)
        system = replace(priced, generators=tuple(plants), emission_cap=np.inf)
    if years is None:
        years = DRAWN_YEARS if system.is_plain() else FEWER_YEARS
    path = planner.known(source, None, years, seed).path
    most = QUICK_VARIABLES // system.flows_per_hour * system.block_hours
    if system.beyond_merit_order(path.others) and len(path) > most:
        inputs.notes.append(
            f"Foresight is left out: for this system a credit takes many LPs, of {most:,} hours at "
            "most. To see it, use --source draw with few --years, or raise block_hours."
        )
        return None
    return planner.foresee(system, path)


def long_run_scale(plan: Solved, foreseen: Solved, expected: float, on_path: float) -> Curve:
    """Converts unserved energy on the path of foresight into that of the plan's long run.

    One path has more or fewer shortages than the mean. Two figures are known both on it and in the
    long run: that of the plan's policy, and that without storage, which is `expected` in the long
    run and `on_path` here. The rest is interpolated.
    """
    assert isinstance(foreseen.weather, KnownWeather)
    path = foreseen.weather.path
    path = path if len(path.states) else plan.weather.observe(path)
    policy = account_of(plan.simulate(path, Operator()).flows).unserved_energy
    known = {0.0: 0.0, on_path: expected}
    if 0 < policy < on_path:
        # Foresight's stores end as they begin, and may so lose a little more than the policy's.
        known[max(policy, foreseen.account.unserved_energy)] = own_unserved(plan)
    here, there = zip(*sorted(known.items()), strict=True)
    return lambda unserved: float(np.interp(unserved, here, there))


def firm_equivalent(without: Curve, unserved: float, most: float, share: float = CROSSING) -> float:
    """The least firm plant that brings the system `without` a resource down to `unserved`."""
    target = max(unserved, NONE_LEFT * without(0.0))
    return -_crossing(without, target, -most, 0.0, share)


def load_carried(given: Curve, unserved_without: float, most: float) -> float:
    """The extra load at which the system `given` a resource is back at `unserved_without`."""
    return _crossing(given, unserved_without, 0.0, most, CROSSING)


def _crossing(curve: Curve, target: float, low: float, high: float, share: float) -> float:
    """Unserved energy grows about exponentially with load, so a low power of it is near a line."""
    from scipy.optimize import brentq

    def error(extra: float) -> float:
        return math.pow(max(curve(extra), 0.0) / target, 0.25) - 1

    if error(low) >= 0:
        return low
    if error(high) <= 0:
        return high
    return float(brentq(error, low, high, xtol=share * (high - low), maxiter=500))
