"""A scenario, key for key as in its file. docs/scenario.md gives the meaning of each."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, model_validator

from lpmdp.scenario.fields import Amount, Efficiency, Name, Positive, Probability, Switch, Table
from lpmdp.scenario.net_load import FittedLoad, NetLoad, PlainSeries, SeriesLoad, SeriesPart

FORMAT = 1
# The mean repair time of the IEEE Reliability Test System's units is about this.
REPAIR_HOURS = 50.0


def _number_or_table(value: Any) -> str:
    return "(table)" if isinstance(value, dict | PlainSeries) else "(number)"


Availability = Annotated[
    Annotated[Probability, Tag("(number)")] | Annotated[PlainSeries, Tag("(table)")],
    Discriminator(_number_or_table),
]


def _check_limits(key: str, size: float | None, least: float | None, most: float | None) -> None:
    least, most = least or 0.0, math.inf if most is None else most
    if least > most:
        raise ValueError(f"min_{key} ({least:g}) is above max_{key} ({most:g}). Swap them")
    if size is not None and not least <= size <= most:
        raise ValueError(
            f"{key} ({size:g}) lies outside min_{key} and max_{key}, which limit a size that "
            "lpmdp chooses. Remove the size, or the limits"
        )


class GeneratorTable(Table):
    variable_cost: Amount
    fixed_cost: Amount | None = None
    capacity: Amount | None = None
    min_capacity: Amount | None = None
    max_capacity: Amount | None = None
    availability: Availability | None = None
    emissions: Amount = 0.0
    forced_outage_rate: Amount | None = None
    repair_hours: Amount | None = None
    unit_size: Positive | None = None

    @property
    def hourly_availability(self) -> PlainSeries | None:
        return self.availability if isinstance(self.availability, PlainSeries) else None

    @model_validator(mode="after")
    def _given_or_priced(self) -> Self:
        if self.capacity is None and self.fixed_cost is None:
            raise ValueError("give a capacity, or a fixed_cost so that lpmdp can choose one")
        _check_limits("capacity", self.capacity, self.min_capacity, self.max_capacity)
        return self

    @model_validator(mode="after")
    def _outages_can_happen(self) -> Self:
        rate = self.forced_outage_rate or 0.0
        repair = REPAIR_HOURS if self.repair_hours is None else self.repair_hours
        if rate >= 1:
            raise ValueError(
                f"forced_outage_rate ({rate:g}) must be under 1. It is the share of hours in which "
                "a unit is out: write 5% as 0.05, and remove a plant that never runs"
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
        if self.capacity is None and self.unit_size and self.max_capacity is not None:
            fewest = math.ceil((self.min_capacity or 0.0) / self.unit_size - 1e-9)
            if fewest > self.max_capacity / self.unit_size + 1e-9:
                raise ValueError(
                    "no whole number of units lies between min_capacity and max_capacity. Widen one"
                )
        return self


class StorageTable(Table):
    energy: Amount | None = None
    power: Amount | None = None
    charge_power: Amount | None = None
    discharge_power: Amount | None = None
    duration: Positive | None = None
    energy_cost: Amount | None = None
    power_cost: Amount | None = None
    charge_power_cost: Amount | None = None
    discharge_power_cost: Amount | None = None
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

    @property
    def sizes(self) -> dict[str, tuple[float | None, float | None]]:
        """The size and the cost of each of its parts. With a duration, one size gives the other."""
        keys = ("energy", "power", "charge_power", "discharge_power")
        sizes = {key: getattr(self, key) for key in keys}
        costs = {key: getattr(self, f"{key}_cost") for key in keys}
        if self.duration:
            power = self._rated_power
            costs |= {key: costs[key] or 0.0 for key in ("energy", power)}
            if sizes["energy"] is None and sizes[power] is not None:
                sizes["energy"] = self.duration * sizes[power]
            elif sizes["energy"] is not None and sizes[power] is None:
                sizes[power] = sizes["energy"] / self.duration
        return {k: (sizes[k], costs[k]) for k in keys if (sizes[k], costs[k]) != (None, None)}

    @property
    def _rated_power(self) -> str:
        """The power that `duration` refers to."""
        parts = (self.charge_power, self.discharge_power)
        costs = (self.charge_power_cost, self.discharge_power_cost)
        return "power" if all(key is None for key in (*parts, *costs)) else "discharge_power"

    def limits(self, key: str) -> tuple[float, float]:
        """The least and the most that may be chosen of a size."""
        kind = "energy" if key == "energy" else "power"
        least, most = getattr(self, f"min_{kind}"), getattr(self, f"max_{kind}")
        return least or 0.0, math.inf if most is None else most

    @model_validator(mode="after")
    def _each_part_is_given_or_priced(self) -> Self:
        separate = {"charge_power", "discharge_power"}
        if separate & set(self.sizes) and "power" in self.sizes:
            raise ValueError("give power, or charge_power and discharge_power, but not both kinds")
        for key in ("energy", *(sorted(separate) if separate & set(self.sizes) else ["power"])):
            size, cost = self.sizes.get(key, (None, None))
            if size is None and cost is None:
                raise ValueError(f"give {key}, or {key}_cost so that lpmdp can choose it")
            _check_limits("energy" if key == "energy" else "power", size, *self.limits(key))
        return self

    @model_validator(mode="after")
    def _energy_has_a_limit(self) -> Self:
        (energy, cost), (power, power_cost) = self.sizes["energy"], self.sizes[self._rated_power]
        by_power = self.duration and (power_cost or self.max_power is not None)
        if energy is None and not (cost or self.max_energy is not None or by_power):
            raise ValueError("an energy_cost of 0 sets no limit. Give energy, or a cost above 0")
        if not self.duration:
            return self
        if energy is not None and not math.isclose(energy, self.duration * (power or 0.0)):
            raise ValueError(
                f"energy ({energy:g}) is not duration times {self._rated_power}. Give two of the "
                "three"
            )
        (least, most), powers = self.limits("energy"), self.limits("power")
        if least > self.duration * powers[1] or most < self.duration * powers[0]:
            raise ValueError("with this duration no size meets all the limits. Widen one")
        return self

    @model_validator(mode="after")
    def _one_kind_of_efficiency(self) -> Self:
        if self.round_trip_efficiency and (self.charge_efficiency or self.discharge_efficiency):
            raise ValueError(
                "give round_trip_efficiency, or charge_efficiency and discharge_efficiency, "
                "but not both kinds"
            )
        return self


class MarketTable(PlainSeries):
    price_taker: Switch = False


class ReliabilityTable(Table):
    max_unserved_energy: Amount | None = None
    max_lole_hours: Amount | None = None


class EmissionsTable(Table):
    price: Amount = 0.0
    cap: Amount | None = None


class Document(Table):
    """What every kind of scenario file has."""

    format: Literal[1] = 1
    name: Name = "Untitled"
    description: str = ""
    _origin: str = PrivateAttr("scenario")
    # What has been changed since it got its name, in words, by dotted key.
    _changes: dict[str, str] = PrivateAttr(default_factory=dict)


class Scenario(Document):
    """A power system and its net load. Make one with `lpmdp.load`."""

    unit: Literal["kW", "MW", "GW"]
    currency: Name = "EUR"
    step: Positive | None = None
    stage_hours: Literal[1, 24, 168] | None = None
    value_of_lost_load: Positive
    allow_lost_load: Switch = True
    hours_per_year: Annotated[Positive, Field(ge=1)] = 8760.0
    discount_rate: Annotated[Amount, Field(le=1000)] = 0.0
    net_load: NetLoad
    generators: dict[Name, GeneratorTable] = Field(default_factory=dict)
    market: MarketTable | None = None
    storage: dict[Name, StorageTable] = Field(default_factory=dict)
    reliability: ReliabilityTable = ReliabilityTable()
    emissions: EmissionsTable | None = None

    @property
    def megawatts(self) -> float:
        """The size of `unit`."""
        return {"kW": 1e-3, "MW": 1.0, "GW": 1e3}[self.unit]

    @property
    def hourly_supply(self) -> list[str]:
        """The keys that make supply differ from hour to hour."""
        plants = [name for name, table in self.generators.items() if table.hourly_availability]
        stores = [name for name, table in self.storage.items() if table.inflow]
        return [
            *(f"generators.{name}.availability" for name in plants),
            *(f"storage.{name}.inflow" for name in stores),
            *["market"] * bool(self.market),
        ]

    def variable_cost(self, plant: str) -> float:
        """Per MWh, with the price of its emissions."""
        table = self.generators[plant]
        return table.variable_cost + table.emissions * (
            self.emissions.price if self.emissions else 0
        )

    @model_validator(mode="after")
    def _has_supply(self) -> Self:
        if not (self.generators or self.market):
            raise ValueError("there are no plants. Add a [generators.NAME] table")
        for key in self.hourly_supply:
            saved = isinstance(self.net_load, FittedLoad) and key != "market"
            if not (saved or isinstance(self.net_load, SeriesLoad)):
                raise ValueError(f'{key} needs net_load.kind = "series"')
        if self.emissions and not any(table.emissions for table in self.generators.values()):
            raise ValueError(
                "[emissions] would do nothing, since no plant emits. Give the plants their "
                "emissions, in tonnes per MWh, or remove the table"
            )
        return self

    @model_validator(mode="after")
    def _plants_are_cheaper_than_lost_load(self) -> Self:
        for name, generator in self.generators.items():
            if generator.variable_cost > self.value_of_lost_load:
                raise ValueError(
                    f"generators.{name}.variable_cost ({generator.variable_cost:g}) is above "
                    f"value_of_lost_load ({self.value_of_lost_load:g}), so the plant would never "
                    "run. Both are per MWh: correct one, or remove the plant"
                )
            if self.variable_cost(name) > self.value_of_lost_load:
                raise ValueError(
                    f"with emissions.price, generators.{name} costs more than lost load. Check "
                    "that emissions are in tonnes per MWh and the price is per tonne"
                )
        return self
