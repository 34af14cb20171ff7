"""One dispatch by lpmdp and by general MDP solvers. No one's time includes building the input."""

from dataclasses import replace

import numpy as np
from scipy import sparse

import lpmdp
from benchmarks.timing import line, timed
from lpmdp.engines.mdp.iteration import greedy_policy, iterate
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.model import Inputs
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.system.charge_grid import ChargeGrid

HOURS = 8760
DISCOUNT = 1 - 1e-6


def problem_of(scenario: lpmdp.Scenario) -> Problem:
    inputs = Inputs(scenario)
    return Problem.of(inputs.chain, inputs.system)


def ours(problem: Problem, repeats: int) -> float:
    def dispatch() -> float:
        fresh = replace(problem, grid=ChargeGrid(problem.grid.stores))  # nothing cached
        estimate = iterate(fresh)
        greedy_policy(fresh, estimate)
        return estimate.upper

    with one_blas_thread():  # as in every study
        dispatch()
        gain, seconds = timed(dispatch, repeats)
    line("  lpmdp: values and policy", seconds, f"cost {gain * HOURS:,.0f}")
    return seconds


def quantecon(problem: Problem, our_seconds: float) -> float:
    from quantecon.markov import DiscreteDP

    def solver(problem: Problem) -> DiscreteDP:
        state, action, cost, transitions = _pairs(problem)
        return DiscreteDP(-cost, sparse.csr_matrix(transitions), DISCOUNT, state, action)

    solver(replace(problem, grid=ChargeGrid([]))).solve("pi")  # compiles its loops
    model = solver(problem)
    result, seconds = timed(lambda: model.solve("pi"))
    cost = -(1 - DISCOUNT) * result.v.mean() * HOURS
    remark = f"cost {cost:,.0f} (discounted); {seconds / our_seconds:,.0f} times ours"
    line("  QuantEcon: policy iteration", seconds, remark)
    return seconds


def mdpsolver(problem: Problem, our_seconds: float) -> None:
    from mdpsolver import model

    from lpmdp.engines.mdp.stationary import occupation_of

    state, action, cost, transitions = _pairs(problem)
    size = transitions.shape[1]
    if problem.chain.period > 1:  # it needs an aperiodic chain; this keeps gain and policy
        stay = sparse.csr_array((np.ones(len(state)), (np.arange(len(state)), state)))
        transitions = 0.5 * transitions + 0.5 * stay
    firsts = np.searchsorted(state, np.arange(size + 1))

    def by_state(rows: list[object]) -> list[list[object]]:
        return [rows[firsts[i] : firsts[i + 1]] for i in range(size)]

    cuts = transitions.indptr[1:-1]
    gain = iterate(problem).upper
    solver = model()
    solver.mdp(
        rewards=by_state((-cost / gain).tolist()),
        tranMatProbs=by_state([row.tolist() for row in np.split(transitions.data, cuts)]),
        tranMatColumns=by_state([row.tolist() for row in np.split(transitions.indices, cuts)]),
    )
    _, seconds = timed(lambda: solver.solve(criterion="average", tolerance=1e-9))
    policy = action[firsts[:-1] + np.array(solver.getPolicy())].reshape(problem.shape)
    found = occupation_of(problem, policy).mean(problem.cost) * HOURS
    remark = f"cost {found:,.0f}; {seconds / our_seconds:,.0f} times ours"
    line("  mdpsolver: average criterion, to 1e-9", seconds, remark)


def _pairs(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray, sparse.csr_array]:
    """The state, action, cost and row of transitions of each state-action pair."""
    grid = problem.grid
    allowed = np.zeros((*problem.shape, grid.actions), dtype=bool)
    for action in range(grid.actions):
        allowed[:, grid.allowed(action), action] = problem.permitted[:, [action]]
    weather, level, actions = allowed.nonzero()
    state = weather * grid.levels + level
    step = sparse.kron(problem.chain.transitions, sparse.eye_array(grid.levels), format="csr")
    step.eliminate_zeros()
    return state, actions, problem.cost[weather, actions], step[state + grid.shift[actions]]
