"""A system over a stretch of hours as a Pyomo model, with one named constraint for each equation.

Each module states one kind of component. Power is in the scenario's unit and energy in that unit
times an hour. Sums and costs are scaled to a year, as if it consisted of such stretches.
"""

from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.buses import add_buses
from lpmdp.formulation.costs import add_costs
from lpmdp.formulation.directions import add_shared_hours
from lpmdp.formulation.limits import add_limits, add_yearly_sums
from lpmdp.formulation.links import add_links
from lpmdp.formulation.market import add_market
from lpmdp.formulation.plants import add_plants
from lpmdp.formulation.ramps import add_ramps
from lpmdp.formulation.rivers import add_river_rules
from lpmdp.formulation.scope import WHOLE, Scope
from lpmdp.formulation.sizes import add_sizes
from lpmdp.formulation.stores import add_stores
from lpmdp.formulation.weather import add_weather
from lpmdp.solver.model import new_model
from lpmdp.system import System
from lpmdp.uncertainty.trajectory import Trajectory


def system_model(system: System, path: Trajectory, scope: Scope = WHOLE) -> Any:
    """`model.hours` numbers the rows of the path, each of which lasts `path.duration` hours."""
    model = new_model("foresight")
    model.hours = pyo.RangeSet(0, len(path) - 1)
    model.weight = pyo.Param(initialize=system.hours_per_year / len(path))
    kinds: dict[str, Any] = {
        "buses": system.buses,
        "plants": system.generators,
        "stores": system.stores,
        "links": system.links,
    }
    for kind, parts in kinds.items():
        model.add_component(kind, pyo.Set(initialize=[part.name for part in parts], dimen=1))
    model._scenarios = path.scenarios
    scope = scope.settled(system, path)
    add_weather(model, system, path, scope)
    add_sizes(model, system)
    # The mean power by which each minimum is missed, where it may be.
    model.shortfall = pyo.Var(list(system.soft_rules), model.hours, domain=pyo.NonNegativeReals)
    feeds = [
        *add_plants(model, system),
        *add_stores(model, system, path, scope.opened),
        *add_links(model, system),
        *add_market(model, system),
    ]
    add_river_rules(model, system, path)
    add_ramps(model, system, path)
    add_buses(model, system, feeds, bool(scope.negative_prices))
    if scope.linear and scope.negative_prices:
        add_shared_hours(model, system)
    add_yearly_sums(model, system)
    if scope.yearly:
        add_limits(model, system, path)
    add_costs(model, system, scope.yearly)
    return model
