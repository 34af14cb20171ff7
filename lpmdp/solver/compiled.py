"""A linear Pyomo model, handed to HiGHS as arrays.

Pyomo's own solver interfaces and standard-form compiler visit every term with a general expression
walker. For Germany's LP that takes longer than all the rest of `lpmdp solve`, so rows that are
plain sums are read directly here, and only the others go through Pyomo's walker.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from lpmdp.solver.highs import Solver
from lpmdp.system import Floats, Ints


class CompiledModel:
    """Minimises the model's one objective."""

    def __init__(self, model: Any) -> None:
        self._place: dict[int, int] = {}
        self._columns: dict[str, Ints] = {}
        self._rows: dict[str, Ints] = {}
        bounds, integer = [], []
        for family in model.component_objects(Var):
            variables, first = list(family.values()), len(self._place)
            self._columns[family.name] = first + np.arange(len(variables))
            self._place.update(
                zip(map(id, variables), range(first, first + len(variables)), strict=True)
            )
            bounds.append(_bounds(variables))
            integer.append(np.full(len(variables), bool(variables) and variables[0].is_integer()))

        rows: list[Any] = []
        for family in model.component_objects(Constraint):
            self._rows[family.name] = len(rows) + np.arange(len(family))
            rows += family.values()
        self._coefficients, constants = self._matrix([row.body for row in rows])
        self.row_bounds = _limits([(row.lb, row.ub) for row in rows]) - constants
        self.bounds, self._integer = np.concatenate(bounds, axis=1), np.concatenate(integer)
        self.shape = self._coefficients.shape
        objective, constants = self._matrix([next(model.component_objects(Objective)).expr])
        self._cost, self._constant = objective.toarray()[0], float(constants[0])

    @cached_property
    def solver(self) -> Solver:
        return self.solver_with(self._cost, self.bounds, self.row_bounds, self._constant)

    def solver_with(
        self, cost: Floats, bounds: Floats, row_bounds: Floats, constant: float
    ) -> Solver:
        """A new solver for the same matrix."""
        limits, row_limits = (bounds[0], bounds[1]), (row_bounds[0], row_bounds[1])
        return Solver(cost, limits, self._coefficients, row_limits, self._integer, constant)

    def columns(self, variable: Any) -> Ints:
        """Where a family of variables stands, in the order of its index."""
        return self._columns[variable.name]

    def rows(self, constraint: Any) -> Ints:
        return self._rows[constraint.name]

    def _matrix(self, expressions: list[Any]) -> tuple[sparse.csr_array, Floats]:
        place, ends, constants = self._place, [0], np.zeros(len(expressions))
        columns: list[int] = []
        coefficients: list[float] = []
        for row, expression in enumerate(expressions):
            for term in expression.args if type(expression) is LinearExpression else [expression]:
                if type(term) is MonomialTermExpression:
                    coefficient, variable = term.args
                    columns.append(place[id(variable)])
                    coefficients.append(coefficient)
                elif (column := place.get(id(term))) is not None:
                    columns.append(column)
                    coefficients.append(1.0)
                elif isinstance(term, float | int):
                    constants[row] += term
                else:
                    form = generate_standard_repn(term, quadratic=False)
                    assert form.is_linear()
                    columns += [place[id(variable)] for variable in form.linear_vars]
                    coefficients += form.linear_coefs
                    constants[row] += form.constant
            ends.append(len(columns))
        shape = len(expressions), len(place)
        matrix = sparse.csr_array((np.array(coefficients, dtype=float), columns, ends), shape)
        matrix.sum_duplicates()
        return matrix, constants


def _bounds(variables: list[Any]) -> Floats:
    """Variables of one domain with no bounds of their own need only be asked once."""
    domain = variables[0].domain if variables else None
    if all(v._lb is None and v._ub is None and v._domain is domain for v in variables):
        return np.repeat(_limits([v.bounds for v in variables[:1]]), len(variables), axis=1)
    return _limits([v.bounds for v in variables])


def _limits(pairs: list[tuple[float | None, float | None]]) -> Floats:
    """A row of lower and a row of upper limits, infinite where there is none."""
    limits = np.array(pairs, dtype=float).reshape(-1, 2)
    return np.where(np.isnan(limits), [-np.inf, np.inf], limits).T.copy()


@contextmanager
def collector_paused() -> Iterator[None]:
    """Building a Pyomo model makes no garbage, yet the collector would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
