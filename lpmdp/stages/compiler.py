"""From the Pyomo model of one stage to the arrays of all real stages.

The weather is in the model's mutable Params. So each coefficient is an expression of them, and
NumPy works it out for all stages at once. Each row is then sorted by what it holds: the dispatch
of some hours, the sizes alone, or a sum over all hours, which is to hold in the long-run mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.standard_repn import generate_standard_repn

from lpmdp.errors import InputError
from lpmdp.solver.by_highs import Units
from lpmdp.solver.compiled import objective_of
from lpmdp.stages.program import Design, Entries, Numbers, Program
from lpmdp.system import Floats, Ints

# No flow is taken to exceed this many units of amount, which is 1,000 times the peak load.
AMPLE = 1e5


class Carried(NamedTuple):
    """The variables of a store's first and later levels and of its size, and their range."""

    first: Any
    levels: Sequence[Any]
    energy: Any
    least: float = 0.0
    most: float = 1.0


@dataclass(frozen=True)
class Row:
    """`lower <= dispatch + given <= upper`, where both sums are coefficients by column.

    Each number is a float or an array by stage. The row is its `constraint` over its `unit`.
    """

    dispatch: dict[int, Any]
    given: dict[int, Any]
    lower: Any
    upper: Any
    constraint: Any = None
    unit: float = 1.0

    def over(self, unit: float) -> "Row":
        dispatch, given = ({j: a / unit for j, a in x.items()} for x in (self.dispatch, self.given))
        sides = [self.lower / unit, self.upper / unit][:: 1 if unit > 0 else -1]
        return Row(dispatch, given, sides[0], sides[1], self.constraint, self.unit * unit)

    def one_sided(self) -> list["Row"]:
        """As rows that have only an upper side."""
        return [row for row in (self, self.over(-1.0)) if np.isfinite(row.upper).any()]


class Compiler:
    """`weather` has the numbers of each Param by its `id`, as an array by stage.

    A variable with no hour in its index is a size, unless it is a first level.
    """

    def __init__(
        self,
        model: Any,
        stores: Sequence[Carried],
        weather: Mapping[int, Floats],
        stages: int,
        units: Units,
        step_hours: float = 1.0,
    ) -> None:
        self.model, self.stores, self.units = model, stores, units
        self._weather, self._stages, self._step_hours = weather, stages, step_hours
        variables, first = list(model.component_data_objects(pyo.Var)), [s.first for s in stores]
        for variable in (v for v in variables if not (v.fixed or v.is_continuous())):
            raise InputError(
                f"{variable.name} is not continuous, and a stage must be an LP. Make it so, or "
                "plan with foresight."
            )
        self.dispatch = [v for v in variables if self._hour(v) is not None]
        self.steps = np.array([self._hour(variable) for variable in self.dispatch])
        taken = set(map(id, [*self.dispatch, *first]))
        self.sizes = [v for v in variables if id(v) not in taken]
        self.column = {id(v): j for j, v in enumerate(self.dispatch)}
        self.given = {id(v): j for j, v in enumerate([*self.sizes, *first])}
        self._bounds = [self._own_bounds(v) for v in variables if id(v) in self.column]

        rows: list[Row] = []
        bounds: list[Row] = []
        self.limits: list[Row] = []
        self.on_sizes: list[Row] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            row, is_yearly = self._row(constraint), self._is_yearly(constraint)
            largest = max((np.abs(a).max() for a in row.dispatch.values()), default=0.0)
            if not largest and max(row.given, default=0) < len(self.sizes):
                self.on_sizes += row.one_sided()
            elif is_yearly:
                self.limits += row.over(largest / step_hours).one_sided()
            elif len(row.dispatch) == 1 and np.isscalar(only := next(iter(row.dispatch.values()))):
                bounds.append(row.over(only))  # type: ignore[arg-type]
            else:
                rows.append(row.over(largest or 1.0))
        self.rows, self._kept = [*rows, *self._bounds, *bounds], len(rows)
        objective = objective_of(model)
        cost = self._linear(objective, -np.inf, objective.expr, 0.0)
        self._cost = cost.over(objective.sense * units.money / units.amount)
        self._constant = -cost.upper * objective.sense * units.amount / units.money

    def program(self, reluctance: Floats, lost: Ints) -> Program:
        levels = [self.column[id(level)] for store in self.stores for level in store.levels]
        cost = self._numbers([self._cost.dispatch.get(j, 0.0) for j in range(len(self.dispatch))])
        return Program(
            self._kept,
            cost,
            self._entries([row.dispatch for row in self.rows]),
            self._entries([row.given for row in self.rows]),
            self._numbers([row.lower for row in self.rows]),
            self._numbers([row.upper for row in self.rows]),
            self._entries([row.dispatch for row in self.limits]),
            len(self.limits),
            np.array(levels, dtype=np.int64).reshape(-1, len(self.model.hours)),
            lost,
            reluctance,
            np.abs(np.append(cost.fixed, cost.values)).max(initial=1.0) / self._step_hours,
        )

    def design(self, frequency: Floats, typical: Floats) -> Design:
        """`frequency` is that of each stage. `typical` is in the model's own units.

        It also sets `owners`: for each row of the design, its place among `on_sizes`.
        """
        count = len(self.sizes)

        def by_stage(row: Row) -> Floats:
            """Its coefficients of the sizes, and its upper side."""
            numbers = [*(row.given.get(j, 0.0) for j in range(count)), row.upper]
            return np.column_stack(np.broadcast_arrays(*numbers))

        def mean(row: Row) -> Floats:
            table = by_stage(row)
            return frequency @ table if len(table) > 1 else table[0]

        tables = [
            np.unique(mean(row)[None] if self._is_yearly(row.constraint) else by_stage(row), axis=0)
            for row in self.on_sizes
        ]
        tables = [table[np.isfinite(table[:, -1])] for table in tables]
        self.owners = np.arange(len(tables)).repeat([len(table) for table in tables])
        rows = -np.concatenate([np.empty((0, count + 1)), *tables])
        limits = np.reshape([mean(row) for row in self.limits], (-1, count + 1))
        levels = np.zeros((2, len(self.stores), count))
        for k, store in enumerate(self.stores):
            levels[:, k, self.given[id(store.energy)]] = store.least, store.most
        own = [self._own_bounds(size) for size in self.sizes]
        return Design(
            mean(self._cost)[:-1],
            float(frequency @ np.broadcast_to(self._constant, len(frequency))),
            float(self._range(self._cost, np.inf)[0]),
            np.array([np.max(row.lower) for row in own], dtype=float),
            np.array([np.min(row.upper) for row in own], dtype=float),
            rows[:, :-1],
            rows[:, -1],
            levels,
            limits[:, -1],
            -limits[:, :-1],
            np.reshape([self._range(row, AMPLE) for row in self.limits], (-1, 2)).T,
            typical / self.units.amount,
        )

    def _range(self, row: Row, ample: float) -> Floats:
        """Of the row's dispatch in any stage, by the columns' own bounds."""
        ends = np.zeros(2)
        for j, factor in row.dispatch.items():
            own = self._bounds[j]
            levels = np.clip([np.min(own.lower), np.max(own.upper)], -ample, ample)
            products = np.outer(np.extract(factor != 0, factor), levels)
            ends += products.min(initial=0.0), products.max(initial=0.0)
        return ends

    def _hour(self, part: Any) -> int | None:
        """That of a variable, a constraint or a Param, if `model.hours` is among its sets."""
        family, index, place = part.parent_component(), part.index(), 0
        for subset in family.index_set().subsets() if family.is_indexed() else ():
            if subset is self.model.hours:
                return int(index[place] if isinstance(index, tuple) else index)
            place += subset.dimen if isinstance(subset.dimen, int) else 1
        return None

    def _is_yearly(self, constraint: Any) -> bool:
        if self._hour(constraint) is not None:
            return False
        parts = identify_mutable_parameters(constraint.expr)
        variables = pyo.expr.identify_variables(constraint.expr)
        hours = {self._hour(part) for part in (*parts, *variables)}
        return len(hours - {None}) == len(self.model.hours)

    def _own_bounds(self, variable: Any) -> Row:
        lower, upper = (variable.value,) * 2 if variable.fixed else (variable.lower, variable.upper)
        lower, upper = self._number(lower, -np.inf), self._number(upper, np.inf)
        terms = {self.column[id(variable)]: 1.0} if id(variable) in self.column else {}
        return Row(terms, {}, lower / self.units.amount, upper / self.units.amount)

    def _row(self, constraint: Any) -> Row:
        lower, body, upper = constraint.to_bounded_expression()
        lower, upper = self._number(lower, -np.inf), self._number(upper, np.inf)
        return self._linear(constraint, lower, body, upper)

    def _linear(self, owner: Any, lower: Any, body: Any, upper: Any) -> Row:
        """A given size keeps its column, for its rent, unless the row is linear only without."""
        fixed = [size for size in self.sizes if size.fixed]
        for is_fixed in (False, True):
            for size in fixed:
                size.fixed = is_fixed
            form = generate_standard_repn(body, compute_values=False, quadratic=False)
            if form.is_linear():
                break
        for size in fixed:
            size.fixed = True
        if not form.is_linear():
            raise InputError(f"{owner.name} is not linear, and a stage must be an LP. Restate it.")
        dispatch, given, constant = {}, {}, self._number(form.constant)
        for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
            if not np.isfinite(number := self._number(factor)).all():
                raise InputError(f"{owner.name} holds a number that is not finite. Correct it.")
            if id(variable) in self.given:
                given[self.given[id(variable)]] = number
            elif np.any(number):
                dispatch[self.column[id(variable)]] = number
        lower, upper = ((side - constant) / self.units.amount for side in (lower, upper))
        return Row(dispatch, given, lower, upper, owner)

    def _number(self, term: Any, default: float = 0.0) -> Any:
        if term is None or isinstance(term, float | int | np.number):
            return default if term is None else float(term)
        if term.is_expression_type():
            return term._apply_operation([self._number(part) for part in term.args])
        return self._weather[id(term)] if id(term) in self._weather else float(pyo.value(term))

    def _numbers(self, numbers: list[Any]) -> Numbers:
        places = [i for i, number in enumerate(numbers) if np.ndim(number)]
        fixed = np.array([0.0 if np.ndim(number) else number for number in numbers], dtype=float)
        values = np.reshape([numbers[i] for i in places], (len(places), self._stages))
        return Numbers(fixed, np.array(places, dtype=np.int64), values.T.copy())

    def _entries(self, rows: list[dict[int, Any]]) -> Entries:
        row = np.arange(len(rows)).repeat([len(terms) for terms in rows])
        column = np.array([j for terms in rows for j in terms], dtype=np.int64)
        return Entries(row, column, self._numbers([a for terms in rows for a in terms.values()]))
