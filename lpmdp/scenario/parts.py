"""The tables of plants and stores."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from lpmdp.scenario.fields import (
    Amount,
    Efficiency,
    Name,
    NumberMonthsOrTable,
    NumberOrTable,
    Positive,
    Probability,
    Table,
)
from lpmdp.scenario.investment import FixedCost
from lpmdp.scenario.net_load import PlainSeries, SeriesPart
from lpmdp.system.parts import SEASONAL_RULES

# The mean repair time of the IEEE Reliability Test System's units is about this.
REPAIR_HOURS = 50.0
# This is `Any` for type checkers, since a store that only trades always has a number here.
LeastShare: Any = NumberMonthsOrTable[Annotated[Amount, Field(lt=1)], PlainSeries]  # type: ignore[misc]
# The keys that only the LP of foresight or of a long stage can honour.
RIVER_KEYS = ("max_charge", "min_release", "shortfall_cost", "downstream", "spill_cost")


class PartTable(Table):
    """What plants, stores and links share: sizes, which may come in units that fail."""

    forced_outage_rate: Amount | None = None
    repair_hours: Amount | None = None
    unit_size: Positive | None = None

    @property
    def sizes(self) -> dict[str, tuple[float | None, float | None]]:
        """The value and the yearly cost of each size, by its key. An open size has no value."""
        raise NotImplementedError

    def limits(self, key: str) -> tuple[float, float]:
        """The least and the most that may be chosen of a size. All powers share their limits."""
        kind = key.rpartition("_")[2]
        least, most = getattr(self, f"min_{kind}"), getattr(self, f"max_{kind}")
        return least or 0.0, math.inf if most is None else most

    def _check_size(self, key: str, is_in_units: bool) -> None:
        """The limits of a size must leave room for its value, or for a choice."""
        kind, size, (least, most) = key.rpartition("_")[2], self.sizes[key][0], self.limits(key)
        if least > most:
            raise ValueError(f"min_{kind} ({least:g}) is above max_{kind} ({most:g}). Swap them")
        if size is not None and not least <= size <= most:
            raise ValueError(
                f"{kind} ({size:g}) lies outside min_{kind} and max_{kind}, which limit a size "
                "that lpmdp chooses. Remove the size, or the limits"
            )
        unit = self.unit_size if is_in_units and size is None else None
        if unit and math.ceil(least / unit - 1e-9) > most / unit + 1e-9:
            raise ValueError(
                f"no whole number of units lies between min_{kind} and max_{kind}. Widen one"
            )

    @model_validator(mode="after")
    def _outages_can_happen(self) -> Self:
        rate = self.forced_outage_rate or 0.0
        repair = REPAIR_HOURS if self.repair_hours is None else self.repair_hours
        if rate >= 1:
            raise ValueError(
                f"forced_outage_rate ({rate:g}) must be under 1. It is the share of hours in which "
                "a unit is out: write 5% as 0.05, and remove a part that never runs"
            )
        if repair < 1:
            raise ValueError(
                f"repair_hours ({repair:g}) is under the time step of one hour. Use 1 or more"
            )
        if self.repair_hours is not None and self.forced_outage_rate is None:
            raise ValueError("repair_hours does nothing alone. Give a forced_outage_rate too")
        if rate > repair * (1 - rate) * (1 + 1e-9):
            raise ValueError(
                "with this forced_outage_rate a unit would run for less than an hour between "
                f"repairs. Raise repair_hours to {rate / (1 - rate):.3g} or more"
            )
        return self


class PricedTable(PartTable):
    """The keys of a plant's or a link's capacity."""

    fixed_cost: FixedCost | None = None
    capacity: Amount | None = None
    min_capacity: Amount | None = None
    max_capacity: Amount | None = None

    @property
    def sizes(self) -> dict[str, tuple[float | None, float | None]]:
        return {"capacity": (self.capacity, self.fixed_cost)}

    @model_validator(mode="after")
    def _given_or_priced(self) -> Self:
        if self.capacity is None and self.fixed_cost is None:
            raise ValueError("give a capacity, or a fixed_cost so that lpmdp can choose one")
        self._check_size("capacity", is_in_units=True)
        return self


class GeneratorTable(PricedTable):
    variable_cost: NumberOrTable[Amount, PlainSeries]
    availability: NumberOrTable[Probability, PlainSeries] | None = None
    emissions: Amount = 0.0
    bus: Name | None = None
    min_output: Probability = 0.0
    max_energy: Amount | None = None

    @property
    def hourly_cost(self) -> PlainSeries | None:
        return self.variable_cost if isinstance(self.variable_cost, PlainSeries) else None

    @property
    def constant_cost(self) -> float:
        return 0.0 if isinstance(self.variable_cost, PlainSeries) else self.variable_cost

    @property
    def steady_share(self) -> float:
        """The share of its capacity that it can give in a year; 0 if only its series can tell."""
        if isinstance(self.availability, PlainSeries):
            return 0.0
        share = 1.0 if self.availability is None else self.availability
        return share * (1 - (self.forced_outage_rate or 0.0))

    def fails_in_units(self, has_buses: bool) -> bool:
        """Wind and solar have many small units, whose outages only derate them. In a system of
        several buses, a unit_size or repair_hours says that such a plant's units are large."""
        is_large = has_buses and bool(self.unit_size or self.repair_hours)
        return bool(self.forced_outage_rate) and (is_large or not self.hourly_availability)

    @property
    def hourly_availability(self) -> PlainSeries | None:
        return self.availability if isinstance(self.availability, PlainSeries) else None


class StorageTable(PartTable):
    energy: Amount | None = None
    power: Amount | None = None
    charge_power: Amount | None = None
    discharge_power: Amount | None = None
    duration: Positive | None = None
    energy_cost: FixedCost | None = None
    power_cost: FixedCost | None = None
    charge_power_cost: FixedCost | None = None
    discharge_power_cost: FixedCost | None = None
    min_energy: Amount | None = None
    max_energy: Amount | None = None
    min_power: Amount | None = None
    max_power: Amount | None = None
    charge_variable_cost: Amount = 0.0
    discharge_variable_cost: Amount = 0.0
    step: Positive | None = None
    round_trip_efficiency: Efficiency | None = None
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    standing_loss: Annotated[Amount, Field(lt=1)] = 0.0
    inflow: SeriesPart | None = None
    bus: Name | None = None
    min_charge: LeastShare = 0.0
    max_cycles: Amount | None = None
    max_charge: NumberMonthsOrTable[Annotated[Positive, Field(le=1)], PlainSeries] = 1.0
    min_release: NumberMonthsOrTable[Amount, SeriesPart] = 0.0
    shortfall_cost: Positive | None = None
    downstream: Name | None = None
    downstream_factor: Amount = 1.0
    spill_cost: Amount | None = None

    @property
    def seasonal_rules(self) -> dict[str, Any]:
        """Those that are twelve monthly numbers or an hourly table."""
        rules = {key: getattr(self, key) for key in SEASONAL_RULES}
        return {key: rule for key, rule in rules.items() if not isinstance(rule, float)}

    @property
    def river_keys(self) -> list[str]:
        """Those that it uses. A `min_charge` is one only if it changes."""
        defaults = type(self).model_fields
        used = [key for key in RIVER_KEYS if getattr(self, key) != defaults[key].default]
        return list(dict.fromkeys([*self.seasonal_rules, *used]))

    @property
    def sizes(self) -> dict[str, tuple[float | None, float | None]]:
        """With a duration, the energy gives the power, or the other way round."""
        keys = ("energy", "power", "charge_power", "discharge_power")
        sizes = {key: getattr(self, key) for key in keys}
        costs = {key: getattr(self, f"{key}_cost") for key in keys}
        if self.duration:
            power = self.rated_power
            costs |= {key: costs[key] or 0.0 for key in ("energy", power)}
            if sizes["energy"] is None and sizes[power] is not None:
                sizes["energy"] = self.duration * sizes[power]
            elif sizes["energy"] is not None and sizes[power] is None:
                sizes[power] = sizes["energy"] / self.duration
        return {k: (sizes[k], costs[k]) for k in keys if (sizes[k], costs[k]) != (None, None)}

    @property
    def rated_power(self) -> str:
        """The power that `duration` refers to."""
        parts = (self.charge_power, self.discharge_power)
        costs = (self.charge_power_cost, self.discharge_power_cost)
        return "power" if all(key is None for key in (*parts, *costs)) else "discharge_power"

    @model_validator(mode="after")
    def _each_part_is_given_or_priced(self) -> Self:
        separate = {"charge_power", "discharge_power"}
        if separate & set(self.sizes) and "power" in self.sizes:
            raise ValueError("give power, or charge_power and discharge_power, but not both kinds")
        for key in ("energy", *(sorted(separate) if separate & set(self.sizes) else ["power"])):
            if key not in self.sizes:
                raise ValueError(f"give {key}, or {key}_cost so that lpmdp can choose it")
            self._check_size(key, is_in_units=key == self.rated_power)
        return self

    @model_validator(mode="after")
    def _energy_has_a_limit(self) -> Self:
        (energy, cost), (power, power_cost) = self.sizes["energy"], self.sizes[self.rated_power]
        by_power = self.duration and (power_cost or self.max_power is not None)
        if energy is None and not (cost or self.max_energy is not None or by_power):
            raise ValueError("an energy_cost of 0 sets no limit. Give energy, or a cost above 0")
        if not self.duration:
            return self
        if energy is not None and not math.isclose(energy, self.duration * (power or 0.0)):
            raise ValueError(
                f"energy ({energy:g}) is not duration times {self.rated_power}. Give two of the "
                "three"
            )
        (least, most), powers = self.limits("energy"), self.limits("power")
        if least > self.duration * powers[1] or most < self.duration * powers[0]:
            raise ValueError("with this duration no size meets all the limits. Widen one")
        return self

    @model_validator(mode="after")
    def _river_keys_agree(self) -> Self:
        if self.downstream_factor != 1 and not self.downstream:
            raise ValueError("downstream_factor does nothing alone. Give a downstream store too")
        levels = (
            x if isinstance(x, tuple) else (x,) * 12 for x in (self.min_charge, self.max_charge)
        )
        for least, most in zip(*levels, strict=True):
            if isinstance(least, float) and isinstance(most, float) and least >= most:
                raise ValueError(
                    f"min_charge ({least:g}) is not under max_charge ({most:g}). Lower it"
                )
        return self

    @model_validator(mode="after")
    def _one_kind_of_efficiency(self) -> Self:
        if self.round_trip_efficiency and (self.charge_efficiency or self.discharge_efficiency):
            raise ValueError(
                "give round_trip_efficiency, or charge_efficiency and discharge_efficiency, "
                "but not both kinds"
            )
        return self
