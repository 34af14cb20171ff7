"""What a plan delivers when it is run hour by hour over a series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmdp.engines.foresight.horizon import Horizon
from lpmdp.engines.foresight.route import solve_horizon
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
    """`move` is by (hour, store), from the charges `start`. The last hour pays the `settlement`."""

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
        cost = sum(variable_cost, self.system.curve(self.load_after_storage))
        cost[-1] += self.settlement
        return cost

    @cached_property
    def settlement(self) -> float:
        """What the run owes for ending with less charge than it began with; negative for more.

        The price is the value of stored energy with foresight of the same hours. By duality, no
        run that pays it costs less than foresight, whose stores end as they begin. Several stores
        settle in turn, each beside the moves of the others.
        """
        owed, load = 0.0, self.load_after_storage
        for store, move in zip(self.system.stores, self.move.T, strict=True):
            horizon = Horizon(load - store.draw(move))
            alone = replace(self.system, stores=(store,), allow_lost_load=True)
            foreseen = solve_horizon(horizon, alone)
            owed -= float(foreseen.prices.stored[0, 0] * move.sum())
            load = foreseen.load_after_storage(horizon)
        return owed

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


def run_plan(
    system: System, problem: Problem, solution: Solution, path: Trajectory, seed: int = 0
) -> Run:
    start = _mean_charge(problem, solution)
    # A child of the seed, so that the dice are independent of a path drawn with the same one.
    dice = np.random.default_rng(seed).spawn(1)[0].random(len(path.load))
    moves = follow_values(problem, solution, path.states, path.load, start, dice)
    return Run(system, path.load, start, moves)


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
    failings = [f"costs {dearer:.1%} more"] * (dearer > COST_MARGIN)
    # Lost load is the usual reason for a higher cost, so it is named then too.
    if delivered["lole_hours"] > (promised["lole_hours"] + 0.1 if failings else allowed_hours):
        failings.append(
            f"loses load for {delivered['lole_hours']:.1f} hours a year, not "
            f"{promised['lole_hours']:.1f}"
        )
    if not failings:
        return []
    forgets = inputs.counts is not None and not inputs.counts.rule.memory_hours
    remedy = (
        "This chain forgets long calm spells: plan with memory (net_load.memory_hours)."
        if forgets and inputs.system.stores
        else "See `lpmdp fit` for how the chain differs, and try a smaller step or [reliability]."
    )
    return [
        "This plan falls well short of its promise. Replayed on the real series it "
        f"{', and '.join(failings)}. {remedy}"
    ]
