"""Where nothing is uncertain or nothing is stored, one LP of all the stages is the exact plan."""

import numpy as np

from lpmdp.engines.staged.answer import cannot_be_kept
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import InfeasibleError
from lpmdp.stages.joined import Joined, solve_joined
from lpmdp.stages.policy import Accounts, Policy, Segments, paced
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.system import Floats, Ints

# That LP takes a few seconds at so many columns, and then ever longer for each one more.
MOST_COLUMNS = 150_000
# Short of its planned level a store's energy is worth this share more, and beyond it as much less.
FIRMNESS = 0.01


def outcomes_of(problem: Problem) -> tuple[Ints, Floats] | None:
    """Those of the exact LP, with their weights, if there is one."""
    graph = problem.graph
    if not (problem.design.stores or graph.is_cautious):
        outcomes, weight = graph.one_for_each_stage(1, np.random.default_rng(0)), graph.frequency
    elif graph.is_one_path:
        outcomes = np.arange(graph.dates if len(graph.frequency) > 1 else 1)
        weight = np.full(len(outcomes), 1 / len(outcomes))
    else:
        return None
    is_small = len(outcomes) * problem.stages.program.columns <= MOST_COLUMNS
    return (outcomes, weight) if is_small and problem.is_linear else None


def solve_exactly(problem: Problem) -> tuple[Joined, Sample] | None:
    if not (taken := outcomes_of(problem)):
        return None
    (outcomes, weight), stages = taken, problem.stages
    stage, weight = problem.graph.stage[outcomes], np.maximum(weight, 1e-9)
    try:
        best = solve_joined(stages.program, problem.design, stage, weight, stages.watch)
    except InfeasibleError:
        remedy = "Relax it" if stages.system.allow_lost_load else "Set allow_lost_load = true"
        raise NoAnswerError(
            f"No plan keeps every limit on the sizes and the hours. {remedy}."
        ) from None
    if (best.excess > 1e-7).any():
        is_dearest = best.prices > 0.01 * stages.program.penalty
        raise cannot_be_kept(stages, is_dearest)
    return best, Sample.exact(outcomes, weight, best.found)


def policy_of(problem: Problem, best: Joined) -> Policy:
    """Along one path, or without stores. It draws each stage to what the LP decided."""
    graph, design, m = problem.graph, problem.design, problem.design.stores
    row = np.arange(graph.dates) % len(best.found.cost)
    first, used = best.found.first[row], best.found.decided[row, m:]
    worth = np.roll(best.found.by_decided[row, :m], 1, axis=0)[:, :, None]
    values = worth + FIRMNESS * (np.abs(worth) + FIRMNESS) * [1, -1]
    if best.has_integers:  # No price alone leads to their optimum, so the level is all but held.
        values = 0 * worth + problem.stages.program.dearest * np.array([0.5, -0.5])
    later = Segments.apart(*(x.repeat(graph.regimes, axis=0) for x in (first[:, :, None], values)))
    pace = paced(used, design.allowed(best.sizes), graph.worth)
    accounts = Accounts.of(best.prices, pace, 0 * best.prices)
    levels, is_exact = design.levels @ best.sizes, best.has_integers
    return Policy(best.sizes, levels, later, accounts, first, first[:1], is_exact=is_exact)
