"""Where a policy spends its time, starting with empty stores."""

import numpy as np
from scipy import sparse

from lpmdp import progress
from lpmdp.engines.mdp import kernels
from lpmdp.engines.mdp.iteration import DAMPING, MAX_ROUNDS, ROUND_HOURS
from lpmdp.engines.mdp.layout import blank_table, lay_out
from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.errors import NoAnswerError
from lpmdp.solver.anderson import Anderson
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.markov import long_run

TOLERANCE = 3e-13
# Up to this many states a factorisation is as quick as iterating, and it is exact.
DIRECT_STATES = 1500


def occupation_of(problem: Problem, policy: Ints) -> Occupation:
    destination = np.arange(problem.grid.levels) + problem.grid.shift[policy]
    direct = policy.size <= DIRECT_STATES or problem.grid.levels == 1
    probability = (_factorise if direct else _iterate)(problem, destination)
    return Occupation.of(policy, probability)


def _factorise(problem: Problem, destination: Ints) -> Floats:
    states, levels = problem.shape
    after = (destination + levels * np.arange(states)[:, None]).ravel()
    step = sparse.kron(problem.chain.transitions, sparse.eye_array(levels), format="csr")[after]
    step.eliminate_zeros()
    return long_run(step, problem.start.ravel(), problem.discount).reshape(problem.shape)


def _iterate(problem: Problem, destination: Ints) -> Floats:
    chain, layout = problem.chain, lay_out(problem.chain, problem.grid, problem.discount)
    table, now, later = blank_table(chain, problem.grid)
    point = problem.start[: len(now)]
    restart = (1 - problem.discount**chain.period) * point
    accelerator = Anderson(point.size)

    with progress.task("Stationary distribution") as advance:
        for _ in range(MAX_ROUNDS):
            for index in range(-(-ROUND_HOURS // chain.period)):
                now[:] = later if index else point
                table[len(now) :] = 0.0
                kernels.push_forward(layout, destination, table)
                if problem.discount < 1:
                    later += restart
            change = later - now
            error = np.abs(change).sum()
            if error <= TOLERANCE:
                probability = np.maximum(table[: chain.size, : problem.grid.levels], 0.0)
                return probability / probability.sum()
            point = accelerator.next(point, later - DAMPING * change, error)
            advance()
    raise NoAnswerError(
        f"The distribution of charge did not settle in {MAX_ROUNDS:,} rounds. The chain mixes "
        "very slowly; raise its smallest transition probabilities or use a larger step."
    )
