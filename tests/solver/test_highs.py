import json
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import lpmdp
from lpmdp.solver.compiled import CompiledModel
from lpmdp.solver.highs import InfeasibleError, Solver
from tests.cases import ROOT


def unit_box():
    return Solver.without_rows(np.array([1.0, 2.0]), np.zeros(2), np.ones(2))


def test_a_rejected_option_is_an_error():
    with pytest.raises(lpmdp.NoAnswerError, match="no_such_option"):
        unit_box().set({"no_such_option": 1})


def test_only_an_optimum_is_returned():
    solver = unit_box()
    solver.add_row(np.arange(2), np.ones(2), 1.5)
    assert solver.solve().objective == pytest.approx(2.0)
    solver.add_row(np.arange(2), np.ones(2), 3.0)
    with pytest.raises(InfeasibleError):
        solver.solve()


def test_a_time_limit_counts_from_the_start_of_its_solve():
    solver = unit_box()
    solver.solve()
    spent = solver._highs.getRunTime()
    solver.solve(time_limit=5.0)
    assert solver._highs.getOptionValue("time_limit")[1] == spent + 5.0


@pytest.mark.parametrize("limit", [0.2, pytest.param(1.0, marks=pytest.mark.slow)])
def test_four_milps_in_a_row_each_keep_the_time_limit(limit):
    # Cornuejols and Dawande's market split: easy to satisfy, and far too hard to prove.
    shares = np.random.default_rng(0).integers(0, 100, (6, 50))
    matrix, half = np.hstack([shares, np.eye(6), -np.eye(6)]), shares.sum(axis=1) // 2 * 1.0
    whole = np.arange(62) < 50
    bounds = np.zeros(62), np.where(whole, 1, np.inf)
    solver = Solver(1.0 - whole, bounds, sparse.csr_array(matrix), (half, half), whole)
    for _ in range(4):
        solver.start_from(np.concatenate([np.zeros(50), half, np.zeros(6)]))
        clock, processor = time.perf_counter(), time.thread_time()
        solver.solve(limit, or_best_found=True)
        # A busy machine can only lengthen the first of these, and shorten the second.
        assert time.perf_counter() - clock >= limit
        assert time.thread_time() - processor < 1.5 * limit
        assert solver._highs.getOptionValue("time_limit")[1] == limit


def test_a_compiled_model_solves_as_it_does_through_pyomo():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=lambda _, i: (-i, 4))
    model.n = pyo.Var(domain=pyo.NonNegativeIntegers)
    x, n = model.x, model.n
    model.cost = pyo.Objective(expr=3 * (x[0] + 2 * x[1]) - x[2] + n + 7)
    model.rows = pyo.ConstraintList()
    model.rows.add(x[0] + x[1] + x[0] + 1 >= 2 * x[2])
    model.rows.add(pyo.inequality(0.5, x[2] - n / 2 + 1, 1.7))
    model.rows.add(x[1] == 1 - x[2])
    compiled = CompiledModel(model)
    optimum = compiled.solver().solve()
    pyo.SolverFactory("appsi_highs").solve(model)
    assert optimum.objective == pytest.approx(pyo.value(model.cost))
    assert optimum.primal[compiled.columns(x)] == pytest.approx([v.value for v in x.values()])


def test_highs_writes_nothing_beside_the_json():
    command = [sys.executable, "-m", "lpmdp", "solve", "minimal", "--json"]
    assert json.loads(subprocess.check_output(command, cwd=ROOT))["solved"] == "cold"
