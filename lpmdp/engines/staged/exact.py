"""Where nothing is uncertain or nothing is stored, one LP of all the stages is the exact plan."""

from contextlib import suppress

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
# A first guess has about so many columns, but at least so many stages.
GUESSED_COLUMNS, FEWEST_STAGES = 8_000, 8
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
        raise cannot_be_kept(np.extract(is_dearest, stages.limit_names).tolist())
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


def first_guess(problem: Problem) -> tuple[Floats, Floats] | None:
    """Sizes and prices from foresight of a few stages, each of which stands for its season."""
    graph, design, program = problem.graph, problem.design, problem.stages.program
    count = min(max(GUESSED_COLUMNS // program.columns, FEWEST_STAGES), graph.dates)
    is_open = design.limits or (design.least < design.most).any()
    if count * program.columns > 4 * GUESSED_COLUMNS or not is_open:
        return None
    # Of some drawn years, this one's stages are the nearest to the mean in all their numbers.
    dates = (np.arange(count) + 0.5) * graph.dates // count
    drawn = graph.stage[graph.draw(200, np.random.default_rng(0))[0][:, dates.astype(np.int64)]]
    path = problem.stages.path
    series = [
        *path.loads(problem.stages.system).T,
        *path.availability.values(),
        *path.inflow.values(),
    ]
    means = np.reshape(series, (len(series), len(graph.frequency), -1)).mean(axis=2)
    off = (means[:, drawn].mean(axis=2).T - means @ graph.frequency) / (means.std(axis=1) + 1e-12)
    stages, weight = drawn[(off**2).sum(axis=1).argmin()], np.full(count, 1 / count)
    with suppress(NoAnswerError):
        best = solve_joined(program, design, stages, weight, stages[:0], graph.dates / count)
        return best.sizes, np.minimum(best.prices, program.dearest)
    return None
