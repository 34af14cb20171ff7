"""The least levels and flows that a run has missed: how often, by how much, and when."""

from typing import Any

import numpy as np
import pandas as pd

from lpmdp.results.dispatch import years_and_days
from lpmdp.simulation.accounts import beyond_noise
from lpmdp.simulation.flows import Flows
from lpmdp.system import Ints

# The year's last days count with its last whole week.
WEEKS = 52
_IN_PYPSA = {"min_charge": "e_min_pu", "min_share": "p_min_pu", "storage": "stores"}


def missed_rules(
    flows: Flows, time_zone: str | None, is_network: bool, days: Ints | None = None
) -> dict[str, Any]:
    """The fields of `Measured`. Rows that are not in the order of time bring their `days`."""
    system, path = flows.system, flows.path
    if not system.soft_rules:
        return {}
    firsts, stage = np.unique(path.stage_openings(system.stage_hours), return_inverse=True)
    middles, share = firsts + np.bincount(stage) // 2, np.bincount(stage, flows.share)
    years, own_days = years_and_days(flows, time_zone)
    week = np.minimum(((own_days if days is None else days)[middles] + 6) // 7, WEEKS)
    by_rule, by_week = [], []
    shortfall = beyond_noise(flows, np.asarray(flows.shortfall))
    for key, power in zip(system.soft_rules, shortfall.T, strict=True):
        rule = _as_in_pypsa(key) if is_network else key
        depth = np.bincount(stage, power * path.durations)
        stages = {"week": week, "share": share, "missed": share * (depth > 0)}
        stages["energy"] = np.bincount(stage, power * flows.hours)
        weeks = pd.DataFrame(stages).groupby("week", as_index=False).sum()
        weeks = weeks.assign(rule=rule, probability=weeks["missed"] / weeks["share"])
        by_week.append(weeks[["rule", "week", "probability", "energy"]])
        starts = path.stamps[firsts] if path.stamps is not None and depth.any() else None
        by_rule.append(
            {
                "rule": rule,
                "probability": weeks["missed"].sum(),
                "energy": weeks["energy"].sum(),
                "deepest": depth.max(),
                "deepest_from": "" if starts is None else f"{starts[depth.argmax()]:%Y-%m-%d}",
                "weeks": _spans(week[depth > 0]),
                "years": "" if starts is None else _spans(years[middles][depth > 0]),
            }
        )
    by_week_table = pd.concat(by_week, ignore_index=True)
    return {"missed_rules": pd.DataFrame(by_rule), "missed_by_week": by_week_table}


def _as_in_pypsa(key: str) -> str:
    kind, *name, rule = key.split(".")
    return ".".join([_IN_PYPSA.get(kind, kind), *name, _IN_PYPSA[rule]])


def _spans(numbers: Ints) -> str:
    """As "3, 14-19"."""
    own = np.unique(numbers)
    runs = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1) if len(own) else []
    return ", ".join(f"{run[0]}" + f"-{run[-1]}" * (len(run) > 1) for run in runs)
