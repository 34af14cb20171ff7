"""Integers that keep a store or a link from running both ways at once.

At a negative price that would earn money, since the losses burn power that one is paid to take.
"""

from collections.abc import Mapping
from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.weather import has_detail
from lpmdp.system import System

_COMPONENTS = (
    "only_charging only_discharging only_forward only_backward is_charging is_forward "
    "negative_hours negative_link_hours"
)


def add_directions(
    model: Any,
    stores: Mapping[tuple[str, int], tuple[float, float]],
    links: Mapping[tuple[str, int], float],
) -> None:
    """By (name, hour): the most that a store could charge and discharge, or a link carry."""
    for name in _COMPONENTS.split():  # of an earlier call
        model.del_component(name)
    model.negative_hours = pyo.Set(initialize=list(stores), dimen=2)
    model.is_charging = pyo.Var(model.negative_hours, domain=pyo.Binary)
    model.negative_link_hours = pyo.Set(initialize=list(links), dimen=2)
    model.is_forward = pyo.Var(model.negative_link_hours, domain=pyo.Binary)

    @model.Constraint(model.negative_hours)
    def only_charging(model: Any, *at: Any) -> Any:
        return model.charging[at] <= stores[at][0] * model.is_charging[at]

    @model.Constraint(model.negative_hours)
    def only_discharging(model: Any, *at: Any) -> Any:
        return model.discharging[at] <= stores[at][1] * (1 - model.is_charging[at])

    @model.Constraint(model.negative_link_hours)
    def only_forward(model: Any, link: str, hour: int) -> Any:
        return model.flow[link, "forward", hour] <= links[link, hour] * model.is_forward[link, hour]

    @model.Constraint(model.negative_link_hours)
    def only_backward(model: Any, link: str, hour: int) -> Any:
        share = 1 - model.is_forward[link, hour]
        return model.flow[link, "backward", hour] <= links[link, hour] * share


def add_shared_hours(model: Any, system: System) -> None:
    """What runs one way at a time can at most share an hour between its two ways.

    These rows are the tightest that an LP can come to the integers of `add_directions`.
    """
    ratios = {}
    for store in (s for s in system.stores if not has_detail(model, s, "charge_share")):
        into, out = (store.sizes[store.key(f"{way}_power")] for way in ("charge", "discharge"))
        if into is out or (into.value and out.value):
            ratios[store.name] = (into.value or 1.0) / (out.value or 1.0), store.charge_share
    links = {x.name: x for x in system.links if x.both_ways and x.reverse_capacity is None}

    @model.Constraint(list(ratios), model.hours)
    def shared_by_store(model: Any, store: str, hour: int) -> Any:
        ratio, share = ratios[store]
        both = model.charging[store, hour] + ratio * model.discharging[store, hour]
        return both <= share * model.charge_power[store]

    @model.Constraint(
        [n for n in links if not has_detail(model, links[n], "max_share")], model.hours
    )
    def shared_by_link(model: Any, link: str, hour: int) -> Any:
        both = model.flow[link, "forward", hour] + model.flow[link, "backward", hour]
        return both <= links[link].max_share * model.link_capacity[link]
