"""A scenario, key for key as in its file. docs/scenario.md gives the meaning of each."""

from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, model_validator

from lpmdp.scenario.buses import BusTable, LinkTable, MarketTable
from lpmdp.scenario.fields import (
    Amount,
    Count,
    Name,
    Positive,
    PowerUnit,
    Probability,
    Switch,
    Table,
)
from lpmdp.scenario.investment import DEFAULT_RATE, Rate
from lpmdp.scenario.net_load import NetLoad, PlainSeries
from lpmdp.scenario.parts import GeneratorTable, PartTable, StorageTable
from lpmdp.scenario.producer import with_no_load

FORMAT = 1
PLAN_FILE = "plan.npz"
MEGAWATTS = {"kW": 1e-3, "MW": 1.0, "GW": 1e3}


class ReliabilityTable(Table):
    max_unserved_energy: Amount | None = None
    max_lole_hours: Amount | None = None
    max_lole_hours_per_bus: Amount | None = None
    max_unserved_share_per_bus: Probability | None = None


class EmissionsTable(Table):
    price: Amount = 0.0
    cap: Amount | None = None


class RiskTable(Table):
    weight: Probability
    worst_share: Annotated[Probability, Field(gt=0)] = 0.1


class Document(Table):
    """What every kind of scenario file has."""

    format: Literal[1] = 1
    name: Name = "Untitled"
    description: str = ""
    _origin: str = PrivateAttr("scenario")
    # What has been changed since it got its name, in words, by dotted key.
    _changes: dict[str, str] = PrivateAttr(default_factory=dict)


class PowerDocument(Document):
    """A scenario whose figures are in a unit of power and in a currency."""

    unit: PowerUnit
    currency: Name = "EUR"

    @property
    def megawatts(self) -> float:
        """The size of `unit`."""
        return MEGAWATTS[self.unit]


class Scenario(PowerDocument):
    """A power system and its net load. Make one with `lpmdp.load`."""

    step: Positive | None = None
    stage_hours: Literal[1, 24, 168] | None = None
    value_of_lost_load: Positive
    allow_lost_load: Switch = True
    hours_per_year: Annotated[Positive, Field(ge=1)] = 8760.0
    discount_rate: Annotated[Amount, Field(le=1000)] = 0.0
    cost_of_capital: Rate | None = None
    block_hours: Annotated[Count, Field(ge=1, le=168)] = 1
    net_load: NetLoad
    buses: dict[Name, BusTable] = Field(default_factory=dict)
    links: dict[Name, LinkTable] = Field(default_factory=dict)
    generators: dict[Name, GeneratorTable] = Field(default_factory=dict)
    market: MarketTable | None = None
    storage: dict[Name, StorageTable] = Field(default_factory=dict)
    reliability: ReliabilityTable = ReliabilityTable()
    emissions: EmissionsTable | None = None
    risk: RiskTable | None = None
    # The saved plan that it came with, if any. It only carries that to the studies which run it.
    _plan: Any = PrivateAttr(None)

    @property
    def parts(self) -> dict[str, PartTable]:
        """The plants, stores and links, by dotted keys such as "storage.pumped"."""
        kinds = ("generators", "storage", "links")
        return {f"{kind}.{name}": x for kind in kinds for name, x in getattr(self, kind).items()}

    @property
    def series_tables(self) -> dict[str, Any]:
        """By dotted key: each hourly table but the net load's, and each rule that is by month."""
        tables = {
            f"{kind}.{name}.{key}": value
            for kind in ("generators", "storage", "buses")
            for name, table in getattr(self, kind).items()
            for key, value in table
            if isinstance(value, PlainSeries | tuple)
        }
        has_prices = self.market and self.market.price is None
        return tables | ({"market": self.market} if has_prices else {})

    @property
    def hourly_supply(self) -> list[str]:
        """The keys that bring a series of their own, beside that of the net load."""
        return list(self.series_tables)

    @property
    def bus_names(self) -> list[str]:
        """That of the net load comes first."""
        return list(dict.fromkeys([self.net_load.bus, *self.buses]))

    def variable_cost(self, plant: str) -> float:
        """Per MWh, with the price of its emissions. An hourly table comes on top of this."""
        table = self.generators[plant]
        price = self.emissions.price if self.emissions else 0
        return table.constant_cost + table.emissions * price

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, document: Any) -> Any:
        rate = document.get("cost_of_capital") if isinstance(document, dict) else None
        DEFAULT_RATE.set(rate if isinstance(rate, int | float) and 0 <= rate <= 1 else 0.0)
        return with_no_load(document)
