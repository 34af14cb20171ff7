"""How much firm capacity are storage, wind and solar worth?"""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Unpack

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.interface import Solved
from lpmdp.errors import InputError, LpmdpError
from lpmdp.inputs.known_series import Source
from lpmdp.inputs.model import Inputs
from lpmdp.results.credit import Credit
from lpmdp.results.outcome import sizes_of, tidy
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.equivalence import (
    CROSSING,
    NONE_LEFT,
    Curve,
    by_load,
    firm_equivalent,
    is_slow,
    load_carried,
    long_run_scale,
    own_unserved,
    takes_solves,
    with_foresight,
    without_storage,
)
from lpmdp.studies.held import planner_for
from lpmdp.studies.options import Method, Planning, request_for
from lpmdp.system import Generator, Link, Size, Store, System
from lpmdp.uncertainty.trajectory import Part

# The next unit is this share of the resource, or of the peak load if that is less. A smaller one is
# closer to the margin, but its effect is lost in the noise.
NEXT_UNIT = 0.05
# The energy of the store is scaled by these factors for `by_duration`.
DURATION_FACTORS = (0.125, 0.25, 0.5, 1.0, 1.5, 2.0, 4.0)
# The curve of unserved energy reaches so many times the stores' power. It has few points where
# each takes a solve, and many where it is only a sum. Its crossing is then found exactly too.
CURVE_REACH, SOLVED_POINTS, SUMMED_POINTS, EXACT_CROSSING = 1.25, 6, 101, 1e-13
KINDS = {Store: "store", Generator: "plant", Link: "link"}
COLUMNS = [
    *("name", "kind", "power", "firm_capacity", "elcc"),
    *("firm_share", "elcc_share", "next_unit_share"),
]


@study
def credit(
    scenario: Scenario,
    *,
    parts: Collection[str] | None = None,
    source: Source = "auto",
    years: float | None = None,
    seed: int = 0,
    method: Method = "auto",
    **planning: Unpack[Planning],
) -> Credit:
    """Keep a plan's sizes, and find the capacity credit of storage, wind and solar.

    Args:
        scenario: A scenario, or its name or path, which is solved first. Or a `Plan` or its folder,
            whose sizes and policy are held.
        parts: The names of the stores, plants and links that get a row in `by_resource`. Each row
            takes several solves. Left out, every part that has a credit gets one.
        source: What is foreseen: the scenario's "series", that series "rounded" to the grid, or a
            "draw" from the chain. "auto" takes the series if there is one.
        years: The length of a draw. Left out, it is 50; or 20 with a standing loss or several
            stores, which are slower.
        seed: That of a draw.
        method: As for `solve`.

    Returns:
        A `Credit`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    planner = planner_for(scenario, request_for(method, planning))
    inputs = planner.inputs
    if not _credited(inputs.scenario, inputs.system, parts):
        raise InputError(
            "there is no storage to credit. Add a [storage.NAME] table, or give wind or solar as a "
            "plant with an hourly availability."
        )
    planner, plan = planner.planned()
    views, sizes = {"stochastic": plan}, sizes_of(plan.system)
    if plan.is_simulated:
        inputs.notes.append(
            "The policy is held, and runs through the same few simulated years with each change. "
            "So the unserved energy here may differ from that of `solve`."
        )
    elif planner.is_held:
        inputs.notes.append("With another load or size, the stores run as well as they then can.")
    bare, rescale = without_storage(plan), dict[str, Curve](stochastic=float)
    without = {"stochastic": bare(0.0)}
    if plan.system.has_outages:
        inputs.notes.append("Foresight is left out: it would know each failure in advance.")
    elif foreseen := with_foresight(planner, plan, source, years, seed):
        views["foresight"], without["foresight"] = foreseen, without_storage(foreseen)(0.0)
        rescale["foresight"] = long_run_scale(plan, foreseen, bare(0.0), without["foresight"])
        inputs.notes.append(
            "Foresight and the plan's own policy are run on the same hours. Foresight's unserved "
            "energy is scaled so that the policy's is what the plan expects."
        )

    power = sum(store["power"] for store in sizes["storage"].values())
    points = SOLVED_POINTS if takes_solves(plan.system) else SUMMED_POINTS
    firm = np.linspace(0, CURVE_REACH * power, points if power else 1)
    curves = dict.fromkeys(views, np.array([bare(-extra) for extra in firm]))
    left, brackets, estimates, elcc = {}, {}, {}, {}
    with progress.task("Finding the credit"):
        for name, view in views.items():
            left[name] = rescale[name](own_unserved(view))
            brackets[name], estimates[name] = _equivalent(plan, bare, left[name], power)
            elcc[name] = _elcc(inputs, view, without[name], power)
        stores = estimates["stochastic"], elcc["stochastic"]
        by_resource = _by_resource(plan, _credited(inputs.scenario, plan.system, parts), stores)
    is_idle = by_resource[["firm_capacity", "elcc"]].isna().all(axis=1) & (by_resource["power"] > 0)
    if idle := list(by_resource["name"][is_idle]):
        inputs.notes.append(
            f"No load goes unserved even without {' or '.join(idle)}, so there is no credit to "
            "measure. To find one, give the system less plant or more load."
        )
    return Credit(
        **planner.inputs.heading(),
        firm_capacity=brackets,
        estimate=estimates,
        share_of_power={name: x / power if x else x for name, x in estimates.items()},
        elcc=elcc,
        elcc_share_of_power={name: x / power if x else x for name, x in elcc.items()},
        unserved_energy=left,
        unserved_without_storage={name: float(curve[0]) for name, curve in curves.items()},
        power=power,
        capacity=sizes["capacity"],
        by_resource=by_resource,
        unserved_by_firm_capacity=pd.DataFrame({"firm_capacity": firm, **curves}),
        _by_duration=partial(_by_duration, views, bare, rescale),
    )


def _equivalent(
    result: Solved, bare: Curve, unserved: float, power: float
) -> tuple[tuple[float, float] | None, float | None]:
    if not (without := bare(0.0)):
        return None, None
    if not power:
        return (0.0, 0.0), 0.0
    precision = CROSSING if takes_solves(result.system) else EXACT_CROSSING
    firm, step = firm_equivalent(bare, unserved, power, precision), result.step
    if unserved <= NONE_LEFT * without:
        # Any plant that covers the peak does as well, and storage gives no more than its power.
        return (float(f"{firm:.7g}"), power), None
    if result.resolution != "grid":
        return (firm, firm), firm
    steps = round(firm / step, 6)
    return (tidy(step * math.floor(steps)), tidy(step * math.ceil(steps))), tidy(steps * step)


def _elcc(inputs: Inputs, view: Solved, without: float, power: float) -> float | None:
    if not (without and power):
        return 0.0 if without else None
    if is_slow(view):
        inputs.notes.append(
            "With a standing loss, an inflow or several stores, foresight of so many hours is "
            "slow, so its ELCC and its credit by duration are left out."
        )
        return None
    return load_carried(by_load(view, view.system), without, power)


def _credited(scenario: Scenario, system: System, names: Collection[str] | None) -> list[Part]:
    """The parts that get a credit of their own.

    Stores, wind and solar have one. Where buses share outages, so do links and plants that fail.
    """
    shares_outages = bool(system.has_outages and scenario.buses)
    parts: list[Part] = list(system.stores)
    renewables = [name for name, table in scenario.generators.items() if table.hourly_availability]
    for plant in system.generators:
        if plant.name in renewables or (shares_outages and plant.outages):
            parts.append(plant)
    parts += system.links if shares_outages else ()
    if names is None or not parts:
        return parts
    names = names if isinstance(names, Collection) and not isinstance(names, str) else [names]
    known = [part.name for part in parts]
    if not len(names):
        raise InputError(f"parts is empty. Leave it out, or name some of {', '.join(known)}.")
    for name in names:
        if name not in known:
            raise InputError(f"{name} is no part with a credit. Name some of {', '.join(known)}.")
    return [part for part in parts if part.name in names]


def _by_resource(
    plan: Solved, parts: list[Part], stores: tuple[float | None, float | None]
) -> pd.DataFrame:
    """Each is taken out in turn, with all others kept. `stores` has the credits of all together."""
    system, rows = plan.system, []
    peak = float(np.abs(plan.flows.net_load).max())
    at_bus = cache(lambda bus: by_load(plan, system, at=bus))
    for part in parts:
        kind, power = KINDS[type(part)], float(part.rating.value or 0.0)
        if kind == "link" and not power:
            continue
        bus = part.end if isinstance(part, Link) else part.bus
        given, resized = at_bus(bus), partial(_with_power, system, part)
        firm, elcc = stores if power else (None, None)
        if power and (kind != "store" or len(system.stores) > 1):
            without, firm, elcc = by_load(plan, resized(0.0), refit=True, at=bus), None, None
            if without(0.0):
                firm = firm_equivalent(without, own_unserved(plan), power)
                elcc = load_carried(given, without(0.0), power)
        next_unit = np.nan
        if plan.resolution != "grid" and (power or kind == "plant"):
            more = NEXT_UNIT * min(power or peak, peak)
            ends = (max(power - more, 0.0), power + more)
            less, most = (by_load(plan, resized(end))(0.0) for end in ends)
            lower, higher = given(-more / 2), given(more / 2)
            if min(less, most, lower, higher - lower) > 0:  # Their logarithms are nearly lines.
                gain = max(math.log(less / most), 0.0) / (ends[1] - ends[0])
                next_unit = gain * more / math.log(higher / lower)
        credits = np.array([firm, elcc], dtype=float)
        rows.append((part.name, kind, power, *credits, *(credits / (power or np.nan)), next_unit))
    return pd.DataFrame(rows, columns=COLUMNS)


def _with_power(system: System, part: Part, power: float) -> System:
    """A store keeps its duration, and a link the ratio of its two directions."""
    if isinstance(part, Store):
        share = power / part.limit("discharge_power")
        store = part.scaled(share, share, on_grid=False)
        return replace(system, stores=tuple(store if s is part else s for s in system.stores))
    if isinstance(part, Link):
        reverse = part.reverse_capacity and part.reverse_capacity * power / part.limits[0]
        link = replace(part, capacity=Size(power), reverse_capacity=reverse)
        return replace(system, links=tuple(link if x is part else x for x in system.links))
    return system.with_sizes_by_key({f"generators.{part.name}.capacity": power})


def _by_duration(
    views: dict[str, Solved], bare: Curve, rescale: Mapping[str, Curve]
) -> pd.DataFrame | None:
    plan = views["stochastic"]
    if len(stores := plan.system.stores) != 1 or not all(map(stores[0].limit, stores[0].sizes)):
        return None
    store, rows = stores[0], []
    power = store.limit("discharge_power")
    on_grid = plan.resolution == "grid"
    energies = sorted({store.scaled(x, 1.0, on_grid).limit("energy") for x in DURATION_FACTORS})
    with progress.task("Credit against duration", len(energies)) as advance:
        for energy in energies:
            row = {"duration": energy / power} | dict.fromkeys(views, np.nan)
            for name, view in views.items():
                system = replace(view.system, stores=(store.sized({"energy": energy}),))
                with suppress(LpmdpError):  # A store that is too large leaves a hole.
                    if bare(0.0) and not is_slow(view):
                        unserved = rescale[name](by_load(view, system)(0.0))
                        row[name] = firm_equivalent(bare, unserved, power) / power
            rows.append(row)
            advance()
    return pd.DataFrame(rows)
