"""A scenario that holds only a market and one store: a merchant battery."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lpmdp.scenario.buses import MarketTable
from lpmdp.scenario.fields import Count, FileOrSeries, Name, Number, Positive, Switch
from lpmdp.scenario.net_load import PlainSeries
from lpmdp.scenario.parts import StorageTable
from lpmdp.scenario.schema import PowerDocument


class TradedMarket(MarketTable):
    file: FileOrSeries = Field()
    price_taker: Switch = True
    day_ahead: PlainSeries | None = None
    sell_above: Number | None = None
    # A day's plan must reach the hours that are bid before the next plan is made.
    bid_lead_minutes: Annotated[Count, Field(le=600)] | None = None
    max_import: Positive | None = None
    max_export: Positive | None = None

    @model_validator(mode="after")
    def _can_be_traded(self) -> Self:
        if not self.price_taker:
            raise ValueError(
                "without [net_load] the store cannot move prices. Set price_taker = true"
            )
        for key in {"bus", "price"} & self.model_fields_set:
            raise ValueError(f"a lone store trades on the prices in the file. Remove {key}")
        return self


class TradedStore(StorageTable):
    max_cycles: Positive | None = None

    @model_validator(mode="after")
    def _can_trade(self) -> Self:
        for key in {"bus", "inflow", "step"} & self.model_fields_set:
            raise ValueError(f"a store that only trades has no {key}. Remove it")
        for key in self.river_keys:
            raise ValueError(
                f"a store that only trades takes no such {key}. Remove it; or give the store an "
                "inflow, and use `lpmdp solve`"
            )
        for key, (size, _) in self.sizes.items():
            if not size:
                raise ValueError(
                    f"a store that trades needs its {key}, above 0. To compare sizes, give one "
                    "and use `lpmdp sweep`"
                )
        return self


class TradeScenario(PowerDocument):
    """One store that trades at given prices. Make one with `lpmdp.load`."""

    market: TradedMarket
    storage: dict[Name, TradedStore]

    @model_validator(mode="after")
    def _has_one_store(self) -> Self:
        if len(self.storage) != 1:
            raise ValueError(
                f"there are {len(self.storage)} stores, and a scenario without [net_load] trades "
                "one. Give each [storage.NAME] a scenario of its own"
            )
        return self
