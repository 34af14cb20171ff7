"""The features that a scenario needs of an engine, each with the key that asks for it."""

import math
from collections.abc import Iterator
from itertools import product

from lpmdp.inputs.readings import Readings
from lpmdp.network.expansion import expansion_of
from lpmdp.scenario.net_load import FittedLoad, SeriesLoad
from lpmdp.scenario.parts import GeneratorTable, StorageTable
from lpmdp.scenario.schema import Scenario
from lpmdp.series.options import zone
from lpmdp.system.features import Feature, Need
from lpmdp.system.parts import BUS_STANDARDS

# These keys of [net_load] shape the chain of hourly stages.
HOURLY_KEYS = ("memory_step", "seasons", "weekends", "smoothing")
# A feature, a key that can ask for it, and whether it does. The remedy is to remove that key.
Key = tuple[Feature, str, object]


def needs_of(readings: Readings) -> list[Need]:
    """They come in the order in which a refusal names them."""
    return [*_of_weather(readings), *_of_system(readings.scenario)]


def _removable(feature: Feature, key: str) -> Need:
    return Need(feature, key, f"remove {key}")


def _of_weather(readings: Readings) -> Iterator[Need]:
    scenario, table = readings.scenario, readings.scenario.net_load
    steps = {"step": scenario.step}
    steps |= {f"storage.{name}.step": store.step for name, store in scenario.storage.items()}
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
    elif saved and saved.sampled is None:
        yield Need(Feature.NO_HOURS, "a saved chain without samples", "fit it again without a step")
    elif not isinstance(table, SeriesLoad | FittedLoad):
        yield Need(Feature.NO_HOURS, f'net_load.kind = "{table.kind}"', 'use kind = "series"')
    elif (series := readings.series) is not None:
        seen = series.dropna().index.tz_convert(zone(readings.time_zone)).hour.nunique()
        if seen < 24:
            key = "a series without some hours of the day"
            yield Need(Feature.NO_HOURS, key, "use a longer one")
    if isinstance(table, SeriesLoad):
        keys = (f"net_load.{key}" for key in HOURLY_KEYS if getattr(table, key))
        yield from (_removable(Feature.HOURLY_STAGES, key) for key in keys)
        if pools and not any(steps.values()):
            yield _removable(Feature.LONG_STAGES, "net_load.pool_days")
    if "tail_margin" in table.model_fields_set and vars(table)["tail_margin"]:
        yield _removable(Feature.TAIL_MARGIN, "net_load.tail_margin")
    if saved and saved.sampled and saved.sampled.seen.plants:
        key = "a saved chain with hourly availabilities"
        yield Need(Feature.AVAILABILITY, key, "fit the chain again without them")


def _of_system(scenario: Scenario) -> Iterator[Need]:
    if len(scenario.storage) > 1:
        yield Need(Feature.STORES, "a system with several stores", "keep one store")
    for name, plant in scenario.generators.items():
        key, cost = f"generators.{name}", f"generators.{name}.variable_cost"
        if plant.hourly_cost:
            yield Need(Feature.HOURLY_COST, f"an hourly {cost}", f"make {cost} a number")
        if plant.hourly_availability:
            remedy = f"move {key} into net_load.subtract"
            yield Need(Feature.AVAILABILITY, f"{key}.availability", remedy)
    keys = [*_keys_of_the_whole(scenario), *_keys_of_parts(scenario)]
    yield from dict.fromkeys(_removable(feature, key) for feature, key, is_used in keys if is_used)
    if scenario.buses:
        remedy = "put all parts on one bus, without [buses] and [links]"
        yield Need(Feature.BUSES, "[buses]", remedy)
    if market := scenario.market:
        for key in market.model_dump(
            include={"fee", "max_import", "max_export"}, exclude_defaults=True
        ):
            yield _removable(Feature.TRADE_LIMITS, f"market.{key}")
        feature = Feature.PRICE_TAKER if market.price_taker else Feature.PRICE_CURVE
        remedy = "use `foresight` or `value --foresight`: here a market needs foresight"
        yield Need(feature, "market", remedy)
    if network := expansion_of(scenario):
        details = [*network.parts.details, *["a surplus that cannot be dumped"] * network.may_dump]
        details += [limit.name for limit in (*network.size_limits, *network.room_for_stocks)]
        if details:
            yield Need(Feature.NETWORK, details[0], "leave the method to lpmdp")


def _keys_of_the_whole(scenario: Scenario) -> Iterator[Key]:
    emissions = scenario.emissions
    yield Feature.EMISSION_CAP, "emissions.cap", emissions and emissions.cap is not None
    standards = {
        "max_unserved_energy": Feature.ENERGY_STANDARD,
        "max_lole_hours": Feature.HOURS_STANDARD,
    }
    if not scenario.buses:  # The hours of a lone bus are those of the system.
        standards["max_lole_hours_per_bus"] = Feature.HOURS_STANDARD
    for key, cap in scenario.reliability:
        yield standards.get(key, Feature.BUS_STANDARDS), f"reliability.{key}", cap is not None
    for (name, bus), key in product(scenario.buses.items(), BUS_STANDARDS):
        yield Feature.BUS_STANDARDS, f"buses.{name}.{key}", getattr(bus, key, None) is not None
    yield Feature.DISCOUNT, "discount_rate", scenario.discount_rate
    yield Feature.RISK, "[risk]", scenario.risk and scenario.risk.weight
    blocks = "snapshots of several hours" if expansion_of(scenario) else "block_hours"
    yield Feature.BLOCKS, blocks, scenario.block_hours > 1


def _keys_of_parts(scenario: Scenario) -> Iterator[Key]:
    for key, part in scenario.parts.items():
        open_sizes = [size for size, (value, _) in part.sizes.items() if value is None]
        if isinstance(part, GeneratorTable):
            is_derated = isinstance(part.availability, float) and part.availability != 1
            fails = part.fails_in_units(bool(scenario.buses))
            yield Feature.AVAILABILITY, f"{key}.availability", is_derated
            yield Feature.OUTAGES, f"{key}.forced_outage_rate", fails
            yield Feature.MUST_RUN, f"{key}.min_output", part.min_output
            yield Feature.BUDGETS, f"{key}.max_energy", part.max_energy is not None
            yield Feature.UNITS, f"{key}.unit_size", open_sizes and part.unit_size
        else:
            yield Feature.OTHER_UNITS, f"{key}.forced_outage_rate", part.forced_outage_rate
            yield Feature.OTHER_UNITS, f"{key}.unit_size", part.unit_size
        if isinstance(part, StorageTable):
            yield Feature.STANDING_LOSS, f"{key}.standing_loss", part.standing_loss
            yield Feature.INFLOW, f"{key}.inflow", part.inflow
            yield Feature.MUST_RUN, f"{key}.min_charge", part.min_charge
            yield from ((Feature.RIVERS, f"{key}.{rule}", True) for rule in part.river_keys)
            yield Feature.BUDGETS, f"{key}.max_cycles", part.max_cycles is not None
            yield Feature.SIZE_LIMITS, f"{key}.duration", "energy" in open_sizes and part.duration
        for size in open_sizes:
            kind, (least, most) = size.rpartition("_")[2], part.limits(size)
            yield Feature.SIZE_LIMITS, f"{key}.min_{kind}", least > 0
            yield Feature.SIZE_LIMITS, f"{key}.max_{kind}", most < math.inf
