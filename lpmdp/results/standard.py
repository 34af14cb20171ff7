"""What a reliability standard costs, and what it implies about the value of lost load."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpmdp.engines.mdp.problem import Occupation, Problem, Solution
from lpmdp.scenario.schema import Scenario

# A second action that is used in a smaller share of a state's hours is rounding noise.
LEAST_PROBABILITY = 1e-7


@dataclass(frozen=True)
class Standard:
    """`cost` is per year, against the best plan without the standard.

    `implied_value_of_lost_load`, per MWh, is the least that would justify the plan without a
    standard. `shadow_price` is what tightening each cap costs with the fleet fixed, per MWh and per
    hour. If `randomises`, the policy throws dice in some states: see `Plan.mixed_policy`.
    """

    binds: bool
    cost: float
    implied_value_of_lost_load: float | None
    shadow_price: Mapping[str, float]
    randomises: bool


def judge(
    scenario: Scenario,
    problem: Problem,
    solution: Solution,
    capped: Mapping[str, float],
    free: Mapping[str, float],
) -> Standard:
    """`capped` and `free` are the headline figures with the standard and without."""
    cost = capped["total_cost"] - free["total_cost"]
    binds = cost > 1e-8 * free["total_cost"]
    saved = (free["unserved_energy"] - capped["unserved_energy"]) * scenario.megawatts
    marginal, per_hour = solution.multipliers / [scenario.megawatts, 1.0]
    implied: float | None = scenario.value_of_lost_load
    if binds:
        # A cap on hours can raise unserved energy, and then no value of lost load explains it.
        implied = scenario.value_of_lost_load + max(marginal, cost / saved) if saved > 0 else None
    return Standard(
        binds=bool(binds),
        cost=cost if binds else 0.0,
        implied_value_of_lost_load=implied and float(implied),
        shadow_price={"max_unserved_energy": float(marginal), "max_lole_hours": float(per_hour)},
        randomises=bool(len(mixed_entries(problem, solution.occupation)[0])),
    )


def mixed_entries(problem: Problem, occupation: Occupation) -> tuple[np.ndarray, np.ndarray]:
    """The entries of the measure in states with several actions, and the probability of each."""
    state, level = occupation.state, occupation.level
    probability = occupation.weight / occupation.total(state, level, problem.shape)[state, level]
    mixed = np.flatnonzero(
        (probability > LEAST_PROBABILITY) & (probability < 1 - LEAST_PROBABILITY)
    )
    return mixed, probability[mixed]
