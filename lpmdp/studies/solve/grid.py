"""The best plan on a grid."""

from typing import Literal

import numpy as np

from lpmdp.engines.mdp.capacity.alternation import alternate
from lpmdp.engines.mdp.capacity.search import PROOF, Choice, choose_fleet
from lpmdp.engines.mdp.capacity.sizing import choose_sizes
from lpmdp.engines.mdp.dispatch import Method, by_request, check_method, dispatch
from lpmdp.engines.mdp.grid import ChargeGrid
from lpmdp.engines.mdp.problem import Problem
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.results.evaluate import policy_outcome
from lpmdp.results.solve import Plan
from lpmdp.solver.request import PLAIN, Request
from lpmdp.system import System

Search = Literal["bounded", "alternation"]


def best_sizes(
    inputs: Inputs,
    system: System,
    method: Method = "vi",
    cold: bool = False,
    search: Search = "bounded",
    request: Request = PLAIN,
) -> Choice:
    """Also refuses, before the search, a method that could not solve what it finds."""
    if search not in ("bounded", "alternation"):
        raise InputError(f'search is "{search}". Use bounded or alternation.')
    inputs.require_firm_supply()
    chain, given = inputs.chain, [store for store in system.stores if store.is_sized]
    check_method(chain, ChargeGrid(given), method, cold, request)
    if len(given) == len(system.stores):
        return (choose_fleet if search == "bounded" else alternate)(chain, system)
    if search == "bounded":
        return choose_sizes(chain, system)
    raise InputError("the alternation cannot size storage. Drop --search, or give the sizes.")


def grid_plan(
    inputs: Inputs,
    system: System,
    method: Method = "vi",
    cold: bool = False,
    search: Search = "bounded",
    request: Request = PLAIN,
) -> Plan:
    choice, chain = best_sizes(inputs, system, method, cold, search, request), inputs.chain
    grid = ChargeGrid(choice.system.stores)
    inputs.warnings += grid_warnings(grid)
    problem = Problem.of(chain, choice.system, grid)
    solution = (
        by_request(problem, choice.system, request) if request else dispatch(problem, method, cold)
    )
    fields = policy_outcome(
        inputs, choice.system, problem, solution.occupation, solution.policy, solution
    )
    total = fields["total_cost"]
    # The policy is optimal only within a tolerance, so its own cost is no bound.
    dual = choice.system.fixed_cost + system.hours_per_year * solution.lower
    lower = float(np.nanmin([choice.lower, dual, total]))
    gap = (total - lower) / total if total > 0 else 0.0
    return Plan(
        **fields,
        method=solution.method,
        solved="cold" if solution.cold else "confirmed" if solution.method == "lp" else "iteration",
        extension=solution.extension,
        lower_bound=lower,
        gap=gap,
        proved_optimal=gap <= PROOF,
        duality_gap=solution.gap,
        flow_residual=solution.residual,
        states=chain.size * grid.levels,
        _solver=request.solver_name,
    )


def grid_warnings(grid: ChargeGrid) -> list[str]:
    """Where the grid lets a store do less than its scenario says."""
    warnings = []
    for store, axis in zip(grid.stores, grid.axes, strict=True):
        power = store.limit("discharge_power")
        delivered = axis.down * store.step * store.discharge_efficiency
        if store.limit("energy") and not axis.top:
            warnings.append(f"storage.{store.name} has no power, so it is never used.")
        elif axis.down < axis.top and delivered < 0.99 * power:
            warnings.append(
                f"storage.{store.name} delivers at most {delivered:g} of its {power:g}, because "
                f"its charge falls in whole steps. A smaller step for it comes closer."
            )
    return warnings
