"""Links. `flow` is what enters a link, and each direction has the whole capacity."""

from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import Feed
from lpmdp.formulation.weather import most_delivered
from lpmdp.system import System

DIRECTIONS = ("forward", "backward")


def add_links(model: Any, system: System) -> list[Feed]:
    links = {link.name: link for link in system.links}
    ends = {(name, "forward"): (link.start, link.end) for name, link in links.items()}
    ends |= {(n, "backward"): (link.end, link.start) for n, link in links.items() if link.both_ways}

    def bounds(model: Any, link: str, direction: str, hour: int) -> tuple[float, Any]:
        can_waste = links[link].both_ways and links[link].efficiency < 1
        bus = system.buses[ends[link, direction][1]].name
        return 0, most_delivered(model, bus, hour) if can_waste else None

    model.routes = pyo.Set(initialize=list(ends), dimen=2)
    model.flow = pyo.Var(model.routes, model.hours, bounds=bounds)

    @model.Constraint(model.routes, model.hours)
    def flow_limit(model: Any, link: str, direction: str, hour: int) -> Any:
        return model.flow[link, direction, hour] <= model.link_capacity[link]

    return [
        Feed(bus, factor, model.flow, route)
        for route, (start, end) in ends.items()
        for bus, factor in [(start, -1.0), (end, links[route[0]].efficiency)]
    ]
