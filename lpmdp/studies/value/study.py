"""What is one more kW or kWh worth?"""

from lpmdp.engines.foresight.route import Method
from lpmdp.errors import InputError
from lpmdp.inputs.known_series import Source
from lpmdp.inputs.model import Inputs
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.results.value import Valuation
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.foresight import foresee
from lpmdp.studies.solve.study import best_plan
from lpmdp.studies.value import margins
from lpmdp.studies.value.variations import Variations


@study
def value(
    scenario: Scenario,
    *,
    foresight: bool = False,
    method: Method = "auto",
    source: Source = "auto",
    hours: int | None = None,
    years: float = 5,
    seed: int = 0,
) -> Valuation:
    """The marginal value of each store and plant, and what each earns at the system's prices.

    Args:
        scenario: A scenario, or its name or path.
        foresight: Take the values from the duals of perfect foresight, not from plans under
            uncertainty. The arguments below apply with it only.
        method: "lp", "fast" or "auto", as for `lpmdp.foresight`.
        source: What is foreseen: the scenario's "series", that series "rounded" to the grid, or a
            "draw" from the chain. "auto" takes the series if there is one.
        hours: Keep only this many hours from the start.
        years: The length of a draw.
        seed: That of a draw.

    Returns:
        A `Valuation`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met.
    """
    inputs, less = Inputs(scenario), None
    base: Plan | Foresight
    if foresight:
        base = foresee(inputs, method, source, hours, years, seed)
        more = margins.foresight_margins(base)
    elif (method, source, hours, years, seed) != ("auto", "auto", None, 5, 0):
        raise InputError(
            "method, source, hours, years and seed apply only with --foresight. Add it."
        )
    else:
        base = best_plan(inputs, inputs.system)
        base._operation.hold_states(inputs)
        if inputs.resolution == "continuous":
            more = margins.continuous_margins(base)
        else:
            more, less = (margins.stochastic_margins(base, sign) for sign in (1, -1))
            inputs.warnings += margins.step_warning(more, less, inputs.step, scenario.unit)
    variations = Variations(inputs, base)
    return Valuation(
        **inputs.heading(resolution=base.resolution),
        view="foresight" if foresight else "stochastic",
        marginal_value=more.stores,
        marginal_value_less=less.stores if less else None,
        plant_value=more.plants,
        plant_value_less=less.plants if less else None,
        total_cost=base.total_cost,
        capacity=base.capacity,
        storage=base.storage,
        emissions=base.emissions,
        emission_price=base.emission_price,
        market_fit=base.market_fit if isinstance(base, Foresight) else None,
        revenue=margins.revenues(base),
        _base=base,
        _price_duration=variations.price_duration,
        _value_by_size=variations.value_by_size,
        _contours=variations.contours,
    )
