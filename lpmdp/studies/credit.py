"""How much firm capacity is the storage worth?"""

import math

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.known_series import Source, known_series
from lpmdp.inputs.model import Inputs
from lpmdp.results.credit import Credit
from lpmdp.results.foresight import Foresight
from lpmdp.results.outcome import tidy
from lpmdp.results.solve import Plan
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.foresight import with_foresight
from lpmdp.studies.solve.study import best_plan
from lpmdp.system import excess


@study
def credit(
    scenario: Scenario, *, source: Source = "auto", years: float | None = None, seed: int = 0
) -> Credit:
    """Solve the scenario, keep its plants, and find the firm capacity that equals its storage.

    Args:
        scenario: A scenario, or its name or path.
        source: What is foreseen: the scenario's "series", that series "rounded" to the grid, or a
            "draw" from the chain. "auto" takes the series if there is one.
        years: The length of a draw. Left out, it is 50.
        seed: That of a draw.

    Returns:
        A `Credit`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    inputs = Inputs(scenario)
    if not scenario.storage:
        raise InputError("there is no storage to credit. Add a [storage.NAME] table.")
    plan = best_plan(inputs, inputs.system)
    plan._operation.hold_states(inputs)
    known = known_series(inputs, source, None, 50 if years is None else years, seed)
    views: dict[str, Plan | Foresight] = {
        "stochastic": plan,
        "foresight": with_foresight(inputs, plan._system, known, may_lose_load=True),
    }
    power = sum(sizes["power"] for sizes in plan.storage.values())
    firm = np.linspace(0, 1.25 * power, 101)
    curves = pd.DataFrame({"firm_capacity": firm})
    brackets, estimates = {}, {}
    for view, result in views.items():
        curves[view] = [_unserved(result, extra) for extra in firm]
        brackets[view], estimates[view] = _equivalent(result, power, inputs.resolution == "grid")
    return Credit(
        **inputs.heading(),
        firm_capacity=brackets,
        estimate=estimates,
        share_of_power={
            view: firm / power if firm and power else firm for view, firm in estimates.items()
        },
        unserved_energy={view: result.unserved_energy for view, result in views.items()},
        unserved_without_storage={view: float(curves[view][0]) for view in views},
        power=power,
        capacity=plan.capacity,
        unserved_by_firm_capacity=curves,
    )


def _unserved(result: Plan | Foresight, firm: float) -> float:
    hours = result._hours
    short = excess(hours.net_load, hours.supply + firm)
    return result.scenario.hours_per_year * float(hours.share @ short)


def _equivalent(
    result: Plan | Foresight, power: float, on_grid: bool
) -> tuple[tuple[float, float] | None, float | None]:
    without, step = _unserved(result, 0.0), result.step
    if not without:
        return None, None
    peak = float((result._hours.net_load - result._hours.supply).max())
    if result.unserved_energy <= 1e-10 * without:
        # Any plant that covers the peak does as well, and storage gives no more than its power.
        return (tidy(min(peak, power)), power), None
    low, high = 0.0, peak
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _unserved(result, middle) > result.unserved_energy else (low, middle)
        )
    if not on_grid:
        return (high, high), high
    steps = round(high / step, 6)
    return (tidy(step * math.floor(steps)), tidy(step * math.ceil(steps))), tidy(steps * step)
