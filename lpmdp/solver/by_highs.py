"""A Pyomo model in the scenario's own units, solved by HiGHS in units that suit it.

HiGHS's tolerances are absolute, so it needs numbers near one. The scaling stays in this module:
values and duals go back into the model as if there had been none.
"""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from lpmdp.errors import NoAnswerError
from lpmdp.progress import log
from lpmdp.solver.compiled import CompiledModel
from lpmdp.solver.highs import Optimum, Options, Solver
from lpmdp.solver.hipo import progress_report
from lpmdp.solver.integers import Milp
from lpmdp.system import Floats

# A smaller reduced cost, in HiGHS's units, is a tie.
TIE = 1e-7
# A cost of this size decides ties, and moves the optimum by no more than such a share.
NUDGE = 10 * TIE
# Families of variables with their values, and of constraints with their duals.
Guess = Sequence[tuple[Any, Floats | float]]


@dataclass(frozen=True)
class Units:
    """A typical `amount` of a continuous variable, and the `money` that so much of it costs.

    A constraint is measured in `amount` too, times the factor that `rows` has for its name. A
    variable may have such a factor in `columns`.
    """

    amount: float = 1.0
    money: float = 1.0
    rows: Mapping[str, float] = field(default_factory=dict)
    columns: Mapping[str, float] = field(default_factory=dict)


class ByHighs:
    """After `solve`, the variables have their values, `model.dual` the duals, and `gap` is set.

    A search for integers ends at the `deadline`, and `gap` then includes what it left unproved.
    The families of constraints in `tightening` hold only in that search, so they take no duals.
    """

    def __init__(
        self, model: Any, units: Units, deadline: float = np.inf, tightening: Sequence[Any] = ()
    ) -> None:
        self._model, self._deadline, self._least = model, deadline, np.inf
        compiled = self._compiled = CompiledModel(model)
        self._column_unit = np.where(compiled.integer, 1.0, units.amount)
        self._row_unit = np.full(compiled.shape[0], units.amount)
        for name, factor in units.rows.items():
            self._row_unit[compiled.rows(model.component(name))] *= factor
        for name, factor in units.columns.items():
            self._column_unit[compiled.columns(model.component(name))] *= factor
        cost = compiled.cost * self._column_unit
        # A user's own objective may be in far smaller numbers than money.
        self._money = min(units.money, float(np.abs(cost).max())) or 1.0
        self._cost = cost / self._money
        self._matrix = (
            sparse.diags_array(1 / self._row_unit)
            @ compiled.matrix
            @ sparse.diags_array(self._column_unit)
        )
        self._bounds = compiled.bounds / self._column_unit
        self._row_bounds = compiled.row_bounds / self._row_unit
        self._is_tightened = any(map(len, tightening))
        self._tightened = self._row_bounds.copy()
        for rows in map(compiled.rows, tightening):
            self._row_bounds[:, rows] = [[-np.inf], [np.inf]]
        self.gap = np.nan

    def solve(self, options: Options, seconds: float = np.inf, start: Guess = ()) -> None:
        compiled, integer = self._compiled, self._compiled.integer
        self._held = self._bounds.copy()
        if integer.any():  # Such a problem has no duals, but the LP with its integers held has.
            deadline = min(self._deadline, time.monotonic() + seconds)
            milp = Milp(self._cost, self._bounds, self._matrix, self._tightened, integer, deadline)
            found = milp.by_windows() if self._is_tightened else milp.branch()
            if found.timed_out and self._deadline == np.inf:
                raise NoAnswerError("HiGHS stopped without an optimum (time limit reached).")
            self._held[:, integer] = np.rint(found.primal[integer])
            self._least = found.bound if found.timed_out else np.inf
        solver = Solver(self._cost, self._held, self._matrix, self._row_bounds)
        solver.set(options)
        if options.get("solver") == "hipo":
            solver.on_iteration(progress_report())
        dual_unit = compiled.sense * self._money / self._row_unit
        if start:
            dual, primal = map(np.zeros, compiled.shape)
            for family, numbers in start:
                if family.ctype is Var:
                    primal[compiled.columns(family)] = numbers
                else:
                    dual[compiled.rows(family)] = numbers
            solver.start_from(primal / self._column_unit, dual / dual_unit)
        optimum = self._optimum = solver.solve(seconds)
        self._reduced_cost = self._cost - self._matrix.T @ optimum.dual
        self._load(optimum)
        duals = (optimum.dual * dual_unit).tolist()
        self._model.dual.update(zip(compiled.constraints, duals, strict=True))

    def break_ties(self, amount: Any, kept: Sequence[Any] = ()) -> None:
        """Move to the optimum with the least of this linear expression. The duals stay valid.

        The optima are the feasible points at which whatever has a price stays at its bound. The
        families of variables that are `kept` stay as they are, which can make this much quicker.
        """
        if not (cost := self._costs_of(amount)).any():
            return
        primal, dual = self._optimum.primal, self._optimum.dual
        # An interior solution can leave the prices of rare states unclear. The second attempt
        # holds only the clear ones, and lets the cost itself decide the rest.
        for clarity, objective in ((1.0, cost), (1e4, self._cost + NUDGE * cost)):
            bounds = _held_where_priced(self._held, primal, self._reduced_cost, clarity)
            for columns in map(self._compiled.columns, kept):
                bounds[:, columns] = primal[columns]
            row_bounds = _held_where_priced(self._row_bounds, self._matrix @ primal, dual, clarity)
            solver = Solver(objective, bounds, self._matrix, row_bounds)
            solver.set({"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9})
            for presolve in ("on", "off"):  # it can take so narrow a face for an empty one
                with suppress(NoAnswerError):
                    solver.set({"presolve": presolve})
                    return self._load(solver.solve())
        log.warning(
            "HiGHS could not choose among equally cheap optima. The cost is right, but the storage "
            "may move more than it needs to."
        )

    def discourage(self, amount: Any) -> None:
        """Give this linear expression a tiny cost, so that the next solve breaks its own ties."""
        self._cost = self._cost + NUDGE * self._costs_of(amount)

    def _costs_of(self, amount: Any) -> Floats:
        """By column, with a largest of 1."""
        form = generate_standard_repn(amount, quadratic=False)
        weight = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
        cost = np.array([weight.get(id(variable), 0.0) for variable in self._compiled.variables])
        cost *= self._column_unit
        return cost / (np.abs(cost).max() or 1.0)

    def _load(self, optimum: Optimum) -> None:
        compiled, primal = self._compiled, optimum.primal
        values = np.clip(primal * self._column_unit, *compiled.bounds)
        for variable, number in zip(compiled.variables, values.tolist(), strict=True):
            variable._value = number  # `set_value` would take longer than the solve
        cost = float(self._cost @ primal)
        bound = _worth(self._held, primal, self._reduced_cost)
        bound += _worth(self._row_bounds, self._matrix @ primal, self._optimum.dual)
        self.gap = abs(cost - min(bound, self._least)) / max(
            abs(cost + compiled.constant / self._money), 1.0
        )


def _bound_priced(bounds: Floats, level: Floats, price: Floats) -> Floats:
    """The bound that each price belongs to. A price without one is rounding."""
    bound = np.where(price > 0, bounds[0], bounds[1])
    return np.where(np.isfinite(bound), bound, level)


def _worth(bounds: Floats, level: Floats, price: Floats) -> float:
    return float(price @ _bound_priced(bounds, level, price))


def _held_where_priced(bounds: Floats, level: Floats, price: Floats, clarity: float) -> Floats:
    """An interior solution is never quite at a bound, so the price must outweigh the distance."""
    bound = np.where(price > 0, bounds[0], bounds[1])
    return np.where(np.abs(price) > np.maximum(TIE, clarity * np.abs(level - bound)), bound, bounds)
