"""What a user may ask of an LP, and what comes back of it. Importing this does not load Pyomo."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lpmdp.errors import InputError

Extend = Callable[[Any], object]
HIGHS = "highs"


@dataclass(frozen=True)
class LpRequest:
    """The `extend` and `solver` of a study. True if either is given: then only an LP will do.

    A search for integers ends at the `deadline`, by `time.monotonic`, with the best that it has.
    A study that needs only the sizes and their cost may allow a `gap`, which a very large LP takes.
    """

    extend: Extend | None = None
    solver: str | None = None
    deadline: float = math.inf
    gap: float = 0.0

    def __post_init__(self) -> None:
        if self.extend is not None and not callable(self.extend):
            raise InputError("extend is no function. Pass one that takes the Pyomo model.")
        if not isinstance(self.solver, str | None):
            raise InputError('solver is no name. Pass that of a Pyomo solver, such as "glpk".')
        if self.by_pyomo:
            from lpmdp.solver.by_pyomo import find_solver

            find_solver(str(self.solver))

    def __bool__(self) -> bool:
        return self.extend is not None or self.solver is not None

    @property
    def by_pyomo(self) -> bool:
        return self.solver not in (None, HIGHS)

    @property
    def solver_name(self) -> str:
        return str(self.solver) if self.by_pyomo else "HiGHS"


PLAIN = LpRequest()


@dataclass(frozen=True)
class Extension:
    """What became of the additions that `extend` made to the model.

    Attributes:
        objective: The optimum of the extended model. It is the result's `total_cost`, unless the
            objective was changed.
        shadow_prices: For each added constraint, by its Pyomo name, what it costs to tighten it by
            one of its own units: in the scenario's currency a year. For an equation, the cost of
            raising its constant side. Integer variables are held at their optimum for this.
        variables: The value of each added variable, by its Pyomo name.
    """

    objective: float
    shadow_prices: Mapping[str, float]
    variables: Mapping[str, float]
