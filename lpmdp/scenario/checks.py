"""Mistakes that show only in a scenario as a whole. Each names its key and its remedy."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from lpmdp.scenario.investment import Annuity
from lpmdp.scenario.net_load import FittedLoad, SeriesLoad
from lpmdp.scenario.schema import Scenario

# A product or a sum may pass its limit by this factor through rounding.
SLACK = 1 + 1e-9


def mistakes_in(scenario: Scenario) -> Iterator[str]:
    checks = (_supply, stage_mistakes, _dear_plants, _buses, _loops, _cascades, _trade, _must_run)
    for check in (*checks, _rates):
        yield from check(scenario)


def bus_warnings(scenario: Scenario) -> Iterator[str]:
    """For each bus that no plant, inflow, market or surplus can reach."""
    first, market = scenario.net_load.bus, scenario.market
    sources: list[Any] = [*scenario.generators.values()]
    below = {store.downstream for store in scenario.storage.values()}
    sources += [store for name, store in scenario.storage.items() if store.inflow or name in below]
    sources += [market] if market and market.max_import != 0 else []
    reached = {part.bus or first for part in sources}
    reached |= {n for n, b in scenario.buses.items() if isinstance(b.load, float) and b.load < 0}
    links = (
        link for link in scenario.links.values() if link.capacity != 0 or link.reverse_capacity
    )
    routes = [route for link in links for route in link.routes]
    while more := {end for start, end in routes if start in reached} - reached:
        reached |= more
    for name in (name for name in scenario.bus_names if name not in reached):
        yield (
            f'Nothing can supply the bus "{name}", so any load there is lost. Give it a plant, or '
            "a link from a bus that has one."
        )


def _supply(scenario: Scenario) -> Iterator[str]:
    is_fed = any(store.inflow for store in scenario.storage.values())
    if not (scenario.generators or scenario.market or is_fed):
        yield "there are no plants. Add a [generators.NAME] table"
    is_curve = scenario.market and not scenario.market.price_taker
    if is_curve and scenario.block_hours > 1:
        yield "a market whose price follows the load needs single hours. Remove block_hours"
    for key in scenario.hourly_supply:
        saved = isinstance(scenario.net_load, FittedLoad) and not (key == "market" and is_curve)
        if not (saved or isinstance(scenario.net_load, SeriesLoad)):
            yield f'{key} needs net_load.kind = "series"'
    if scenario.emissions and not any(table.emissions for table in scenario.generators.values()):
        yield (
            "[emissions] would do nothing, since no plant emits. Give the plants their "
            "emissions, in tonnes per MWh, or remove the table"
        )


def stage_mistakes(scenario: Scenario) -> Iterator[str]:
    if (hours := scenario.stage_hours or 1) > 1 and hours % scenario.block_hours:
        yield (
            f"block_hours = {scenario.block_hours} does not divide stage_hours = {hours}. Use a "
            "number that does, such as 2, 3, 4 or 6"
        )


def _dear_plants(scenario: Scenario) -> Iterator[str]:
    own = (bus.value_of_lost_load or 0.0 for bus in scenario.buses.values())
    highest = max([scenario.value_of_lost_load, *own])
    for name, plant in scenario.generators.items():
        if plant.constant_cost > highest:
            yield (
                f"generators.{name}.variable_cost ({plant.constant_cost:g}) is above "
                f"value_of_lost_load ({highest:g}), so the plant would never run. Both are per "
                "MWh: correct one, or remove the plant"
            )
        elif scenario.variable_cost(name) > highest:
            yield (
                f"with emissions.price, generators.{name} costs more than lost load. Check "
                "that emissions are in tonnes per MWh and the price is per tonne"
            )


def _buses(scenario: Scenario) -> Iterator[str]:
    names = scenario.bus_names
    tables = {**scenario.parts, "market": scenario.market}
    for (key, table), field in product(tables.items(), ("bus", "from", "to")):
        if (bus := getattr(table, field, None)) and bus not in names:
            yield (
                f'{key}.{field} is "{bus}", but there is no such bus. Use one of '
                f"{', '.join(names)}, or add a [buses.{bus}] table"
            )
    for name, link in scenario.links.items():
        if len(set(link.ends)) == 1:
            yield f'links.{name} leads from "{link.to}" to itself. Change its from or its to'
    if (first := scenario.buses.get(names[0])) and first.load:
        yield (
            f"buses.{names[0]}.load: this bus has its load from [net_load]. Remove the key, or "
            "give net_load.bus another name"
        )


def _loops(scenario: Scenario) -> Iterator[str]:
    """Bellman and Ford: only a loop that gains can improve a route of more steps than buses."""
    links = {name: link for name, link in scenario.links.items() if len(set(link.ends)) == 2}
    steps = [(*way, link.efficiency, name) for name, link in links.items() for way in link.routes]
    gain = {bus: 1.0 for step in steps for bus in step[:2]}
    reached_by: dict[str, tuple[str, str]] = {}
    last = None
    for _ in gain:
        last = None
        for start, end, efficiency, name in steps:
            if gain[start] * efficiency > gain[end] * SLACK:
                gain[end], reached_by[end], last = gain[start] * efficiency, (start, name), end
        if last is None:
            break
    if last is None:
        return
    trail = []
    for _ in range(2 * len(gain)):  # The first half leads back into the loop.
        last, name = reached_by[last]
        trail.append(f"links.{name}")
    yield (
        f"power that goes round through {' and '.join(sorted(set(trail[len(gain) :])))} comes "
        "back as more power. Lower an efficiency, or set both_ways = false"
    )


def _cascades(scenario: Scenario) -> Iterator[str]:
    stores = scenario.storage
    for name, store in stores.items():
        if store.downstream and store.downstream not in stores:
            yield (
                f'storage.{name}.downstream is "{store.downstream}", but there is no such store. '
                f"Use one of {', '.join(stores)}, or remove the key"
            )
        course = [name]
        while (below := stores[course[-1]].downstream) in stores and below not in course:
            course.append(str(below))
        if below == name == min(course):  # Each loop is reported once, by its first name.
            yield (
                f"storage.{name}.downstream leads back to itself: {' to '.join([*course, name])}. "
                "Remove downstream from the lowest store. A pump is the upper one's charge_power"
            )


def _trade(scenario: Scenario) -> Iterator[str]:
    """The cases that only the series can tell are found later."""
    market, first = scenario.market, scenario.net_load.bus
    if not (market and market.price_taker) or market.max_export is not None:
        return
    is_free = market.max_import is None and not market.fee
    for name, plant in scenario.generators.items():
        limits = (plant.capacity, plant.max_capacity, plant.max_energy)
        if (plant.bus or first) != (market.bus or first) or any(x is not None for x in limits):
            continue
        if plant.emissions and scenario.emissions and scenario.emissions.cap is not None:
            continue
        pays = False
        if market.price is not None and not plant.hourly_cost:
            margin = market.price - market.fee - scenario.variable_cost(name)
            earned = margin * plant.steady_share * scenario.hours_per_year
            pays = earned > 1e3 * (plant.fixed_cost or 0.0)
        if pays or (is_free and (market.price is None or plant.hourly_availability)):
            yield (
                f"trade is unbounded. A price taker never moves the price, so if generators.{name} "
                "pays at all it pays at any size. Give its capacity, or max_capacity, or set "
                "market.max_export"
            )


def _must_run(scenario: Scenario) -> Iterator[str]:
    emitted = {}
    for name, plant in scenario.generators.items():
        capacity = plant.min_capacity if plant.capacity is None else plant.capacity
        least = plant.min_output * plant.steady_share * (capacity or 0.0) * scenario.hours_per_year
        if plant.max_energy is not None and least > plant.max_energy * SLACK:
            yield (
                f"generators.{name}.min_output makes it give {least:g} {scenario.unit}h a year, "
                f"but its max_energy is {plant.max_energy:g}. Lower the one, or raise the other"
            )
        if tonnes := least * scenario.megawatts * plant.emissions:
            emitted[f"generators.{name}"] = tonnes
    cap = scenario.emissions.cap if scenario.emissions else None
    if cap is not None and sum(emitted.values()) > cap * SLACK:
        yield (
            f"the min_output of {' and '.join(emitted)} emits {sum(emitted.values()):g} tonnes a "
            f"year, but emissions.cap is {cap:g}. Lower the one, or raise the other"
        )


def _rates(scenario: Scenario) -> Iterator[str]:
    for key, table in scenario.parts.items() if scenario.cost_of_capital is None else ():
        for field, cost in table:
            if isinstance(cost, Annuity) and cost.investment.rate is None:
                yield (
                    f"{key}.{field} is an investment without a rate. Add rate = 0.05 to it, for "
                    "5% a year, or set cost_of_capital for all"
                )
