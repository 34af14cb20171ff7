"""Run a plan hour by hour over a path, and say where it falls short of what it expects."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lpmdp.engines.interface import Request, Solved
from lpmdp.engines.table import FORESIGHT, most_foreseen_hours
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import CENT, account_of_run, is_near_zero, turnover
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.outages import CHECK_YEARS, HEADLINE, SLOW_YEARS, MonteCarlo, OutageView
from lpmdp.studies.planner import Planner
from lpmdp.system import System
from lpmdp.uncertainty.outages import units_of
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import KnownWeather

# Delivery falls well short if it costs this share more than promised, or if it loses load for more
# than twice the hours promised plus this share of all hours (three a year).
COST_MARGIN = 0.02
HOURS_MARGIN = 3 / 8760
# Beside a higher cost, lost load is named once it lasts so many hours a year longer than promised.
NAMED_HOURS = 0.1
# A run too long for foresight is settled on this many of its first and of its last hours.
END_HOURS = 2 * 8760
USUAL = Operator()


def run_plan(solved: Solved, path: Trajectory, operator: Operator = USUAL) -> Run:
    return settled(solved.simulate(path, operator))


def settled(run: Run) -> Run:
    """With what it owes for ending with less charge than it began with; negative for more."""
    owed = _owed_with_foresight(run) if run.owed is None else run.owed
    return replace(run, settlement=float(sum(owed)))


def _owed_with_foresight(run: Run) -> Iterator[float]:
    """By store: its change of charge, at the value of stored energy with foresight of the run.

    By duality, no run that pays this costs less than foresight, whose stores end as they begin.
    Several stores settle in turn, each beside the moves of the others.
    """
    flows, load = run.flows, run.flows.load_after_storage
    system = replace(flows.system.without_standard(), emission_cap=np.inf)
    for i, store in enumerate(system.stores):
        alone = replace(system, stores=(store,))
        path = replace(flows.path, load=load - flows.drawn[:, i])
        if is_long := len(path) > (most := most_foreseen_hours(alone, path)):
            ends = min(END_HOURS, int(most) // 2)
            path = path.part(np.r_[:ends, -ends:0])
        foreseen = FORESIGHT.solve(alone, KnownWeather(path), Request()).flows
        assert foreseen.value is not None
        load = load if is_long else foreseen.load_after_storage
        yield foreseen.value[0, 0] * (1 - store.standing_loss) * run.withdrawn[i]


def as_run(flows: Flows, emissions: float) -> System:
    """The system for foresight of the same hours, which may lose load and emit as the run did.

    Held to a cap that the run has passed, foresight alone would have to shed load.
    """
    system = flows.system.without_standard()
    return replace(system, emission_cap=max(system.emission_cap, emissions))


def monte_carlo(
    solved: Solved, path: Trajectory, operator: Operator = USUAL, time_zone: str = "UTC"
) -> MonteCarlo:
    units = units_of(solved.system)
    view = solved.outage_view(path, operator) or OutageView(units, units.size, np.empty(0))
    return MonteCarlo(solved.system, path, lambda p: run_plan(solved, p, operator), view, time_zone)


def with_drawn_outages(
    solved: Solved, path: Trajectory, seed: int = 0, number: int = 0
) -> Trajectory:
    return monte_carlo(solved, path).one_draw(seed, number) if solved.system.has_outages else path


def run_on_series(solved: Solved, real: Trajectory) -> Run:
    """One run over the real hours, with one draw of the outages."""
    return run_plan(solved, with_drawn_outages(solved, solved.weather.observe(real)))


def delivered_by(solved: Solved, path: Trajectory) -> dict[str, float]:
    """The plan's figures on this path; with outages, the means of draws, and their errors."""
    if not solved.system.has_outages:
        return account_of_run(run_plan(solved, path)).headline
    simulation = monte_carlo(solved, path)
    draws = simulation.run(simulation.draws_for(CHECK_YEARS, SLOW_YEARS // 10))
    errors = draws.estimates()
    return draws.figures() | {f"{name}_standard_error": errors[name][1] for name in HEADLINE}


def shortfall_warning(planner: Planner, plan: Plan, delivered: Mapping[str, float]) -> list[str]:
    inputs, total, fixed = planner.inputs, plan.total_cost, plan.fixed_cost
    dearer, noise = delivered["total_cost"] - total, CENT + 2 * plan.standard_errors["total_cost"]
    allowed_hours = 2 * plan.lole_hours + HOURS_MARGIN * inputs.scenario.hours_per_year
    failings = []
    if dearer > COST_MARGIN * turnover(total, fixed) + noise:
        if total > 0 and not is_near_zero(total, fixed):
            failings.append(f"costs {dearer / total:.1%} more")
        else:
            failings.append(f"costs {dearer:,.2f} {inputs.scenario.currency} a year more")
    # Lost load is the usual reason for a higher cost, so it is named then too.
    if delivered["lole_hours"] > (plan.lole_hours + NAMED_HOURS if failings else allowed_hours):
        failings.append(
            f"loses load for {delivered['lole_hours']:.1f} hours a year, not {plan.lole_hours:.1f}"
        )
    if not failings:
        return []
    remedy = f"See `lpmdp fit` for how the chain differs, and try {planner.engine.remedy}."
    rule = planner.weather.state_rule
    if rule and not rule.memory_hours and inputs.system.stores:
        remedy = "This chain forgets long calm spells: plan with memory (net_load.memory_hours)."
    return [
        "This plan falls well short of what it expects. On the real series it "
        f"{', and '.join(failings)}. {remedy}"
    ]
