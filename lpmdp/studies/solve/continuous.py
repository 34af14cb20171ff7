"""The best plan in the continuous resolution."""

from dataclasses import replace

import numpy as np

from lpmdp.engines.continuous import iteration
from lpmdp.engines.continuous.caps import Priced, at_prices
from lpmdp.engines.continuous.certificate import certify
from lpmdp.engines.continuous.sizing import SEARCH_TOLERANCE, Sizer
from lpmdp.engines.continuous.whole_units import best_within_caps, with_units_of
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.seasons import seasonal_model
from lpmdp.inputs.stages import model_of
from lpmdp.results.operation.hourly import HourlyOperation
from lpmdp.results.operation.seasonal import SeasonalOperation
from lpmdp.results.outcome import binned_duration, sizes_of
from lpmdp.results.solve import Margin, Plan
from lpmdp.results.standard import Standard
from lpmdp.system import NO_CAPS, System

# A plan whose estimated distance from the optimum is a larger share of its cost gets a warning.
LARGE_GAP = 1e-3


def continuous_plan(inputs: Inputs, system: System) -> Plan:
    hourly = inputs.stage_hours == 1
    best, free = best_within_caps(model_of(inputs) if hourly else seasonal_model(inputs), system)
    optimum, sized = best.optimum, best.system
    operation = HourlyOperation(best) if hourly else SeasonalOperation(best)
    certificates = [certify(solution) for _, solution in best.parts]
    total, hours, year = best.total_cost, operation.hours, system.hours_per_year
    doubt = optimum.gap + optimum.node_error
    _warn_of_limits(inputs, system, best, doubt)
    surplus = hours.wind_and_sun - hours.load_after_storage
    spills, step = surplus > operation.noise, operation.step
    if isinstance(operation, SeasonalOperation):
        inputs.warnings += operation.warnings(inputs.scenario.unit)
    names = [plant.name for plant in sized.generators]
    exact = optimum.solution.intervals == 1 and all(s.value is not None for s in system.sizes)
    return Plan(
        **inputs.heading(),
        **sizes_of(sized),
        total_cost=total,
        operating_cost=total - sized.fixed_cost,
        generation=dict(zip(names, best.mean("generation").tolist(), strict=True)),
        lole_hours=float(best.mean("lole_hours")),
        unserved_energy=float(best.mean("unserved_energy")),
        curtailment_hours=year * float(hours.share[spills].sum()),
        curtailed_energy=year * float(hours.share[spills] @ surplus[spills]),
        emissions=best.emissions,
        emission_price=float(best.prices[0]) if np.isfinite(system.emission_cap) else None,
        step=step,
        duration_curve=binned_duration(hours.load_after_storage, hours.share, step),
        method="vi",
        solved="iteration",
        lower_bound=total - doubt,
        gap=doubt / total if total > 0 else 0.0,
        gap_is_estimate=not exact,
        proved_optimal=exact,
        node_error=optimum.node_error,
        duality_gap=max(certificate.gap for certificate in certificates),
        flow_residual=max(certificate.residual for certificate in certificates),
        states=operation.size,
        stage_hours=inputs.stage_hours,
        reliability=None if system.caps == NO_CAPS else _standard(inputs, best, free),
        _operation=operation,
    )


def margin_of(inputs: Inputs, plan: Plan) -> Margin | None:
    """Both plans are costed on the same rough model, so that its errors cancel."""
    operation = plan._operation
    assert isinstance(operation, HourlyOperation | SeasonalOperation)
    model, best = operation.problem.model, operation.plan
    if not (rise := model.rise):
        return None
    seen, system = (
        replace(model.with_margin(0.0), refit=None),
        at_prices(with_units_of(inputs.system, best.system), best.prices),
    )
    built, cost = system.with_sizes(best.optimum.sizes), 0.0
    if any(size.value is None for size in system.sizes):
        sizer = Sizer(seen, max(seen.least_intervals(built), 16))
        tight = system.with_sizes(sizer.sketch(system, best.optimum.sizes))
        ours, theirs = (sizer.run(s, True, SEARCH_TOLERANCE).total_cost for s in (built, tight))
        cost = max(ours - theirs, 0.0)
    start = operation.solution
    solution = iteration.solve(seen.problem(built, False), start.intervals, 1e-7, start)
    as_seen = Priced(best.system, replace(best.optimum, solution=solution), best.prices)
    return Margin(rise, cost, as_seen.total_cost, solution.account.lole_hours)


def _standard(inputs: Inputs, best: Priced, free: Priced) -> Standard:
    price, caps = float(best.prices[1]), best.system.caps
    unserved, hours = float(best.mean("unserved_energy")), float(best.mean("lole_hours"))
    by_hours = hours * caps[0] > unserved * caps[1] or np.isinf(caps[0])
    return Standard(
        binds=price > 0,
        cost=max(best.total_cost - free.total_cost, 0.0),
        implied_value_of_lost_load=(best.system.lost_load_cost + price) / inputs.megawatts,
        shadow_price={
            "max_unserved_energy": 0.0 if by_hours else price / inputs.megawatts,
            # On an exponential tail, hours and energy fall in the same proportion.
            "max_lole_hours": price * unserved / hours if by_hours and hours else 0.0,
        },
        randomises=False,
    )


def _warn_of_limits(inputs: Inputs, system: System, best: Priced, doubt: float) -> None:
    if doubt > LARGE_GAP * best.total_cost:
        inputs.warnings.append(
            f"This plan may cost {doubt / best.total_cost:.1%} more than the optimum."
            + " For a store that lasts weeks, hourly stages are too fine: set stage_hours = 24."
            * (inputs.stage_hours == 1)
        )
    if inputs.series is None and best.optimum.model.has_moved(best.system):
        inputs.warnings.append(
            "The saved chain was fitted to another mix of wind and solar, so it knows too little "
            "of this one's calm spells and may overrate storage. Plan on the series itself."
        )
    for plant in system.generators:
        if (
            plant.capacity.value is None
            and not plant.capacity.cost
            and plant.capacity.most == np.inf
        ):
            inputs.warnings.append(
                f"generators.{plant.name} costs nothing, so any larger capacity is as good."
            )
