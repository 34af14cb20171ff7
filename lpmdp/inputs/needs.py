"""The features that a scenario needs of an engine, each with the key that asks for it."""

import math
from collections.abc import Iterator
from itertools import product

from lpmdp.inputs.readings import Readings
from lpmdp.network.expansion import expansion_of
from lpmdp.scenario.net_load import FittedLoad, SeriesLoad
from lpmdp.scenario.schema import Scenario
from lpmdp.series.options import zone
from lpmdp.system.features import Feature, Need

# These keys of [net_load] shape the chain of hourly stages.
HOURLY_KEYS = ("memory_step", "seasons", "weekends", "smoothing")


def needs_of(readings: Readings) -> list[Need]:
    scenario = readings.scenario
    return [
        *_of_weather(readings),
        *_of_stores(scenario),
        *_of_parts(scenario),
        *_of_buses(scenario),
        *_of_network(scenario),
    ]


def _of_network(scenario: Scenario) -> Iterator[Need]:
    if network := expansion_of(scenario):
        keys = [*network.parts.details, *["a surplus that cannot be dumped"] * network.may_dump]
        keys += [limit.name for limit in (*network.size_limits, *network.room_for_stocks)]
        yield from (Need(Feature.NETWORK, key, "leave the method to lpmdp") for key in keys[:1])


def _removable(feature: Feature, key: str) -> Need:
    return Need(feature, key, f"remove {key}")


def _of_weather(readings: Readings) -> Iterator[Need]:
    scenario, table = readings.scenario, readings.scenario.net_load
    steps = {"step": scenario.step} | {
        f"storage.{n}.step": s.step for n, s in scenario.storage.items()
    }
    # A grid ignores pool_days, but without the step that key would ask for daily stages.
    pools = " and remove net_load.pool_days" * ("pool_days" in table.model_fields_set)
    for key in (key for key in steps if steps[key]):
        yield Need(Feature.STEP, key, f"leave out {'the step' if key == 'step' else key}{pools}")
    saved = readings.saved_chain if isinstance(table, FittedLoad) else None
    if hours := scenario.stage_hours:
        feature = Feature.LONG_STAGES if hours > 1 else Feature.HOURLY_STAGES
        yield Need(feature, f"stage_hours = {hours}", "remove stage_hours")
    if (hours or 1) > 1:
        pass  # where there are no real hours, the stages are drawn from the chain
    elif saved and saved.hours is None:
        yield Need(Feature.NO_HOURS, "a saved chain without samples", "fit it again without a step")
    elif not isinstance(table, SeriesLoad | FittedLoad):
        yield Need(Feature.NO_HOURS, f'net_load.kind = "{table.kind}"', 'use kind = "series"')
    elif (series := readings.series) is not None:
        seen = series.dropna().index.tz_convert(zone(readings.time_zone)).hour.nunique()
        if seen < 24:
            yield Need(
                Feature.NO_HOURS, "a series without some hours of the day", "use a longer one"
            )
    if isinstance(table, SeriesLoad):
        keys = (f"net_load.{key}" for key in HOURLY_KEYS if getattr(table, key))
        yield from (_removable(Feature.HOURLY_STAGES, key) for key in keys)
        if pools and not any(steps.values()):
            yield _removable(Feature.LONG_STAGES, "net_load.pool_days")
    if "tail_margin" in table.model_fields_set and vars(table)["tail_margin"]:
        yield _removable(Feature.TAIL_MARGIN, "net_load.tail_margin")
    if saved and saved.hours and saved.hours[0].plants:
        key = "a saved chain with hourly availabilities"
        yield Need(Feature.AVAILABILITY, key, "fit the chain again without them")


def _of_stores(scenario: Scenario) -> Iterator[Need]:
    if len(scenario.storage) > 1:
        yield Need(Feature.STORES, "a system with several stores", "keep one store")


def _of_parts(scenario: Scenario) -> Iterator[Need]:
    standard, emissions = scenario.reliability, scenario.emissions
    per_bus = Feature.BUS_STANDARDS if scenario.buses else Feature.HOURS_STANDARD
    share = "reliability.max_unserved_share_per_bus"
    caps = {
        (Feature.EMISSION_CAP, "emissions.cap"): emissions.cap if emissions else None,
        (Feature.ENERGY_STANDARD, "reliability.max_unserved_energy"): standard.max_unserved_energy,
        (Feature.HOURS_STANDARD, "reliability.max_lole_hours"): standard.max_lole_hours,
        (per_bus, "reliability.max_lole_hours_per_bus"): standard.max_lole_hours_per_bus,
        (Feature.BUS_STANDARDS, share): standard.max_unserved_share_per_bus,
    }
    for name, key in product(scenario.buses, ("max_lole_hours", "max_unserved_energy")):
        caps[Feature.BUS_STANDARDS, f"buses.{name}.{key}"] = getattr(scenario.buses[name], key)
    used: dict[tuple[Feature, str], object] = {key: cap is not None for key, cap in caps.items()}
    used[Feature.DISCOUNT, "discount_rate"] = scenario.discount_rate
    used[Feature.RISK, "[risk]"] = scenario.risk and scenario.risk.weight
    blocks = "snapshots of several hours" if expansion_of(scenario) else "block_hours"
    used[Feature.BLOCKS, blocks] = scenario.block_hours > 1
    for name, plant in scenario.generators.items():
        key, is_open = f"generators.{name}", plant.capacity is None
        if plant.hourly_cost:
            cost = f"{key}.variable_cost"
            yield Need(Feature.HOURLY_COST, f"an hourly {cost}", f"make {cost} a number")
        if plant.hourly_availability:
            yield Need(
                Feature.AVAILABILITY, f"{key}.availability", f"move {key} into net_load.subtract"
            )
        is_derated = isinstance(plant.availability, float) and plant.availability != 1
        fails = plant.fails_in_units(bool(scenario.buses))
        used |= {
            (Feature.AVAILABILITY, f"{key}.availability"): is_derated,
            (Feature.OUTAGES, f"{key}.forced_outage_rate"): fails,
            (Feature.MUST_RUN, f"{key}.min_output"): plant.min_output,
            (Feature.BUDGETS, f"{key}.max_energy"): plant.max_energy is not None,
            (Feature.UNITS, f"{key}.unit_size"): is_open and plant.unit_size,
            (Feature.SIZE_LIMITS, f"{key}.min_capacity"): is_open and plant.min_capacity,
            (Feature.SIZE_LIMITS, f"{key}.max_capacity"): is_open
            and plant.max_capacity is not None,
        }
    for name, store in scenario.storage.items():
        key = f"storage.{name}"
        used[Feature.STANDING_LOSS, f"{key}.standing_loss"] = store.standing_loss
        used[Feature.INFLOW, f"{key}.inflow"] = store.inflow
        used[Feature.MUST_RUN, f"{key}.min_charge"] = store.min_charge
        used |= {(Feature.RIVERS, f"{key}.{rule}"): True for rule in store.river_keys}
        used[Feature.BUDGETS, f"{key}.max_cycles"] = store.max_cycles is not None
        for part in (part for part, (size, _) in store.sizes.items() if size is None):
            kind, (least, most) = part.rpartition("_")[2], store.limits(part)
            used[Feature.SIZE_LIMITS, f"{key}.min_{kind}"] = least > 0
            used[Feature.SIZE_LIMITS, f"{key}.max_{kind}"] = most < math.inf
            if part == "energy":
                used[Feature.SIZE_LIMITS, f"{key}.duration"] = store.duration
    for kind in ("storage", "links"):
        for name, table in getattr(scenario, kind).items():
            for key in ("forced_outage_rate", "unit_size"):
                used[Feature.OTHER_UNITS, f"{kind}.{name}.{key}"] = getattr(table, key)
    yield from (_removable(*need) for need, is_used in used.items() if is_used)


def _of_buses(scenario: Scenario) -> Iterator[Need]:
    if scenario.buses:
        yield Need(
            Feature.BUSES, "[buses]", "put all parts on one bus, without [buses] and [links]"
        )
    if market := scenario.market:
        limits = {"fee": market.fee or None, "max_import": market.max_import}
        for key, limit in (limits | {"max_export": market.max_export}).items():
            if limit is not None:
                yield _removable(Feature.TRADE_LIMITS, f"market.{key}")
        feature = Feature.PRICE_TAKER if market.price_taker else Feature.PRICE_CURVE
        remedy = "use `foresight` or `value --foresight`: here a market needs foresight"
        yield Need(feature, "market", remedy)


def durations(scenario: Scenario, peak: float) -> dict[str, float]:
    """How many hours each store lasts.

    An open energy is judged by its cost: about as much is spent on it as on power.
    """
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
