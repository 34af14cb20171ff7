"""A Pyomo model on its way through a study: extended by the user, solved, and read."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from lpmdp.errors import InputError
from lpmdp.solver.by_highs import ByHighs, Units
from lpmdp.solver.compiled import beyond_lp, objective_of
from lpmdp.solver.request import Extend, Extension, LpRequest
from lpmdp.system import Floats

if TYPE_CHECKING:
    from lpmdp.solver.by_pyomo import ByPyomo

CONTRADICTION = "The extended model has no solution. Relax the constraints that extend adds."


def new_model(name: str) -> Any:
    model = pyo.ConcreteModel(name)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def solver_for(
    model: Any, units: Units, request: LpRequest, tightening: Sequence[Any] = ()
) -> "ByHighs | ByPyomo":
    if not request.by_pyomo:
        return ByHighs(model, units, request.deadline, tightening)
    from lpmdp.solver.by_pyomo import ByPyomo

    return ByPyomo(model, str(request.solver))


def values(variable: Any) -> Floats:
    """In the order of its index. A solver gives none for a variable that nothing uses."""
    return np.array([member.value or 0.0 for member in variable.values()], dtype=float)


def duals(constraint: Any) -> Floats:
    """The rise of the objective for each unit that a row's constant side rises."""
    known = constraint.model().dual
    return np.array([known.get(row, 0.0) for row in constraint.values()], dtype=float)


class Additions:
    """Applies `extend` to the model, and remembers what it added.

    Unless the model goes to a solver `by_pyomo`, it must stay one that our own arrays can hold.
    """

    def __init__(self, model: Any, extend: Extend, by_pyomo: bool = False) -> None:
        self._model = model
        before = {id(part): part for part in model.component_objects()}
        returned: Any = extend(model)
        if hasattr(returned, "is_expression_type") and not (
            hasattr(returned, "model") and returned.model() is model
        ):
            raise InputError(
                "extend returned something that is not in the model. Attach it, as in "
                "model.limit = pyo.Constraint(expr=...)."
            )
        self._after = {id(part): part for part in model.component_objects()}
        for key, part in before.items():
            if self._after.pop(key, None) is None and part.ctype in (pyo.Var, pyo.Constraint):
                raise InputError(
                    f"extend removed or replaced model.{part.name}, which lpmdp reads. Give your "
                    "own another name; to lift a constraint, deactivate it."
                )
        for part in () if by_pyomo else beyond_lp(model):
            raise InputError(
                f"{part.name} is not linear: no engine of lpmdp takes a {part.ctype.__name__}. "
                "Restate it with linear constraints, or use foresight with a Pyomo solver that "
                'takes it, as in solver="gurobi".'
            )
        if model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        objective_of(model)

    def outcome(self) -> Extension:
        prices = {
            row.name: dual if row.equality else abs(dual)
            for row in self.added(pyo.Constraint)
            if row.active
            for dual in [float(self._model.dual.get(row, 0.0))]
        }
        variables = {v.name: float(v.value or 0.0) for v in self.added(pyo.Var)}
        return Extension(float(pyo.value(objective_of(self._model))), prices, variables)

    def added(self, kind: type) -> list[Any]:
        families = (part for part in self._after.values() if part.ctype is kind)
        return [member for part in families if not part.is_reference() for member in part.values()]
