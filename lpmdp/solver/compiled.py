"""A linear Pyomo model, handed to HiGHS as arrays.

Pyomo's own solver interfaces and standard-form compiler visit every term with a general expression
walker. For Germany's LP that takes longer than all the rest of `lpmdp solve`, so sums and their
multiples are read directly here, and only other terms go through Pyomo's walker.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core import Constraint, Objective, Var, value
from pyomo.core.expr import MonomialTermExpression, NegationExpression, SumExpression
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from lpmdp.errors import InputError
from lpmdp.solver.highs import Solver
from lpmdp.system import Floats, Ints

# The kinds of component that an LP consists of, or that only help to state one.
_READABLE = {pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Suffix, pyo.Var}
_READABLE |= {pyo.Param, pyo.RangeSet, pyo.Set, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}


class NotLinearError(InputError):
    def __init__(self, component: Any) -> None:
        super().__init__(
            f"{component.name} is not linear in the model's own variables. Restate it, or name a "
            'Pyomo solver that takes it, as in solver="gurobi".'
        )


class CompiledModel:
    """Minimises `cost @ x + constant`, which is `sense` times the model's objective.

    A fixed variable keeps its column, between equal bounds, and a deactivated constraint its row,
    with no bounds. So a family always has one place for each index.
    """

    def __init__(self, model: Any) -> None:
        for part in beyond_lp(model):
            raise NotLinearError(part)
        self._columns: dict[str, Ints] = {}
        self._rows: dict[str, Ints] = {}
        self.variables = _members(model, Var, self._columns)
        self.constraints = _members(model, Constraint, self._rows)
        self._place = dict(zip(map(id, self.variables), range(len(self.variables)), strict=True))
        self.bounds, self.integer = _domains(self.variables)

        blocks = set(map(id, model.block_data_objects(active=True)))
        sides = [
            _sides(row) if row.active and id(row.parent_block()) in blocks else (None, 0.0, None)
            for row in self.constraints
        ]
        self.matrix, constants = self._matrix(self.constraints, [body for _, body, _ in sides])
        self.row_bounds = _limits([(lower, upper) for lower, _, upper in sides]) - constants
        self.shape = self.matrix.shape

        objective = objective_of(model)
        terms, constants = self._matrix([objective], [objective.expr])
        self.sense = int(objective.sense)
        self.cost, self.constant = self.sense * terms.toarray()[0], self.sense * float(constants[0])

    def solver(self, cost: Floats | None = None, bounds: Floats | None = None) -> Solver:
        """A new solver for the model, or for its rows with other costs and bounds."""
        cost = self.cost if cost is None else cost
        bounds = self.bounds if bounds is None else bounds
        return Solver(cost, bounds, self.matrix, self.row_bounds, self.integer, self.constant)

    def columns(self, variable: Any) -> Ints:
        """Where a family of variables stands, in the order of its index."""
        return self._columns[variable.name]

    def rows(self, constraint: Any) -> Ints:
        return self._rows[constraint.name]

    def _matrix(self, owners: list[Any], expressions: list[Any]) -> tuple[sparse.csr_array, Floats]:
        place, ends, constants = self._place, [0], np.zeros(len(expressions))
        columns: list[int] = []
        coefficients: list[float] = []

        def read(terms: Any, factor: float) -> float:
            """Adds the terms, times `factor`, to the current row, and returns their constant."""
            constant = 0.0
            for term in terms:
                if type(term) is MonomialTermExpression:
                    coefficient, variable = term.args
                    columns.append(place[id(variable)])
                    coefficients.append(
                        factor * (coefficient if type(coefficient) is float else value(coefficient))
                    )
                elif (column := place.get(id(term))) is not None:
                    columns.append(column)
                    coefficients.append(factor)
                elif isinstance(term, float | int):
                    constant += factor * term
                elif isinstance(term, SumExpression):
                    constant += read(term.args, factor)
                elif type(term) is NegationExpression:
                    constant += read(term.args, -factor)
                else:
                    form = generate_standard_repn(term, quadratic=False)
                    if not form.is_linear():
                        raise KeyError(term)
                    columns.extend(place[id(variable)] for variable in form.linear_vars)
                    coefficients.extend(factor * number for number in form.linear_coefs)
                    constant += factor * form.constant
            return constant

        for row, expression in enumerate(expressions):
            try:
                constants[row] = read([expression], 1.0)
            except KeyError:
                raise NotLinearError(owners[row]) from None
            ends.append(len(columns))
        shape = len(expressions), len(place)
        matrix = sparse.csr_array((np.array(coefficients, dtype=float), columns, ends), shape)
        matrix.sum_duplicates()
        for row in np.flatnonzero(~np.isfinite(matrix.sum(axis=1) + constants)).tolist():
            raise InputError(f"{owners[row].name} holds a number that is not finite. Correct it.")
        return matrix, constants


def beyond_lp(model: Any) -> Iterator[Any]:
    """Each active component that arrays cannot hold, such as an SOSConstraint or a Disjunction."""
    for kind in sorted(model.collect_ctypes(active=True) - _READABLE, key=str):
        yield from model.component_objects(kind, active=True)


def objective_of(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives, and needs one. Add terms to "
            "model.total_cost.expr, or deactivate it and state your own."
        )
    return objectives[0]


def _members(model: Any, kind: type, places: dict[str, Ints]) -> list[Any]:
    """All of this kind in one list. `places` learns where each family stands in it."""
    members: list[Any] = []
    for family in model.component_objects(kind):
        if not family.is_reference():
            first = len(members)
            members += family.values()
            places[family.name] = np.arange(first, len(members))
    return members


def _sides(constraint: Any) -> tuple[float | None, Any, float | None]:
    try:
        return constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise InputError(f"{constraint.name} cannot be read. {error}") from None


def _domains(variables: list[Any]) -> tuple[Floats, Floats]:
    """The bounds, and which variables are integer."""
    bounds, integer = [], np.zeros(len(variables), dtype=bool)
    for place, variable in enumerate(variables):
        if variable.fixed and variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value. Give it one.")
        if not (variable.fixed or variable.is_continuous()):
            if not variable.is_integer():
                raise NotLinearError(variable)
            integer[place] = True
        bounds.append((variable.value, variable.value) if variable.fixed else variable.bounds)
    return _limits(bounds), integer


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
