"""The reserve on its grid as an occupation-measure LP: the dual of the equations in `grid.py`.

The variables count, with discounting and from an empty start, how often the reserve waits at each
level of charge, and how often it meets a shock of each size there with each withdrawal. The duals
of `waiting_flow` are the expected costs C.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.shocks.grid import Control
from lpmdp.solver.model import new_model
from lpmdp.system import Floats


def reserve_model(control: Control) -> Any:
    """A withdrawal is in steps: a whole number, all that is possible, or the control's own."""
    grid, reserve = control.grid, control.grid.reserve
    recharged, shocked = (matrix.toarray() for matrix in grid.waiting(reserve.discount_rate))
    withdrawals = {
        (size, level): sorted(map(float, {*range(int(most) + 1), most, control.drop[size, level]}))
        for (size, level), most in np.ndenumerate(grid.most)
    }

    model = new_model("reserve")
    model.levels = pyo.RangeSet(0, len(grid.levels) - 1)
    model.sizes = pyo.RangeSet(0, len(grid.sizes) - 1)
    choices = [(*at, steps) for at in withdrawals for steps in withdrawals[at]]
    model.choices = pyo.Set(dimen=3, initialize=choices)
    model.waits = pyo.Var(model.levels, domain=pyo.NonNegativeReals)
    model.responses = pyo.Var(model.choices, domain=pyo.NonNegativeReals)

    deficits = np.array([grid.sizes[size] - steps * grid.step for size, _, steps in model.choices])
    costs = reserve.cost(np.where(deficits > 1e-12 * grid.sizes.max(), deficits, 0.0)).tolist()
    cost = dict(zip(choices, costs, strict=True))
    model.expected_cost = pyo.Objective(expr=sum(cost[at] * model.responses[at] for at in choices))

    def from_waits(probability: Floats) -> Any:
        levels = np.flatnonzero(probability).tolist()
        return sum(float(probability[level]) * model.waits[level] for level in levels)

    # A response that ends between two levels is shared between them.
    landing = defaultdict(list)
    for (_, level, steps), count in model.responses.items():
        below, part = divmod(level - steps, 1)
        landing[int(below)].append((1 - part) * count)
        landing[int(below) + 1].append(part * count)

    @model.Constraint(model.sizes, model.levels)
    def shock_flow(model: Any, size: int, level: int) -> Any:
        """Each shock that arrives gets one response."""
        answered = sum(model.responses[size, level, steps] for steps in withdrawals[size, level])
        return answered - from_waits(grid.probabilities[size] * shocked[:, level]) == 0

    @model.Constraint(model.levels)
    def waiting_flow(model: Any, level: int) -> Any:
        """A wait begins after recharging, after a response, or at the start."""
        begun = from_waits(recharged[:, level]) + sum(landing[level])
        return model.waits[level] - begun == float(level == 0)

    return model
