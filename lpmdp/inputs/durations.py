"""How long each store lasts, and so which one carries energy from stage to stage."""

import math

from lpmdp.errors import InputError
from lpmdp.scenario.schema import Scenario


def durations(scenario: Scenario, peak: float) -> dict[str, float]:
    """In hours. An open energy is judged by its cost: about as much is spent on it as on power."""
    found = {}
    plant = max((table.fixed_cost or 0.0 for table in scenario.generators.values()), default=0.0)
    for name, table in scenario.storage.items():
        sizes = dict(table.sizes)
        energy, cost = sizes.pop("energy")
        power = sizes.get("discharge_power", sizes.get("power", (None, None)))[0] or peak / 2
        power_cost = sum(cost or 0.0 for _, cost in sizes.values()) or plant or math.inf
        most = math.inf if table.max_energy is None else table.max_energy
        if table.duration or energy is not None:
            found[name] = table.duration or (energy or 0.0) / power
        else:
            found[name] = min(power_cost / cost if cost else math.inf, most / power)
    return found


def needs_days(scenario: Scenario, peak: float) -> bool:
    """Whether daily stages suit storage that hourly ones cannot take."""
    stores = scenario.storage
    if not 0 < len(stores) <= 2 or any(table.step for table in stores.values()):
        return False
    if any(table.inflow for table in stores.values()):
        return True
    lasts = max(durations(scenario, peak).values())
    return len(stores) == 2 and bool(scenario.keys_off_the_grid) and lasts > 48


def long_store(scenario: Scenario, peak: float, stage_hours: int) -> str | None:
    """None if there is only one store, and it lasts no longer than a stage."""
    hours, stores = durations(scenario, peak), scenario.storage
    fed = [name for name, table in stores.items() if table.inflow]
    if len(stores) > 2 or len(fed) > 1:
        raise InputError(
            f"stages of {stage_hours} hours take a short store and a long one, and only the long "
            "one may have an inflow. Merge stores that are alike, or use `lpmdp foresight`."
        )
    if not stores:
        return None
    longest = fed[0] if fed else max(hours, key=hours.__getitem__)
    if hours[longest] > stage_hours or not (hours[longest] or fed):
        return longest
    if not fed and sum(map(bool, hours.values())) == 1:  # the other, if any, has no energy
        return next((name for name in hours if name != longest), None)
    shorter = "Set stage_hours = 24" if stage_hours > 24 else "Set stage_hours = 1 and a step"
    raise InputError(
        f"storage.{longest} lasts about {hours[longest]:.3g} hours, too little to carry energy "
        f"between stages of {stage_hours} hours. {shorter}, merge the stores, or use `lpmdp "
        "foresight`."
    )
