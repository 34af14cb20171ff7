"""How should a reserve against random shortfalls be run, and how large should it be?"""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lpmdp.engines.shocks import policy, refine
from lpmdp.engines.shocks.grid import Control
from lpmdp.engines.shocks.model import Reserve, Samples, Uniform
from lpmdp.engines.shocks.tables import NAMES, Tables, risk_above
from lpmdp.errors import InputError
from lpmdp.results.shocks import Shocks
from lpmdp.scenario.schema import Document
from lpmdp.scenario.shocks import FixedSize, ShockScenario, UniformSize
from lpmdp.series.plain_table import read_plain_column
from lpmdp.studies import study_of
from lpmdp.system import Floats

Cost = Callable[[Any], Any]
ACCURACY = 1e-3


@study_of(ShockScenario)
def shocks(scenario: Document, *, cost: Cost | None = None, accuracy: float = ACCURACY) -> Shocks:
    """Find how to run a reserve against random shortfalls, and what it is worth.

    Args:
        scenario: A scenario with a [shocks] table, or its name or path.
        cost: Any increasing function of the deficit, in place of `cost_exponent`.
        accuracy: The relative error allowed to the grid.

    Returns:
        A `Shocks`.

    Raises:
        InputError: The scenario or an argument is wrong.
        NoAnswerError: Policy iteration does not settle.
    """
    assert isinstance(scenario, ShockScenario)
    if not isinstance(accuracy, Real) or not 0 < accuracy < 1:
        raise InputError(f"accuracy is {accuracy!r}. Use a number between 0 and 1, such as 0.001.")
    reserve, notes = reserve_of(scenario, cost)
    optimal, error = refine.solve_to(reserve, accuracy)
    myopic, given = optimal.grid.myopic(), scenario.shocks.threshold
    threshold = reserve.size.high / 2 if given is None else given
    capacity_90, greatest = refine.capacity_for(reserve, 0.9)

    def figures(control: Control) -> dict[str, Any]:
        return {
            "cost_empty": float(control.cost[0]),
            "cost_full": float(control.cost[-1]),
            "reliability_value": refine.reliability_value(reserve, control),
            "risk": float(risk_above(control, np.array([threshold]))[0]),
        }

    missed = f"The finest grid leaves an error of {error:.1e}, above the {accuracy:g} asked for."
    tables = Tables(optimal, myopic, capacity_90, threshold)
    return Shocks(
        scenario=scenario,
        notes=notes,
        warnings=(missed,) * (error > accuracy),
        **figures(optimal),
        cost_without_storage=reserve.cost_without_storage,
        discretisation_error=error,
        drift=reserve.drift,
        greatest_value=greatest,
        capacity_90=capacity_90,
        threshold=threshold,
        myopic=figures(myopic),
        break_points=policy.break_points(optimal),
        _tables={name: getattr(tables, name) for name in NAMES},
    )


def reserve_of(
    scenario: ShockScenario, cost: Cost | None = None
) -> tuple[Reserve, tuple[str, ...]]:
    table, notes = scenario.shocks, list[str]()
    size: Uniform | Samples
    if isinstance(table.size, FixedSize):
        size = Samples(np.array([table.size.value]))
    elif isinstance(table.size, UniformSize):
        size = Uniform(table.size.low, table.size.high)
    else:
        file, ramp = table.size.file, table.size.ramp_limit
        values = read_plain_column(file, table.size.column, table.size.decimal, notes)
        if ramp is None and values.min() < 0:
            raise InputError(
                f"{file}: row {values.idxmin()} is negative, and no energy shortfall can be. If "
                "these are power imbalances, give shocks.size.ramp_limit."
            )
        if values.max() <= 0:
            raise InputError(f"{file} holds no shortfall above 0. Check the column and its sign.")
        if surpluses := int((values < 0).sum()):
            notes.append(
                f"{surpluses:,} of the imbalances are surpluses, and count as shocks of 0."
            )
        size = Samples((values if ramp is None else values.clip(0) ** 2 / (2 * ramp)).to_numpy())
    power: Cost = partial(pow, exp=table.cost_exponent)
    penalty = power if cost is None else _increasing(cost, size.high)
    rates = table.rate, table.discount_rate, table.recharge_rate
    return Reserve(*rates, table.capacity, size, penalty), tuple(notes)


def _increasing(cost: Cost, largest: float) -> Callable[[Floats], Floats]:
    """The user's function, checked, and made to take arrays if it does not."""
    if not callable(cost):
        raise InputError("cost must be a function of the deficit, such as lambda x: x**2.")
    mesh = np.linspace(0, largest, 1001)
    try:
        values = np.asarray(cost(mesh), dtype=float).reshape(mesh.shape)
    except (TypeError, ValueError):
        cost = np.vectorize(cost, otypes=[float])
        values = cost(mesh)
    if (wrong := ~(np.diff(values) > 0) | ~np.isfinite(values[:-1] + values[1:])).any():
        at = wrong.argmax()
        raise InputError(
            f"the cost is not increasing: it goes from {values[at]:g} at a deficit of {mesh[at]:g} "
            f"to {values[at + 1]:g} at {mesh[at + 1]:g}. It must rise up to {largest:g}."
        )
    if values[0] < 0:
        raise InputError(f"the cost of no deficit is {values[0]:g}. Add a constant to make it 0.")
    return cost
