"""A saved plan in the place of a search: what is held, and what may change around it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from lpmdp.engines import table
from lpmdp.engines.interface import Engine, Request, Solved
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.saved_plan import SavedPlan, without_files
from lpmdp.results.saved import plain
from lpmdp.results.solve import Plan
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.system import build_system
from lpmdp.simulation.accounts import yearly_limits_of
from lpmdp.studies.planner import Planner
from lpmdp.uncertainty.states import StateRule
from lpmdp.uncertainty.weather import Weather

# These keys of [net_load] decide which states a policy knows.
STATE_KEYS = ("kind", "time_zone", "memory_hours", "memory_step", "seasons", "weekends")
SOLVE_AGAIN = "solve the changed scenario: `lpmdp solve DIR --start DIR --set ...`"


def planner_for(scenario: Scenario, request: Request) -> Planner:
    """For a study that runs a saved plan, if its scenario is that of one."""
    if scenario._plan is None:
        return Planner(scenario, request)
    if request.method != "auto" or request.gap is not None or request.time_limit:
        raise InputError(
            "--method, --gap and --time-limit say how to plan, and a saved plan is not planned "
            "again. Leave them out."
        )
    return HeldPlanner(scenario, scenario._plan, request)


def saved_plan(planner: Planner, solved: Solved, result: Plan) -> SavedPlan:
    """A policy that obeys `extend` is not kept, since that function cannot be."""
    inputs, rule = planner.inputs, solved.weather.state_rule
    figures = {key: value for key, value in plain(result).items() if key != "scenario"}
    figures |= {"year_costs": result._year_costs.tolist(), "luck": float(result._luck)}
    figures["is_near_zero"] = math.isnan(result.gap)  # JSON cannot tell NaN from infinity.
    if solved.system.buses[1:]:  # A summary shows these, and should not wait for a simulation.
        figures["tables"] = plain({"by_bus": result.by_bus, "by_link": result.by_link})
    return SavedPlan(
        without_files(result.scenario, inputs.reader.columns),
        figures,
        planner.engine.name,
        {key: float(size.value or 0.0) for key, size in solved.system.sizes_by_key.items()},
        float(inputs.step),
        plain(rule),
        solved.system.caps != inputs.system.caps,
        {} if planner.request.lp.extend else solved.saved(),
    )


class HeldPlanner(Planner):
    """Its own plan is the saved one. A size that the scenario leaves open is as it was built."""

    is_held = True

    def __init__(self, scenario: Scenario, saved: SavedPlan, request: Request) -> None:
        planned, now = (_shape(own, saved.step) for own in (saved.scenario, scenario))
        for key in (key for key in planned | now if planned.get(key) != now.get(key)):
            raise InputError(
                f"the saved policy cannot take a change of {key}. Leave that as it was (a size may "
                f"be set to 0), or {SOLVE_AGAIN}."
            )
        self.saved, self.is_changed = saved, scenario._changes != saved.scenario._changes
        super().__init__(scenario, request)
        rule = StateRule(**saved.state_rule) if saved.state_rule else None
        inputs = self.inputs.but(step=saved.step, state_rule=rule)
        self.asked = asked = inputs.system
        open_keys = (key for key, size in asked.sizes_by_key.items() if size.value is None)
        system = asked.with_sizes_by_key({key: saved.sizes[key] for key in open_keys})
        if saved.forbids_lost_load:
            system = replace(system, caps=(0.0, asked.caps[1]))
        self.inputs = inputs.but(system=system)

    def _choice(self, inputs: Inputs) -> tuple[Engine, str]:
        for engine in table.ENGINES:
            if engine.name == self.saved.engine:
                return engine, ""
        raise InputError(f"this lpmdp has no engine {self.saved.engine!r}. Solve the plan again.")

    @cached_property
    def weather(self) -> Weather:
        for need in self.engine.lacks(self.needs):
            raise InputError(
                f"{need.key} does not work {self.engine.where}, which is how the saved plan runs. "
                f"Leave it as it was, or {SOLVE_AGAIN}."
            )
        if self.inputs.weather.state_rule != self.inputs.state_rule:
            raise InputError(
                "the saved policy knows only the states of its own chain. Give other weather with "
                f"--series, or {SOLVE_AGAIN}."
            )
        return self.inputs.weather

    def planned(self, may_fall_back: bool = True) -> tuple[Self, Solved]:
        if not (self.saved.policy and self.engine.restore):
            raise InputError(
                "this plan was made with extend, which cannot be saved, so it has no policy to "
                "run. Solve it without extend."
            )
        self.inputs.notes.append(self._what_is_held())
        system, policy = self.inputs.system, self.saved.policy
        solved = self.engine.restore(system, self.weather, policy, self.request)
        return self._beside(solved), solved

    def _what_is_held(self) -> str:
        sizes = self.inputs.system.sizes_by_key
        changed = [key for key, size in sizes.items() if size.value != self.saved.sizes[key]]
        but = f", but for {', '.join(changed)}" if changed else ""
        prices = " and the prices of its yearly limits" if yearly_limits_of(self.asked) else ""
        return (
            f"Nothing is planned again. The saved plan's sizes are held{but}. So is its policy, "
            f"which is the value of stored energy{prices}."
        )


def _shape(scenario: Scenario, step: float) -> dict[str, Any]:
    """All that gives a policy its shape, by the name that a refusal uses for it."""
    system = build_system(scenario, step)
    weather = (key for key in scenario.hourly_supply if key.endswith(("availability", "inflow")))
    parts = (key.rpartition(".")[0] for key in system.sizes_by_key)
    return {
        **{key: getattr(scenario, key) for key in ("unit", "stage_hours", "step")},
        **{f"net_load.{key}": getattr(scenario.net_load, key, None) for key in STATE_KEYS},
        **dict.fromkeys([*parts, *system.sizes_by_key, *yearly_limits_of(system)], True),
        **{f"buses.{name}": True for name in scenario.bus_names},
        **{f"storage.{name}.step": store.step for name, store in scenario.storage.items()},
        **{f"{key} between a number and a series": True for key in weather},
    }
