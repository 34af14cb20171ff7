"""What is one more kW or kWh worth?"""

from dataclasses import replace
from typing import Literal, Unpack

from lpmdp.engines.interface import Request
from lpmdp.errors import InputError
from lpmdp.inputs.known_series import Source
from lpmdp.results.foresight import Foresight
from lpmdp.results.solve import Plan
from lpmdp.results.value import Valuation
from lpmdp.scenario.schema import Scenario
from lpmdp.studies import study
from lpmdp.studies.answers import foresight_of, plan_of
from lpmdp.studies.foresight import Method, foresee_scenario, to_foresee
from lpmdp.studies.held import planner_for
from lpmdp.studies.load_plan import promise_of
from lpmdp.studies.options import Planning, request_for
from lpmdp.studies.value.margins import Margins, revenues, step_warning
from lpmdp.studies.value.variations import Variations


@study
def value(
    scenario: Scenario,
    *,
    foresight: bool = False,
    method: Method | Literal["water-values"] = "auto",
    source: Source = "auto",
    hours: int | None = None,
    years: float = 5,
    seed: int = 0,
    **planning: Unpack[Planning],
) -> Valuation:
    """The marginal value of each store and plant, and what each earns at the system's prices.

    Args:
        scenario: A scenario, or its name or path, which is solved first. Or a `Plan` or its folder,
            whose sizes and policy are held.
        foresight: Take the values from the duals of perfect foresight, not from plans under
            uncertainty. `source`, `hours`, `years` and `seed` apply with it only.
        method: As for `lpmdp.foresight`. Without foresight, it is "auto", "water-values" or "cuts".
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
    request = request_for(method if method in ("cuts", "water-values") else "auto", planning)
    planner, known = planner_for(scenario, request), None
    inputs, megawatts = planner.inputs, scenario.megawatts
    if foresight:
        known = to_foresee(planner, source, hours, years, seed)
        solved = foresee_scenario(planner, known, Request(method))
        if planner.is_held:
            inputs.notes.append("The saved plan's sizes are held, and foresight runs them.")
    elif (method, source, hours, years, seed) != (request.method, "auto", None, 5, 0):
        raise InputError(
            "method, source, hours, years and seed apply only with --foresight. Add it."
        )
    else:
        planner, solved = planner.planned()
        if planner.is_changed and solved.system.stores:
            inputs.notes.append(
                "The stores bid as they did before the changes, and so set prices that may no "
                "longer suit. For stores that adapt, give a scenario with these sizes."
            )
    rents, revenue = solved.rents(), revenues(solved, megawatts)
    more, less = Margins.of(solved.system, rents, megawatts), None
    if below := solved.rents_below():
        less = Margins.of(solved.system, below, megawatts)
        inputs.warnings += step_warning(more, less, solved.step, scenario.unit)
        if planner.is_held:
            inputs.notes.append("A step is valued with the stores run as well as they can be.")
    base: Plan | Foresight
    if known:
        base = foresight_of(inputs, solved, known)
    else:
        base = plan_of(inputs, solved) if planner.is_changed else promise_of(planner, solved)
    variations = Variations(planner, solved, known)
    revenue["owed_to_margin"] = 0.0
    if solved.weather.rise:
        # The same sizes meet the weather as it was seen, with the standard only as a price.
        system = solved.system.without_standard().at_prices(0.0, solved.lost_load_price)
        unproved = replace(planner.request, method="vi")
        as_seen = planner.engine.solve(system, solved.weather.without_margin(), unproved)
        profit = revenues(as_seen, megawatts)["operating_profit"]
        revenue["owed_to_margin"] = revenue["operating_profit"] - profit
    return Valuation(
        **inputs.heading(resolution=base.resolution),
        view="foresight" if foresight else "stochastic",
        marginal_value=more.stores,
        marginal_value_less=less.stores if less else None,
        plant_value=more.plants,
        plant_value_less=less.plants if less else None,
        link_value=more.links,
        shadow_prices=base.shadow_prices,
        total_cost=base.total_cost,
        capacity=base.capacity,
        storage=base.storage,
        link_capacity=base.link_capacity,
        emissions=base.emissions,
        emission_price=base.emission_price,
        market_fit=base.market_fit if isinstance(base, Foresight) else None,
        revenue=revenue,
        _base=base,
        _price_duration=variations.price_duration,
        _value_by_size=variations.value_by_size,
        _contours=variations.contours,
    )
