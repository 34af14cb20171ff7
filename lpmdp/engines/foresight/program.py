"""The LP route, which takes any system: its Pyomo model is built, solved and read."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp import progress
from lpmdp.engines.foresight.answer import Answer
from lpmdp.engines.foresight.horizon import typical_price
from lpmdp.engines.foresight.limits import SLOW_VARIABLES
from lpmdp.engines.foresight.one_way import (
    ANY_WASTE_PAYS,
    check_reach,
    largest_flow,
    restrict,
    shared_hours,
    wasted,
)
from lpmdp.engines.interface import Rents
from lpmdp.errors import NoAnswerError
from lpmdp.formulation import system_model
from lpmdp.formulation.limits import yearly_limits
from lpmdp.formulation.reading import read_flows, read_rents, read_shadow_prices
from lpmdp.formulation.rivers import firm_rules
from lpmdp.formulation.scope import has_negative_prices, lowest_offer
from lpmdp.formulation.sizes import size_variables
from lpmdp.simulation.flows import Flows
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.solver.compiled import collector_paused
from lpmdp.solver.highs import InfeasibleError, Options, UnboundedError
from lpmdp.solver.hipo import interior_point
from lpmdp.solver.model import CONTRADICTION, Additions, solver_for
from lpmdp.solver.request import PLAIN, LpRequest
from lpmdp.system import PARTS, Floats, System
from lpmdp.uncertainty.trajectory import Trajectory

# The simplex method is the quicker with fewer variables than this, or if all sizes are given.
INTERIOR_VARIABLES = 8_000
# With more flows than this in a step, the way from an interior point to a vertex takes ten times
# as long as all the rest. Such an LP stops inside, at this gap.
WIDE_FLOWS, INTERIOR_GAP = 100, 1e-10
STORED_HOURS = 100.0
PRIMAL = 4  # the number of this simplex method in HiGHS


def foresight_model(system: System, path: Trajectory, lazy: bool = False) -> Any:
    """A `lazy` model has integers only where the price is sure to be negative."""
    model = system_model(system, path)
    if system.market or has_negative_prices(model):
        restrict(model, system, path, _lowest_prices(system, path, lazy))
    return model


def _lowest_prices(system: System, path: Trajectory, sure: bool) -> Floats:
    prices, market = np.zeros((len(path), len(system.buses))), system.market
    if not (sure or any(plant.is_market_step for plant in system.generators)):
        prices += lowest_offer(system, path)[:, None]
    elif market and market.max_import == np.inf:
        prices[:, market.bus] = np.minimum(path.market_price(system) + market.fee, 0.0)
    return prices


def solve_program(
    system: System, path: Trajectory, on_grid: bool = False, request: LpRequest = PLAIN
) -> Answer:
    if len(path) * system.flows_per_hour > SLOW_VARIABLES:
        progress.log.info(
            f"The LP of {len(path) * path.duration:,.0f} hours may take many minutes. A "
            "larger block_hours shortens it."
        )
    with progress.task("Solving the foresight LP"):
        with collector_paused():
            model, additions = foresight_model(system, path, lazy=not request.extend), None
            if on_grid:
                _add_grid(model, system)
            if request.extend:
                additions = Additions(model, request.extend, request.by_pyomo)
            is_free = None
            if system.beyond_merit_order(path.others):
                is_free = None if request else _use_free_plants(model, system, path)
            elif not (request.extend or system.market):
                # This limit cannot pay here, and the proof needs prices that owe nothing to it.
                model.lost_load.setub(None)
        flows, gap = _solved(model, system, path, request)
        if on_grid:  # without the solver's rounding
            sizes = flows.system.size_values
            for size, steps in model.steps.items():
                sizes[size] = round(steps.value or 0) * system.size_steps[size]
            flows = replace(flows, system=system.with_sizes(sizes))

        # Integers are dear, so they go only into hours in which waste has been seen, or would pay.
        restricted = np.zeros(len(path), dtype=bool)
        while has_negative_prices(model) and not additions and (wasted(flows) > restricted).any():
            assert flows.price is not None
            restricted |= wasted(flows) | (flows.price < 0).any(axis=1)
            sure = _lowest_prices(system, path, sure=True)
            restrict(model, system, path, np.where(restricted[:, None], ANY_WASTE_PAYS, sure))
            flows, gap = _solved(model, system, path, request)
    if any(model.component(name) for name in ("is_charging", "is_forward")):
        check_reach(flows, system)
    directions = np.zeros(flows.charge.shape)
    for (store, hour), is_charging in (model.component("is_charging") or {}).items():
        directions[hour, model.stores.ord(store) - 1] = 2 * round(is_charging.value or 0) - 1
    return Answer(
        "lp",
        flows if is_free is None else _turned_down(flows, is_free),
        Rents(*read_rents(model, system, path)),
        read_shadow_prices(model, system),
        gap,
        additions.outcome() if additions else None,
        directions,
    )


def _solved(
    model: Any, system: System, path: Trajectory, request: LpRequest
) -> tuple[Flows, float]:
    is_long = len(path) * system.flows_per_hour > INTERIOR_VARIABLES and not system.is_sized
    with collector_paused():
        tightening = []
        # An extension may have lifted the limits from which these rows follow.
        if model.component("is_charging") is not None and not request:
            model.del_component("shared_hours")
            model.shared_hours = shared_hours(model, system)
            tightening.append(model.shared_hours)
        solver = solver_for(model, _units(model, system, path, is_long), request, tightening)
    is_wide = is_long and system.flows_per_hour > WIDE_FLOWS and not (request or tightening)
    if is_wide and isinstance(solver, ByHighs):
        solver.discourage(_moved(model, system, path))
    is_slow = len(path) * system.flows_per_hour > SLOW_VARIABLES
    gap = is_wide * max(is_slow * request.gap, INTERIOR_GAP)
    try:
        _run(solver, interior_point(gap) if is_long else {})
    except InfeasibleError:
        reason = CONTRADICTION if request.extend else _contradiction(model, system, path)
        raise NoAnswerError(reason) from None
    except UnboundedError:
        if request.extend or not system.market:
            raise
        raise NoAnswerError(
            "trade is unbounded: something that lpmdp may build pays at any size, since a price "
            "taker never moves the price. Set market.max_import and market.max_export."
        ) from None
    if not is_wide:
        sizes = [model.component(name) for name in ("capacity", *PARTS, "link_capacity")]
        solver.break_ties(_moved(model, system, path), kept=sizes if is_long else ())
    return read_flows(model, system, path), solver.gap


def _moved(model: Any, system: System, path: Trajectory) -> Any:
    """Of the optima, the one with the least of this is taken."""
    # It costs nothing to burn surplus in the losses of a store or a link, nor to shed load now to
    # serve it later from a lossless store. The optimum that moves least does neither.
    # Nor does the one that releases least pass inflow through the turbines to be curtailed.
    released = (x for (store, _), x in model.discharging.items() if store in path.inflow)
    sent = (x for (link, _), x in model.carried.items() if (link, 0) not in model.least_flow)
    moved = sum(model.charged.values()) + sum(sent) + sum(released)
    if system.stores:  # Of two shortages the earlier is served, but no store cycles for that.
        early = np.linspace(0.5, 0.0, len(path)) * pyo.value(model.weight)
        losses = zip(cycle(early.tolist()), model.lost_load.values())
        moved += pyo.quicksum(weight * lost for weight, lost in losses)
    return moved


def _run(solver: Any, options: Options) -> None:
    """Where lost load is a billion times dearer than fuel, the duals of the dual simplex method
    grow too large for it. The primal method and the interior-point method do not mind."""
    for other in (options, {"solver": "simplex", "simplex_strategy": PRIMAL}):
        try:
            return solver.solve(other)
        except (InfeasibleError, UnboundedError):
            raise
        except NoAnswerError:
            continue
    return solver.solve({"solver": "ipm", "presolve": "off"})


def _add_grid(model: Any, system: System) -> None:
    variables, step = size_variables(model, system), system.size_steps.tolist()
    follows = {int(row.argmax()) for row in system.duration_rows}  # an energy follows its power
    is_open = (size.value is None and size.least < size.most for size in system.sizes)
    model.open_sizes = pyo.Set(
        initialize=[i for i, x in enumerate(is_open) if x and i not in follows]
    )
    model.steps = pyo.Var(model.open_sizes, domain=pyo.NonNegativeIntegers)

    @model.Constraint(model.open_sizes)
    def whole_steps(model: Any, size: int) -> Any:
        return variables[size] == step[size] * model.steps[size]


def _use_free_plants(model: Any, system: System, path: Trajectory) -> Floats | None:
    """Let each plant that runs for free give all it can, and tell which those are.

    Where surplus is dumped for free that costs nothing, and HiGHS can drop a third of the LP.
    """
    if has_negative_prices(model) or system.dumping_cost:
        return None
    is_free = [
        not (np.any(path.variable_cost(plant)) or plant.emissions or plant.max_energy < np.inf)
        and plant.capacity.cost > 0
        for plant in system.generators
    ]
    for plant in (plant for plant, free in zip(model.plants, is_free, strict=True) if free):
        for hour in model.hours:
            output, available = model.output_limit[plant, hour].expr.args
            model.output_limit[plant, hour] = output - available == 0
    return np.array(is_free, dtype=bool)


def _turned_down(flows: Flows, is_free: Floats) -> Flows:
    """The free plants of a bus share its surplus, each by how far it can be turned down."""
    plants, output = flows.system.generators, flows.output.copy()
    for bus, surplus in enumerate(flows.dumped.T):
        here = is_free & (np.array([plant.bus for plant in plants]) == bus)
        room = (output * [1 - plant.min_output for plant in plants])[:, here]
        total = room.sum(axis=1)
        share = np.divide(surplus, total, out=np.zeros(len(flows)), where=total > 0).clip(0, 1)
        output[:, here] -= share[:, None] * room
    return replace(flows, output=output)


def _units(model: Any, system: System, path: Trajectory, is_long: bool) -> Units:
    """An interior-point method starts near 1 in every variable, and stalls if the optimum is far
    above that. So for it the largest flow counts as 1, and so do `STORED_HOURS` of that flow."""
    fineness, stored = (1.0, STORED_HOURS) if is_long else (100.0, 1.0)
    power, price = largest_flow(system, path) / fineness, typical_price(system) / fineness
    weight = system.hours_per_year / len(path)
    if system.market:
        price = float(np.abs(path.market_price(system)).mean()) / fineness or price
    dirtiest = max((plant.emissions for plant in system.generators), default=0.0)
    rows = {
        limit.name: weight * (dirtiest if limit.name == "emission_limit" else 1.0)
        for limit in yearly_limits(model, system)
    }
    energies = dict.fromkeys(("state_of_charge", "energy"), stored)
    return Units(power, power * price * weight, rows | {"energy_limit": stored}, energies)


def _contradiction(model: Any, system: System, path: Trajectory) -> str:
    if system.dumping_cost == np.inf:
        return (
            "no plan can meet the network's loads and limits, in PyPSA either. Allow more supply "
            "or give --value-of-lost-load; and give any surplus a sink, since no bus dumps it."
        )
    keys = [limit.key for limit in yearly_limits(model, system)] + firm_rules(system, path)
    return f"no plan can meet all of these: {', '.join(keys)}. Relax one, or allow more supply."
