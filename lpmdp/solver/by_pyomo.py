"""A Pyomo model solved as it stands, through Pyomo's interface to a solver that the user names."""

import logging
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError, PyomoException
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr import identify_variables
from pyomo.opt import TerminationCondition

from lpmdp.errors import InputError, NoAnswerError
from lpmdp.solver.compiled import objective_of
from lpmdp.solver.highs import InfeasibleError, Options

_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def find_solver(name: str) -> Any:
    # Pyomo logs a traceback for a name that it does not know.
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = pyo.SolverFactory(name)
        if name and solver.available(exception_flag=False):
            return solver
    raise InputError(
        f'Pyomo finds no solver "{name}". Install it, or leave solver out to use HiGHS. '
        "`pyomo help --solvers` lists the names."
    )


class ByPyomo:
    """As `ByHighs`. Options and the gap are the solver's own affair."""

    gap = float("nan")

    def __init__(self, model: Any, name: str) -> None:
        self._model, self._name = model, name

    def solve(self, options: Options, seconds: float = float("inf")) -> None:
        model = self._model
        free = (v for v in model.component_data_objects(pyo.Var) if not v.fixed)
        integers = [(v, v.domain) for v in free if not v.is_continuous()]
        if integers:
            self._run(duals=False)
        for variable, _ in integers:
            variable.domain = pyo.Reals
            variable.fix(round(variable.value or 0))
        self._run(duals=True)
        for variable, domain in integers:
            variable.domain = domain
            variable.unfix()

    def break_ties(self, amount: Any, kept: object = ()) -> None:
        model, objective = self._model, objective_of(self._model)
        variables = list(identify_variables(amount))
        if not variables or objective.polynomial_degree() not in (0, 1):
            return
        least = objective.sense * pyo.value(objective)
        objective.deactivate()
        model._ties = ties = pyo.Block()
        ties.amount = pyo.Objective(expr=amount)
        ties.slack = pyo.Param(mutable=True, initialize=0.0)
        ties.optimal = pyo.Constraint(expr=objective.sense * objective.expr <= least + ties.slack)
        duals = list(model.dual.items())
        try:
            self._run(duals=False)
        except NoAnswerError:  # the optimum came back rounded
            ties.slack = 1e-8 * abs(least)
            self._run(duals=False)
        finally:
            model.del_component(ties)
            objective.activate()
        model.dual.update(duals)

    def _run(self, duals: bool) -> None:
        model = self._model
        model.dual.direction = pyo.Suffix.IMPORT if duals else pyo.Suffix.LOCAL
        try:
            results = find_solver(self._name).solve(model, load_solutions=False)
        except (ApplicationError, PyomoException, ValueError, RuntimeError) as error:
            raise NoAnswerError(f"{self._name} failed: {error} Try another solver.") from error
        finally:
            model.dual.direction = pyo.Suffix.IMPORT
        ending = results.solver.termination_condition
        if ending in _INFEASIBLE:
            raise InfeasibleError(f"{self._name} found that the constraints contradict each other.")
        if not pyo.check_optimal_termination(results):
            raise NoAnswerError(
                f"{self._name} stopped without an optimum ({ending}). Check that the constraints "
                "can all be met, or try another solver."
            )
        model.solutions.load_from(results)
