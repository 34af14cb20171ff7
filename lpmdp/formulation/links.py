"""Links. `flow` is what enters a link, and each direction has a capacity of its own."""

from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import Feed
from lpmdp.formulation.weather import by_hour, has_detail, most_delivered
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import key_of

DIRECTIONS = ("forward", "backward")


def add_links(model: Any, system: System) -> list[Feed]:
    links = {link.name: link for link in system.links}
    ends = {(name, "forward"): (link.start, link.end) for name, link in links.items()}
    ends |= {(n, "backward"): (link.end, link.start) for n, link in links.items() if link.both_ways}

    most = {name: by_hour(model, link, "max_share") for name, link in links.items()}
    floored = [link for link in system.links if has_detail(model, link, "min_share")]
    least = {link.name: by_hour(model, link, "min_share") for link in floored}

    def bounds(model: Any, link: str, direction: str, hour: int) -> tuple[float | None, Any]:
        can_waste = links[link].both_ways and links[link].efficiency < 1
        bus = system.buses[ends[link, direction][1]].name
        lowest = None if link in least and not links[link].soft_rules else 0
        return lowest, most_delivered(model, bus, hour) if can_waste else None

    model.routes = pyo.Set(initialize=list(ends), dimen=2)
    model.flow = pyo.Var(model.routes, model.hours, bounds=bounds)

    reverse = {n: x.reverse_capacity for n, x in links.items() if x.reverse_capacity is not None}
    model.reverse_capacity = pyo.Var(list(reverse), initialize=reverse)
    model.reverse_capacity.fix()

    @model.Constraint(model.routes, model.hours)
    def flow_limit(model: Any, link: str, direction: str, hour: int) -> Any:
        is_reverse = direction == "backward" and link in reverse
        capacity = model.reverse_capacity[link] if is_reverse else model.link_capacity[link]
        return model.flow[link, direction, hour] <= most[link][hour] * capacity

    @model.Constraint(list(least), model.hours)
    def least_flow(model: Any, link: str, hour: int) -> Any:
        flow = model.flow[link, "forward", hour]
        if links[link].soft_rules:
            flow = flow + model.shortfall[key_of(links[link], "min_share"), hour]
        return least[link][hour] * model.link_capacity[link] <= flow

    @model.Constraint(range(len(system.loops)), model.hours)
    def voltage_law(model: Any, loop: int, hour: int) -> Any:
        flow, lines = model.flow, system.loops[loop].items()
        drops = (x * (flow[n, "forward", hour] - flow[n, "backward", hour]) for n, x in lines)
        return sum(drops) == 0

    feeds = []
    for (name, way), (start, end) in ends.items():
        feeds.append(Feed(start, -1.0, model.flow, (name, way)))
        for key, bus in links[name].efficiencies:
            factor = by_hour(model, links[name], key)
            feeds.append(Feed(bus if way == "forward" else end, factor, model.flow, (name, way)))
    return feeds
