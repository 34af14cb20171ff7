"""A producer who only trades: a scenario with a [market], and no load."""

from collections.abc import Mapping
from typing import Any

from lpmdp.series.options import ReadOptions

# No load can be lost, so this only sets the default of `shortfall_cost`. Per MWh.
VALUE_OF_LOST_LOAD = 10_000.0


def inflows_in(document: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The tables of inflow in a document that has not been checked yet."""
    stores = document.get("storage")
    tables = stores.values() if isinstance(stores, Mapping) else ()
    inflows = (table.get("inflow") for table in tables if isinstance(table, Mapping))
    return [inflow for inflow in inflows if isinstance(inflow, Mapping)]


def with_no_load(document: Any) -> Any:
    """A producer's document gets a load of 0, whose file is the first that it names. Other series
    are then read from that file, as usual. Any other document stays as it is."""
    if not isinstance(document, dict):
        return document
    market, load = document.get("market"), document.get("net_load", {})
    if not (isinstance(market, Mapping) and isinstance(load, Mapping)):
        return document
    named = [table for table in (market, *inflows_in(document)) if table.get("file") is not None]
    if not named or {"kind", "file", "column"} & load.keys():
        return document
    keys = named[0].keys() & {"file", *ReadOptions.model_fields} - {"unit"}
    no_load = {"kind": "series", "scale": 0, **{key: named[0][key] for key in keys}}
    tables = {"net_load": {**no_load, **load}, "market": {"price_taker": True, **market}}
    return {"value_of_lost_load": VALUE_OF_LOST_LOAD} | document | tables
