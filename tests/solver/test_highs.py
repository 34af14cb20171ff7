import numpy as np
import pyomo.environ as pyo
import pytest

import lpmdp
from lpmdp.solver.compiled import CompiledModel
from lpmdp.solver.highs import InfeasibleError, Solver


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
    optimum = compiled.solver.solve()
    pyo.SolverFactory("appsi_highs").solve(model)
    assert optimum.objective == pytest.approx(pyo.value(model.cost))
    assert optimum.primal[compiled.columns(x)] == pytest.approx([v.value for v in x.values()])
