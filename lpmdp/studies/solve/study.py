"""What should be built, and how should the storage run?"""

from dataclasses import replace

from lpmdp.engines.mdp.dispatch import Method
from lpmdp.inputs.model import Inputs
from lpmdp.results.adequacy import delivered_by
from lpmdp.results.delivery import shortfall_warning
from lpmdp.results.extension import extension_warnings
from lpmdp.results.outcome import headline
from lpmdp.results.solve import Plan
from lpmdp.results.standard import judge
from lpmdp.scenario.net_load import FittedLoad
from lpmdp.scenario.schema import Scenario
from lpmdp.solver.request import PLAIN, Extend, Request
from lpmdp.studies import study
from lpmdp.studies.solve.grid import Search, grid_plan
from lpmdp.system import NO_CAPS, System


@study
def solve(
    scenario: Scenario,
    *,
    method: Method = "auto",
    cold: bool = False,
    search: Search = "bounded",
    extend: Extend | None = None,
    solver: str | None = None,
) -> Plan:
    """Choose the capacities that the scenario leaves open, and the best way to run the storage.

    Args:
        scenario: A scenario, or its name or path.
        method: How the chosen fleet's policy is found: "lp" by the occupation LP, "vi" by value
            iteration, or "auto" by whichever suits the size.
        cold: Give HiGHS no start, even where the LP then takes minutes.
        search: How the fleet is chosen: "bounded" proves its optimum where it can, and
            "alternation" is the way of Geske and Green.
        extend: A function that adds to the LP's Pyomo model before it is solved, in the scenario's
            units; docs/program.md lists the components. The result's `extension` then has the
            shadow prices. Open capacities are chosen without it.
        solver: The Pyomo name of a solver for the LP, such as "glpk". Left out, it is HiGHS.

    Returns:
        A `Plan`.

    Raises:
        InputError: The scenario or an argument is wrong, or the model is too large.
        NoAnswerError: No answer could be proved, or the reliability standard cannot be met. Or the
            extended LP has no solution, or HiPO is needed and missing.
    """
    request = Request(extend, solver)
    options = {
        f"--method {method}": method not in ("auto", "vi"),
        "--cold": cold,
        f"--search {search}": search != "bounded",
        "extend": extend,
        "solver": solver,
    }
    inputs = Inputs(scenario, needs_grid=next((name for name in options if options[name]), ""))
    standard = delivered = advice = free = margin = run = None
    uncapped = replace(inputs.system, caps=NO_CAPS)
    if (
        extend and inputs.system.caps != NO_CAPS
    ):  # first, so that `extend` sees the plan's model last
        free = best_plan(inputs, uncapped, method, cold, search, request)
    plan = best_plan(inputs, inputs.system, method, cold, search, request)
    if inputs.resolution == "continuous":
        from lpmdp.studies.solve.continuous import margin_of

        standard, margin = plan.reliability, margin_of(inputs, plan)
    elif plan._system.caps != NO_CAPS:
        free = free or best_plan(inputs, uncapped, search=search)
        standard = judge(scenario, plan._problem, plan._solution, headline(plan), headline(free))
    if extend:
        inputs.warnings += extension_warnings(inputs.system, plan._problem, plan._solution)
    elif inputs.series is not None:
        path = plan._operation.observer.observe(inputs.series, inputs.availability)
        run = plan._operation.run(path) if inputs.stage_hours > 1 else None
        delivered = run.figures() if run else delivered_by(plan._operation, path)
        inputs.warnings += shortfall_warning(inputs, headline(plan), delivered)
    elif _forgets(inputs) and any(all(sizes.values()) for sizes in plan.storage.values()):
        advice = (
            "This chain, like that of Geske and Green, knows only the present hour's load, so long "
            "windless spells are too rare in it. On real weather the plan can lose far more load "
            "than it expects. Plan with a chain that has memory: `lpmdp solve germany-plan`."
        )
    return replace(
        plan,
        **inputs.heading(),
        reliability=standard,
        delivered=delivered,
        advice=advice,
        margin=margin,
        _run=run,
    )


def _forgets(inputs: Inputs) -> bool:
    saved = isinstance(inputs.scenario.net_load, FittedLoad)
    return saved and not inputs.saved_chain.counts.rule.memory_hours


def best_plan(
    inputs: Inputs,
    system: System,
    method: Method = "vi",
    cold: bool = False,
    search: Search = "bounded",
    request: Request = PLAIN,
) -> Plan:
    """The options are those of the grid."""
    if inputs.resolution == "grid":
        return grid_plan(inputs, system, method, cold, search, request)
    from lpmdp.studies.solve.continuous import continuous_plan

    return continuous_plan(inputs, system)
