"""What a plan delivers when it is run hour by hour over a series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpmdp.engines.mdp.control import follow_values, keep_full
from lpmdp.engines.mdp.problem import Problem, Solution
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import Trajectory
from lpmdp.system import Floats, System, excess

# Delivery falls well short if it costs this share more than promised, or if it loses load for more
# than twice the hours promised plus this share of all hours (three a year).
COST_MARGIN = 0.02
HOURS_MARGIN = 3 / 8760


@dataclass(frozen=True, eq=False)
class Run:
    """`move` is by (hour, store), from the charges `start`."""

    system: System
    load: Floats
    start: Floats
    move: Floats

    @cached_property
    def load_after_storage(self) -> Floats:
        return sum((s.draw(self.move[:, i]) for i, s in enumerate(self.system.stores)), self.load)

    @cached_property
    def charge(self) -> Floats:
        """At the start of each hour."""
        return np.maximum(self.start + np.cumsum(self.move, axis=0) - self.move, 0.0)

    @cached_property
    def cost(self) -> Floats:
        variable_cost = (
            store.variable_cost(self.move[:, i]) for i, store in enumerate(self.system.stores)
        )
        return sum(variable_cost, self.system.curve(self.load_after_storage))

    @cached_property
    def unserved(self) -> Floats:
        return excess(self.load_after_storage, self.system.curve.thresholds[-1])

    def figures(self, kept: np.ndarray | slice = np.s_[:]) -> dict[str, float]:
        """Scaled to a year."""
        hours = self.system.hours_per_year
        return {
            "total_cost": self.system.fixed_cost + hours * float(self.cost[kept].mean()),
            "lole_hours": hours * float((self.unserved[kept] > 0).mean()),
            "unserved_energy": hours * float(self.unserved[kept].mean()),
        }


def run_plan(system: System, problem: Problem, solution: Solution, path: Trajectory) -> Run:
    start = _mean_charge(problem, solution)
    return Run(
        system, path.load, start, follow_values(problem, solution, path.states, path.load, start)
    )


def run_plain_rule(system: System, problem: Problem, solution: Solution, path: Trajectory) -> Run:
    start = _mean_charge(problem, solution)
    return Run(system, path.load, start, keep_full(problem, path.load, start))


def _mean_charge(problem: Problem, solution: Solution) -> Floats:
    """A run starts here, on the grid, so that on average it gains no energy and loses none."""
    grid, visited = problem.grid, solution.occupation
    steps = np.rint(visited.weight @ grid.level_steps[visited.level])
    return steps * np.array([store.step for store in grid.stores])


def shortfall_warning(
    inputs: Inputs, promised: dict[str, float], delivered: dict[str, float]
) -> list[str]:
    dearer = delivered["total_cost"] / promised["total_cost"] - 1 if promised["total_cost"] else 0.0
    allowed_hours = 2 * promised["lole_hours"] + HOURS_MARGIN * inputs.scenario.hours_per_year
    if dearer <= COST_MARGIN and delivered["lole_hours"] <= allowed_hours:
        return []
    forgets = inputs.counts is not None and not inputs.counts.rule.memory_hours
    remedy = (
        "This chain forgets long calm spells: plan with memory (net_load.memory_hours)."
        if forgets and inputs.system.stores
        else "See `lpmdp fit` for how the chain differs, and try a smaller step or [reliability]."
    )
    return [
        "This plan falls well short of its promise. Replayed on the real series it costs "
        f"{abs(dearer):.1%} {'more' if dearer > 0 else 'less'}, and loses load for "
        f"{delivered['lole_hours']:.1f} hours a year, not {promised['lole_hours']:.1f}. {remedy}"
    ]
