from dataclasses import replace

import numpy as np
import pytest

import lpmdp
from lpmdp.engines.mdp import constrained, dispatch, kernels, program
from lpmdp.engines.mdp.simulation import simulate, standard_error
from lpmdp.engines.shocks.grid import ShockGrid
from lpmdp.studies.check import audit
from lpmdp.system import Store, System
from lpmdp.system import charge_grid as grid
from tests.cases import fleet, matrix, problem_of, random_scenario

LOSSY = ["minimal", "--hours", 20_000, "--set", "storage.store.round_trip_efficiency=0.9"]
SHORT = ["--set", "generators.base.capacity=3", "--set", "generators.peak.capacity=0"]


def disagreeing(run):
    assert run.status == 1
    assert "DISAGREE" in run.out
    return [line.split("  ")[0] for line in run.out.splitlines() if line.rstrip().endswith("NO")]


@pytest.mark.parametrize("seed", range(12))
def test_random_systems_pass(seed):
    assert lpmdp.check(random_scenario(seed), hours=100_000, seed=seed).agree


def test_without_a_fault_every_row_is_run_and_agrees(cli):
    run = cli("check", *LOSSY, "--set", "value_of_lost_load=3", "--json").json
    assert [row["agrees"] for row in run["methods"] + run["measures"]] == [True] * 9


def test_the_stated_standard_error_is_the_spread_over_seeds():
    problem = problem_of(lpmdp.load("minimal", fleet({"base": 3, "peak": 1})))
    solution = constrained.by_iteration(problem)
    paths = (simulate(problem, solution, np.array([3.0]), 5000, seed) for seed in range(400))
    means = [problem.cost[path.state, path.action].mean() for path in paths]
    assert np.std(means) == pytest.approx(standard_error(problem, solution, 5000), rel=0.1)


@pytest.mark.parametrize("created", [0.2, 1e-4])
def test_a_store_that_creates_energy_fails(cli, monkeypatch, created):
    draw = Store.draw
    monkeypatch.setattr(Store, "draw", lambda self, move: draw(self, move) - created * abs(move))
    rows = disagreeing(cli("check", *LOSSY))
    assert "energy balance" in rows
    assert created < 0.1 or "simulation" in rows


def test_a_store_that_holds_or_moves_too_much_fails(cli, monkeypatch):
    steps = grid._steps
    for part in ("energy", "discharge_power"):
        monkeypatch.setattr(grid, "_steps", lambda s, p, part=part: steps(s, p) + (p == part))
        run = cli("check", *LOSSY, "--set", "storage.store.power=1", *SHORT)
        assert "simulation: a store's limits broken" in disagreeing(run)


def test_a_wrong_merit_order_fails(cli, monkeypatch):
    curve = System.curve.fget
    dearer = property(lambda self: replace(curve(self), weights=1.001 * curve(self).weights))
    monkeypatch.setattr(System, "curve", dearer)
    assert {"value iteration", "LP"} <= set(disagreeing(cli("check", *LOSSY)))


@pytest.mark.parametrize("certified", [True, False])
def test_a_wrong_kernel_fails(cli, monkeypatch, certified):
    back_up = kernels.back_up

    def misreading_the_cost(layout, cost, *tables):
        back_up(layout, cost + 0.3 * np.arange(cost.shape[1]) ** 2, *tables)

    monkeypatch.setattr(kernels, "back_up", misreading_the_cost)
    if certified:
        run = cli("check", *LOSSY)
        assert (run.status, "not proved optimal" in run.err) == (1, True)
    else:
        monkeypatch.setattr(constrained, "certify", lambda _, solution: solution)
        assert {"value iteration", "LP"} <= set(disagreeing(cli("check", *LOSSY)))


@pytest.mark.parametrize("from_cold", [True, False])
@pytest.mark.parametrize("fault", ["leak", "swap"])
def test_wrong_flow_rows_fail(cli, monkeypatch, fault, from_cold):
    predecessors = program._predecessors

    def wrong(problem):
        rows = predecessors(problem)
        if fault == "swap":
            return [rows[1], rows[0], *rows[2:]]
        return [[(state, 0.999 * probability) for state, probability in row] for row in rows]

    monkeypatch.setattr(program, "_predecessors", wrong)
    monkeypatch.setattr(dispatch, "COLD_SIZE", 10**6 * from_cold)
    rows = disagreeing(cli("check", *LOSSY))
    assert rows == ["LP"] * from_cold + ["LP, given the plan as a start"]


def test_a_wrong_policy_fails_the_simulation(cli, monkeypatch):
    def idle(problem, solution, *rest):
        policy = np.full_like(solution.policy, problem.grid.actions // 2)
        return simulate(problem, replace(solution, policy=policy), *rest)

    monkeypatch.setattr(audit, "simulate", idle)
    rows = disagreeing(cli("check", "minimal", "--hours", 200_000, "--set", "value_of_lost_load=3"))
    assert rows[:2] == ["simulation", "simulation: lost load"]
    assert rows[2].startswith("simulation: load of")


def test_a_shock_grid_that_has_not_converged_fails(cli, monkeypatch):
    coarse = lambda reserve, _: (ShockGrid(reserve, 2, 2).optimal(), 0.0)  # noqa: E731
    monkeypatch.setattr("lpmdp.engines.shocks.refine.solve_to", coarse)
    assert "fixed point" in disagreeing(cli("check", "shocks", "--hours", 20_000))


def test_rows_that_cannot_be_run_are_shown_as_not_run(monkeypatch):
    monkeypatch.setattr(dispatch, "COLD_SIZE", 0)
    monkeypatch.setattr(dispatch, "AUTO_SIZE", 0)
    rare = {"net_load": matrix([1, 9], [[1 - 1e-6, 1e-6], [1, 0]]), **fleet({"base": 2, "peak": 0})}
    result = lpmdp.check(lpmdp.load("minimal", rare), hours=10_000)
    assert result.agree
    assert result.methods.set_index("method")["agrees"]["LP"] is None
    assert result.measures.set_index("measure")["agrees"]["simulation: lost load"] is None
    assert str(result).count("not run") == 3
