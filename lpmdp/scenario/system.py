"""From a scenario's tables, with costs per kW and MWh, to the system in its own unit."""

import math
from collections.abc import Sequence
from fractions import Fraction

import pandas as pd

from lpmdp.scenario.buses import BusTable
from lpmdp.scenario.net_load import SeriesPart
from lpmdp.scenario.parts import REPAIR_HOURS, PartTable
from lpmdp.scenario.schema import Scenario
from lpmdp.system import Bus, Generator, Link, Market, Outages, Risk, Size, Store, System
from lpmdp.system.parts import BUS_STANDARDS, SEASONAL_RULES, SHORTFALL_SHARE

# A chosen step gives the net load at least this many levels.
LEVELS = 14


def build_system(scenario: Scenario, step: float) -> System:
    megawatts = scenario.megawatts
    generators = (_generator(scenario, name) for name in scenario.generators)
    standard = scenario.reliability
    hours = _cap(standard.max_lole_hours)
    if not scenario.buses:  # The hours of a lone bus are those of the system.
        hours = min(hours, _cap(standard.max_lole_hours_per_bus))
    return System(
        tuple(sorted(generators, key=lambda generator: generator.variable_cost)),
        tuple(_store(scenario, name, step) for name in scenario.storage),
        scenario.value_of_lost_load * megawatts,
        step,
        scenario.hours_per_year,
        scenario.allow_lost_load,
        (_cap(standard.max_unserved_energy), hours),
        (1 + scenario.discount_rate) ** (-1 / scenario.hours_per_year),
        _cap(scenario.emissions.cap if scenario.emissions else None),
        tuple(_bus(scenario, name) for name in scenario.bus_names),
        tuple(_link(scenario, name) for name in scenario.links),
        _market(scenario),
        scenario.block_hours,
        stage_hours=max(scenario.stage_hours or 1, 24),
        risk=Risk(**scenario.risk.model_dump()) if scenario.risk else Risk(),
    )


def _place(scenario: Scenario, bus: str | None) -> int:
    return scenario.bus_names.index(bus) if bus else 0


def _sizes(table: PartTable, megawatts: float) -> dict[str, Size]:
    return {
        key: Size(size, (cost or 0.0) * 1e3 * megawatts, *table.limits(key))
        for key, (size, cost) in table.sizes.items()
    }


def _generator(scenario: Scenario, name: str) -> Generator:
    table, megawatts = scenario.generators[name], scenario.megawatts
    availability = table.availability if isinstance(table.availability, float) else 1.0
    if not (fails := table.fails_in_units(bool(scenario.buses))):
        availability *= 1 - (table.forced_outage_rate or 0.0)
    return Generator(
        name,
        scenario.variable_cost(name) * megawatts,
        _sizes(table, megawatts)["capacity"],
        availability,
        table.emissions * megawatts,
        outages=_outages(table) if fails else None,
        unit_size=table.unit_size,
        is_variable=bool(table.hourly_availability),
        bus=_place(scenario, table.bus),
        min_output=table.min_output,
        max_energy=_cap(table.max_energy),
    )


def _bus(scenario: Scenario, name: str) -> Bus:
    table, for_all = scenario.buses.get(name, BusTable()), scenario.reliability
    standards: dict[str, float | None] = {}
    if (
        name == scenario.net_load.bus
        or isinstance(table.load, SeriesPart)
        or table.constant_load > 0
    ):
        standards["max_lole_hours"] = for_all.max_lole_hours_per_bus if scenario.buses else None
        standards["max_unserved_share"] = for_all.max_unserved_share_per_bus
    standards |= table.model_dump(include=set(BUS_STANDARDS), exclude_none=True)
    given = {key: most for key, most in standards.items() if most is not None}
    value = table.value_of_lost_load
    return Bus(name, table.constant_load, value and value * scenario.megawatts, standards=given)


def _link(scenario: Scenario, name: str) -> Link:
    table, megawatts = scenario.links[name], scenario.megawatts
    start, end = (_place(scenario, bus) for bus in table.ends)
    return Link(
        name,
        start,
        end,
        _sizes(table, megawatts)["capacity"],
        table.efficiency,
        table.variable_cost * megawatts,
        table.both_ways,
        reverse_capacity=table.reverse_capacity,
        outages=_outages(table),
        unit_size=table.unit_size,
    )


def _market(scenario: Scenario) -> Market | None:
    """A market whose price follows the load becomes a ladder of plants instead."""
    if not ((table := scenario.market) and table.price_taker):
        return None
    price, fee = (table.price or 0.0) * scenario.megawatts, table.fee * scenario.megawatts
    limits = _cap(table.max_import), _cap(table.max_export)
    return Market(_place(scenario, table.bus), price, fee, *limits)


def _outages(table: PartTable) -> Outages | None:
    if not table.forced_outage_rate:
        return None
    return Outages(table.forced_outage_rate, table.repair_hours or REPAIR_HOURS)


def _cap(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _store(scenario: Scenario, name: str, step: float) -> Store:
    """A rule that changes with the seasons is left out, because it comes with the weather."""
    table, megawatts = scenario.storage[name], scenario.megawatts
    sizes = _sizes(table, megawatts)
    steady = {key: getattr(table, key) for key in SEASONAL_RULES if key not in table.seasonal_rules}
    is_below = any(other.downstream == name for other in scenario.storage.values())
    passes_water = bool(is_below or table.downstream or table.min_release)
    has_spillway = passes_water or "max_charge" in table.seasonal_rules
    # A steady least level is firm, as that of a battery is, unless a drought can get in its way.
    dries_up = table.standing_loss and (sizes.get("charge_power") or sizes["power"]).value == 0
    may_miss = passes_water or dries_up or table.shortfall_cost or table.seasonal_rules
    is_soft = {"min_charge": table.min_charge and may_miss, "min_release": table.min_release}
    shortfall_cost = table.shortfall_cost or SHORTFALL_SHARE * scenario.value_of_lost_load
    # A store without water spills only where it could not otherwise keep its max_charge.
    is_last_resort = has_spillway and not (passes_water or table.inflow)
    spill_cost = shortfall_cost * is_last_resort if table.spill_cost is None else table.spill_cost
    return Store(
        name,
        sizes,
        table.step or step,
        table.round_trip_efficiency or table.charge_efficiency or 1.0,
        table.discharge_efficiency or 1.0,
        table.charge_variable_cost * megawatts,
        table.discharge_variable_cost * megawatts,
        table.standing_loss,
        table.duration,
        _place(scenario, table.bus),
        max_cycles=_cap(table.max_cycles),
        outages=_outages(table),
        unit_size=table.unit_size,
        **steady,
        downstream=table.downstream,
        downstream_factor=table.downstream_factor,
        has_spillway=has_spillway,
        soft_rules=tuple(rule for rule in is_soft if is_soft[rule]),
        shortfall_cost=shortfall_cost * megawatts,
        spill_cost=spill_cost * megawatts,
    )


def choose_step(scenario: Scenario, span: float, levels: Sequence[float] = ()) -> float:
    """The largest round step that resolves a net load of this span, and that the stores fit.

    `levels` are loads that are already on a grid; a step that fits them needs no further detail.
    """
    tables = [table for table in scenario.storage.values() if table.step is None]
    sizes = [size for table in tables for size, _ in table.sizes.values() if size]
    coarsest = (span or max([*map(abs, levels), *sizes], default=0) or 1.0) / LEVELS
    if (common := _common_divisor([*levels, *sizes])) >= coarsest / 20 and any(levels):
        return common

    steps = _round_steps(coarsest)
    fitting = (step for step in steps if math.isclose(_common_divisor([step, *sizes]), step))
    return next(fitting, steps[0])


def round_step(net_load: pd.Series) -> float:
    """The largest round step that resolves this net load."""
    span = net_load.max() - net_load.min() or net_load.abs().max() or 1.0
    return _round_steps(span / LEVELS)[0]


def _round_steps(coarsest: float) -> list[float]:
    power = math.floor(math.log10(coarsest))
    steps = [float(f"{digit}e{power - down}") for down in range(3) for digit in (5, 2.5, 2, 1)]
    return [step for step in steps if coarsest / 20 <= step <= coarsest * (1 + 1e-9)]


def _common_divisor(numbers: Sequence[float]) -> float:
    fractions = [Fraction(f"{number:.12g}") for number in numbers]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    return math.gcd(*(int(fraction * denominator) for fraction in fractions)) / denominator
