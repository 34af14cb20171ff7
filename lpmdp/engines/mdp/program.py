"""The occupation-measure LP: equations 13-18 of Geske and Green, for any number of stores.

An hour opens in a *state* of the chain and at a *level*, which is one state of charge for each
store. An *action* is one move for each store. `occupation[hour, state, level, action]` is the
paper's d((S, D), s) times the hours of a year: how many of them open there and take that action.
Power is in the scenario's unit, energy in that unit times an hour, and money in its currency.

The paper's equation 17 has the transition probability, 18, inside it. Here the certain part of a
transition, the move, is a constraint of its own, which saves most of the non-zeros. The duals of
`flow_conservation` are the relative values, and that of `normalisation` is the cost of a mean hour.
"""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from lpmdp.engines.mdp.problem import Problem
from lpmdp.solver.highs import SMALLEST_COEFFICIENT
from lpmdp.solver.model import new_model
from lpmdp.system import PARTS, Floats, Ints, System, excess

STANDARDS = ("max_unserved_energy", "max_lole_hours")


def occupation_model(problem: Problem, year: float, fixed_cost: float) -> Any:
    """`year` is in hours, and `fixed_cost` is that of the fleet and the stores."""
    chain, grid = problem.chain, problem.grid
    hour_of, shift = chain.hour.tolist(), grid.shift.tolist()
    state, level, action = choices(problem)

    model = new_model("occupation")
    model.states = pyo.Set(dimen=2, initialize=list(zip(hour_of, range(chain.size), strict=True)))
    model.levels = pyo.RangeSet(0, grid.levels - 1)
    model.actions = pyo.RangeSet(0, grid.actions - 1)
    indices = (index.tolist() for index in (chain.hour[state], state, level, action))
    model.choices = pyo.Set(dimen=4, initialize=list(zip(*indices, strict=True)))

    model.occupation = pyo.Var(model.choices, domain=pyo.NonNegativeReals)  # equation 16
    # The hours in this state that end at this level.
    model.after_move = pyo.Var(model.states, model.levels, domain=pyo.NonNegativeReals)

    # Equation 14.
    operating_cost = yearly(model, problem.cost[state, action])
    model.total_cost = pyo.Objective(expr=fixed_cost + operating_cost)

    # Equation 15.
    model.normalisation = pyo.Constraint(expr=pyo.quicksum(model.after_move.values()) == year)

    opening, ending = defaultdict(list), defaultdict(list)
    for (_, s, i, a), hours in model.occupation.items():
        opening[s, i].append(hours)
        ending[s, i + shift[a]].append(hours)
    predecessors = _predecessors(problem)
    # A discount is a probability, each hour, of starting again.
    restarts = (year * (1 - problem.discount) * problem.start).tolist()

    @model.Constraint(model.states, model.levels)
    def flow_conservation(model: Any, hour: int, state: int, level: int) -> Any:
        """Equation 17: as many hours open in a state and at a level as lead there."""
        arriving = pyo.quicksum(
            probability * model.after_move[hour_of[before], before, level]
            for before, probability in predecessors[state]
        )
        return LinearExpression(opening[state, level]) - arriving == restarts[state][level]

    @model.Constraint(model.states, model.levels)
    def storage_balance(model: Any, hour: int, state: int, level: int) -> Any:
        """Equation 18: an hour ends with the state of charge that it opened with, plus the move."""
        return LinearExpression(ending[state, level]) - model.after_move[hour, state, level] == 0

    # A reliability standard, which the paper does not have.
    for name, shortfall, cap in zip(STANDARDS, problem.shortfall_tables, problem.caps, strict=True):
        if np.isfinite(cap) and shortfall[state, action].any():
            lost = yearly(model, shortfall[state, action])
            model.add_component(name, pyo.Constraint(expr=lost <= year * float(cap)))
    return model


def choices(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """Equation 13: the state, level and action of each admissible choice, in rising order.

    No action overfills or overdraws a store, or charges one while load is lost.
    """
    held = problem.grid.level_steps
    after = held[:, None] + problem.grid.action_steps
    fits = ((after >= 0) & (after <= held.max(axis=0))).all(axis=2)
    state, level, action = (problem.permitted[:, None, :] & fits).nonzero()
    return state, level, action


def yearly(model: Any, hourly: Floats) -> LinearExpression:
    """The total over a year of a quantity that is given for each choice."""
    terms = zip(hourly.tolist(), model.occupation.values(), strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])


def add_vocabulary(model: Any, problem: Problem, system: System) -> None:
    """What the indices stand for, and a year's totals, for those who add constraints.

    The LP itself needs none of it. The totals have the names that they have with foresight.
    """
    grid, (state, _, action) = problem.grid, choices(problem)
    plants, stores = ([part.name for part in x] for x in (system.generators, system.stores))
    model.plants, model.stores = pyo.Set(initialize=plants), pyo.Set(initialize=stores)

    def given(numbers: Floats, *sets: Any) -> Any:
        """The `numbers` are in the order of the sets."""
        places = product(*sets) if sets[1:] else sets[0]
        return pyo.Param(*sets, initialize=dict(zip(places, map(float, numbers.flat), strict=True)))

    def totals(parts: Any, hourly: Floats) -> Any:
        sums = {name: yearly(model, own) for name, own in zip(parts, hourly, strict=True)}
        return pyo.Expression(parts, initialize=sums)

    model.net_load = given(problem.chain.load, model.states)
    model.state_of_charge = given(grid.charge.T, model.stores, model.levels)
    model.move = given(grid.move.T, model.stores, model.actions)
    model.capacity = given(system.capacities, model.plants)
    for part in PARTS:
        sizes = np.array([store.limit(part) for store in system.stores])
        model.add_component(part, given(sizes, model.stores))

    load, move = problem.load[state, action], grid.move[action]
    above = [excess(load, threshold) for threshold in problem.curve.thresholds]
    delivered = np.maximum(-move, 0.0) * [store.discharge_efficiency for store in system.stores]
    model.generation = totals(model.plants, -np.diff(above, axis=0))
    model.charged = totals(model.stores, np.maximum(move, 0.0).T)
    model.discharged = totals(model.stores, delivered.T)
    model.unserved_energy = pyo.Expression(expr=yearly(model, above[-1]))
    model.lole_hours = pyo.Expression(expr=yearly(model, (above[-1] > 0) * 1.0))


def _predecessors(problem: Problem) -> list[list[tuple[int, float]]]:
    """For each state, those that lead to it and with what discounted probability.

    HiGHS would drop tiny ones and so leak probability; they are shared among the others instead.
    """
    transitions = problem.chain.transitions
    kept = transitions * (transitions > 2 * SMALLEST_COEFFICIENT)
    into = sparse.lil_array((sparse.diags_array(problem.discount / kept.sum(axis=1)) @ kept).T)
    return [list(zip(*row, strict=True)) for row in zip(into.rows, into.data, strict=True)]
