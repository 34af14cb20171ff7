"""Meet a cap on unserved energy by raising the price of lost load.

The least cost falls along straight pieces as the cap is loosened. Two plans on either side of the
cap cost the same at one price. If no third plan is cheaper at that price, they lie on one piece,
and their mix that just meets the cap is optimal.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpmdp.engines.foresight import merit
from lpmdp.engines.foresight.certificate import MAX_GAP
from lpmdp.engines.foresight.horizon import Dispatch, Horizon
from lpmdp.engines.foresight.route import solve_horizon
from lpmdp.errors import NoAnswerError
from lpmdp.system import NO_CAPS, System

# Lost load is priced at up to so many times its value, in these steps.
RISES = (3.0, 30.0, 1e3, 1e5)
MOST_STEPS = 50


class _Tried(NamedTuple):
    run: Dispatch
    cost: float
    unserved: float


def within_standard(horizon: Horizon, system: System, on_grid: bool) -> tuple[Dispatch, float]:
    """The dispatch, and what the cap adds to the price of lost load."""
    if np.isinf(cap := system.caps[0]):
        return solve_horizon(horizon, system, on_grid), 0.0

    def tried(price: float) -> _Tried:
        run = solve_horizon(horizon, replace(system, caps=NO_CAPS).at_prices(0, price))
        output = merit.outputs(horizon, run)
        unserved = horizon.weight(system) * float(output[:, -1].sum())
        cost = run.system.fixed_cost + merit.operating_cost(horizon, run, output)
        return _Tried(run, cost - price * unserved, unserved)

    enough = cap + 1e-9 * horizon.scale * horizon.weight(system)
    if (over := tried(0.0)).unserved <= enough:
        return over.run, 0.0
    for rise in RISES:
        if (under := tried(rise * system.lost_load_cost)).unserved <= enough:
            break
        over = under
    else:
        raise NoAnswerError(
            "reliability.max_unserved_energy cannot be met with these sizes, limits and caps, even "
            "with foresight. Raise one, leave a size out, or relax [reliability]."
        )
    for _ in range(MOST_STEPS):
        price = (under.cost - over.cost) / (over.unserved - under.unserved)
        third = tried(price)
        gain = under.cost - third.cost + price * (under.unserved - third.unserved)
        if gain <= MAX_GAP / 10 * abs(under.cost):
            break
        over, under = (third, under) if third.unserved > enough else (over, third)

    share = max(cap - under.unserved, 0.0) / (over.unserved - under.unserved)
    sizes = share * over.run.system.size_values + (1 - share) * under.run.system.size_values
    charge = share * over.run.charge + (1 - share) * under.run.charge
    captured = share * over.run.captured + (1 - share) * under.run.captured
    gap = max(over.run.gap, under.run.gap, third.run.gap, gain / abs(under.cost))
    sized = third.run.system.with_sizes(sizes)
    return replace(third.run, system=sized, charge=charge, captured=captured, gap=gap), price
