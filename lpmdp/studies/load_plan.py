"""What did an earlier run plan?"""

import os
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.engines.interface import Request, Solved
from lpmdp.errors import InputError
from lpmdp.inputs.loader import plan_in
from lpmdp.results.outcome import sizes_of
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import Caution, Margin, Standard
from lpmdp.simulation.flows import Flows
from lpmdp.studies.answers import plan_of, planned_network
from lpmdp.studies.held import HeldPlanner
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import run_on_series

# How a field is made from its JSON, where the two differ.
_FROM_JSON: dict[str, Callable[[Any], Any]] = {
    "notes": tuple,
    "warnings": tuple,
    "duration_curve": pd.DataFrame,
    **dict.fromkeys(
        ("rents", "adequacy_by_bus", "risk_by_time", "missed_rules", "missed_by_week"),
        lambda rows: rows and pd.DataFrame(rows),
    ),
    "standard_errors": lambda errors: {k: np.nan if x is None else x for k, x in errors.items()},
    "margin": lambda keys: keys and Margin(**keys),
    "caution": lambda keys: keys and Caution(**keys),
    "reliability": lambda keys: keys and Standard(**keys),
    "extension": lambda keys: None,
    "gap": lambda gap: np.inf if gap is None else gap,
    "lower_bound": lambda bound: -np.inf if bound is None else bound,
}


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Read a saved plan, with its scenario, its series and its policy.

    `replay`, `value`, `credit`, `to_pypsa` and `end_values` take it, and choose no sizes again. To
    change its prices, series or sizes, pass it through `load`.

    Args:
        folder: What `solve --out`, or `save` of a `Plan`, has written.

    Returns:
        A `Plan`, with the figures that were saved. Its tables run the policy when first used.

    Raises:
        InputError: The folder has no plan, or one that is damaged or of a newer format.
    """
    if not isinstance(folder, str | os.PathLike) or not (saved := plan_in(folder)):
        raise InputError(
            f"{folder} is no saved plan. Name a folder that `solve --out` has written."
        )
    planner = HeldPlanner(saved.scenario, saved, Request())
    return _as_saved(planner, cache(planner.plan))


def promise_of(planner: Planner, solved: Solved) -> Plan:
    """What the plan expected when it was made, which for a saved plan is before any changes."""
    if isinstance(planner, HeldPlanner):
        return _as_saved(planner, lambda: solved)
    return plan_of(planner.inputs, solved)


def _as_saved(planner: HeldPlanner, solved: Callable[[], Solved]) -> Plan:
    """With the saved figures, since to work them out again may take a long simulation."""
    inputs, saved = planner.inputs, planner.saved

    def replayed() -> Flows | None:
        if inputs.real_path is None or not solved().is_simulated:
            return None
        return run_on_series(solved(), inputs.real_path).flows

    names = {field.name for field in fields(Plan)}
    figures = {key: value for key, value in saved.figures.items() if key in names}
    figures |= {key: convert(figures.get(key)) for key, convert in _FROM_JSON.items()}
    if saved.figures["is_near_zero"]:
        figures["gap"] = np.nan
    plan = Plan(
        **inputs.heading() | figures | sizes_of(inputs.system),
        _system=inputs.system,
        _luck=saved.figures["luck"],
        _make_year_costs=lambda: np.array(saved.figures["year_costs"], dtype=float),
        _has_levels=planner.engine.is_on_grid,
        _make_flows=lambda: solved().flows,
        _make_tables=lambda: solved().values(),
        _make_network=lambda: planned_network(inputs, inputs.system, planner.weather),
        _make_replayed=replayed,
        _make_saved=lambda _: saved,
    )
    for name, rows in saved.figures.get("tables", {}).items():
        vars(plan)[name] = rows and pd.DataFrame(rows)  # A cached property looks here first.
    return plan
