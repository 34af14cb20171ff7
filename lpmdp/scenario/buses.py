"""The tables of buses, of the links between them, and of the market."""

from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

from lpmdp.scenario.fields import Amount, Name, Number, NumberOrTable, Positive, Switch, Table
from lpmdp.scenario.net_load import PlainSeries, SeriesPart
from lpmdp.scenario.parts import PricedTable

# Python reserves the word `from`, so a class cannot have it as a field in the usual way.
_ENDS: dict[str, Any] = {"from": (Name, ...), "to": (Name, ...)}
_Ends: Any = create_model("_Ends", __base__=PricedTable, **_ENDS)


class BusTable(Table):
    load: NumberOrTable[Number, SeriesPart] = 0.0
    value_of_lost_load: Positive | None = None
    max_lole_hours: Amount | None = None
    max_unserved_energy: Amount | None = None

    @property
    def constant_load(self) -> float:
        return self.load if isinstance(self.load, float) else 0.0


class LinkTable(_Ends):
    reverse_capacity: Amount | None = None
    efficiency: Annotated[Number, Field(ge=0.001, le=1000)] = 1.0  # above 1 for a heat pump
    variable_cost: Amount = 0.0
    both_ways: Switch = True

    @property
    def ends(self) -> tuple[str, str]:
        return getattr(self, "from"), self.to

    @property
    def routes(self) -> list[tuple[str, str]]:
        """From where to where it carries power."""
        return [self.ends, self.ends[::-1]] if self.both_ways else [self.ends]

    @model_validator(mode="after")
    def _has_a_way_back(self) -> Self:
        if self.reverse_capacity is not None and not self.both_ways:
            raise ValueError("reverse_capacity needs a way back. Remove it, or both_ways = false")
        return self


class MarketTable(PlainSeries):
    price_taker: Switch = False
    bus: Name | None = None
    price: Number | None = None
    fee: Amount = 0.0
    max_import: Amount | None = None
    max_export: Amount | None = None

    @model_validator(mode="before")
    @classmethod
    def _nothing_moves_a_fixed_price(cls, table: Any) -> Any:
        is_fixed = isinstance(table, dict) and table.get("price") is not None
        return {"price_taker": True, **table} if is_fixed else table

    @model_validator(mode="after")
    def _one_kind_of_price(self) -> Self:
        if self.price is not None and (self.column or self.file is not None or self.scale != 1):
            raise ValueError("give a price, or a column with its file and scale, but not both")
        keys = {"bus", "price", "fee", "max_import", "max_export"}
        used = self.model_dump(include=keys, exclude_defaults=True)
        if used and not self.price_taker:
            raise ValueError(
                f"a market whose price follows the load takes no {' or '.join(used)}. Set "
                "price_taker = true"
            )
        return self
