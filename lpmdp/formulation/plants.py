"""Plants: each gives at most what is available, and at least its must-run share of that."""

from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import Feed
from lpmdp.formulation.weather import by_hour, has_detail
from lpmdp.system import Generator, System


def available(model: Any, plant: Generator, hour: int, share: float = 1.0) -> Any:
    """This share of what the plant can give."""
    is_hourly = (plant.name, hour) in model.availability
    factor = model.availability[plant.name, hour] if is_hourly else plant.mean_availability
    return share * factor * model.capacity[plant.name]


def add_plants(model: Any, system: System) -> list[Feed]:
    plants = {plant.name: plant for plant in system.generators}
    floored = [plant for plant in system.generators if has_detail(model, plant, "min_share")]
    floors = {plant.name: by_hour(model, plant, "min_share") for plant in floored}
    model.output = pyo.Var(
        model.plants, model.hours, bounds=lambda m, g, t: (None if g in floors else 0, None)
    )

    @model.Constraint(model.plants, model.hours)
    def output_limit(model: Any, plant: str, hour: int) -> Any:
        return model.output[plant, hour] <= available(model, plants[plant], hour)

    @model.Constraint([n for n, g in plants.items() if g.min_output or n in floors], model.hours)
    def must_run(model: Any, plant: str, hour: int) -> Any:
        if plant in floors:  # It may be negative, for a plant that takes power.
            return floors[plant][hour] * model.capacity[plant] <= model.output[plant, hour]
        least = available(model, plants[plant], hour, plants[plant].min_output)
        return least <= model.output[plant, hour]

    return [Feed(plant.bus, 1.0, model.output, (name,)) for name, plant in plants.items()]
