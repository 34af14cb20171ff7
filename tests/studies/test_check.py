from dataclasses import replace

import numpy as np
import pytest

import lpmdp
from lpmdp.engines.mdp.constrained import by_iteration
from lpmdp.engines.mdp.simulation import simulate
from lpmdp.studies import check
from tests.cases import fleet, problem_of, random_scenario


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_pass(seed):
    assert lpmdp.check(random_scenario(seed), hours=100_000, seed=seed).agree


def test_the_stated_standard_error_is_the_spread_over_seeds():
    problem = problem_of(lpmdp.load("minimal", fleet({"base": 3, "peak": 1})))
    solution = by_iteration(problem)
    means, errors = np.transpose([simulate(problem, solution, 5000, seed) for seed in range(400)])
    assert means.std() == pytest.approx(errors[0], rel=0.1)


def test_a_wrong_lp_fails_the_check(cli, monkeypatch):
    def slightly_wrong(problem, *_):
        solution = by_iteration(problem)
        return replace(solution, gain=solution.gain * (1 + 1e-6))

    monkeypatch.setattr(check, "dispatch", slightly_wrong)
    run = cli("check", "minimal", "--hours", 10_000)
    assert run.status == 1
    assert "DISAGREE" in run.out


def test_a_wrong_policy_fails_the_simulation(monkeypatch):
    def idle(problem, *_):
        solution = by_iteration(problem)
        return replace(solution, policy=np.full_like(solution.policy, problem.grid.actions // 2))

    monkeypatch.setattr(check, "dispatch", idle)
    assert list(lpmdp.check(lpmdp.load("minimal")).methods["agrees"]) == [True, True, False]
