"""Rivers: what passes from one store to the next, and the least that each holds and releases."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.formulation.weather import at_hour, has_detail
from lpmdp.system import Store, System
from lpmdp.uncertainty.trajectory import Trajectory, key_of


def release(model: Any, store: Store, hour: int) -> Any:
    """What leaves a store that has a spillway, measured inside it."""
    efficiency = at_hour(model, store, "discharge_efficiency", hour)
    return model.discharging[store.name, hour] / efficiency + model.spill[store.name, hour]


def passed_on(model: Any, store: Store, hour: int) -> Any:
    """To the store downstream. A pump lifts from there, or else the water would make energy."""
    return store.downstream_factor * (
        release(model, store, hour) - model.charging[store.name, hour]
    )


def add_river_rules(model: Any, system: System, path: Trajectory) -> None:
    stores = {store.name: store for store in system.stores}
    floored = [n for n, s in stores.items() if s.min_charge or has_detail(model, s, "min_charge")]
    for name in (name for name in floored if np.min(path.of(stores[name], "min_charge")) < 0):
        model.state_of_charge[name, :].domain = pyo.Reals
    openings, durations = path.stage_openings(system.stage_hours).tolist(), path.durations.tolist()

    @model.Constraint(floored, model.hours)
    def least_charge(model: Any, name: str, hour: int) -> Any:
        """The hours of a stage share the shortfall of its first, so it pays for its deepest."""
        store, level, first = stores[name], model.state_of_charge[name, hour], openings[hour]
        if "min_charge" in store.soft_rules:
            level = level + durations[first] * model.shortfall[key_of(store, "min_charge"), first]
        return at_hour(model, store, "min_charge", hour) * model.energy[name] <= level

    if releasing := [name for name, store in stores.items() if "min_release" in store.soft_rules]:

        @model.Constraint(releasing, model.hours)
        def least_release(model: Any, name: str, hour: int) -> Any:
            store = stores[name]
            missed = model.shortfall[key_of(store, "min_release"), hour]
            least = at_hour(model, store, "min_release", hour)
            return release(model, store, hour) + missed >= least


def firm_rules(system: System, path: Trajectory) -> list[str]:
    """The keys of the minima that no plan may miss, for a message that none was found."""
    keys = [f"generators.{g.name}.min_output" for g in system.generators if g.min_output]
    keys += [f"storage.{s.name}.min_charge" for s in system.stores if s.level_range[0]]
    details = (key for key in path.others if key not in system.soft_rules)
    keys += [key.replace("min_share", "p_min_pu") for key in details if key.endswith(".min_share")]
    return keys + ["allow_lost_load = false"] * (not system.allow_lost_load)
