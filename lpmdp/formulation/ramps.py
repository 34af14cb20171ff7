"""Ramps: how fast a plant's output or a link's flow may change, as a share of its size."""

from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.weather import by_hour, has_detail
from lpmdp.system import Generator, Link, System
from lpmdp.uncertainty.trajectory import Trajectory, key_of

WAYS = {"ramp_up": 1.0, "ramp_down": -1.0}


def ramps(
    model: Any, system: System, path: Trajectory
) -> Iterator[tuple[Generator | Link, str, list[Any]]]:
    """Each part that has a ramp, its way, and the share of the size that each row may move by."""
    # A row that lasts no time has its whole ramp as the rate of one hour.
    hours = [duration or 1.0 for duration in path.durations.tolist()]
    parts: list[Generator | Link] = [*system.generators, *system.links]
    for part in parts:
        for way in (way for way in WAYS if has_detail(model, part, way)):
            rates = zip(hours, by_hour(model, part, way), strict=True)
            yield part, way, [duration * rate for duration, rate in rates]


def add_ramps(model: Any, system: System, path: Trajectory) -> None:
    """The first row of a scenario or a stage is free, unless the part has a `first_flow`."""
    limited = {key_of(ramp[0], ramp[1]): ramp for ramp in ramps(model, system, path)}
    firsts = {rows[0] for rows in path.scenarios}
    if not limited:
        return

    @model.Constraint(list(limited), model.hours)
    def ramp_limit(model: Any, key: str, hour: int) -> Any:
        part, way, shares = limited[key]
        flow, size, index = model.output, model.capacity, [part.name]
        if isinstance(part, Link):
            flow, size, index = model.flow, model.link_capacity, [part.name, "forward"]
        if hour not in firsts:
            before = flow[(*index, hour - 1)]
        elif has_detail(model, part, "first_flow"):
            before = model.details[key_of(part, "first_flow"), hour]
        else:
            return pyo.Constraint.Skip
        return WAYS[way] * (flow[(*index, hour)] - before) - shares[hour] * size[part.name] <= 0
