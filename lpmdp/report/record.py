"""A result as JSON and as CSV tables."""

import json
from functools import cached_property

import pandas as pd

from lpmdp import __version__
from lpmdp.io.formulas import as_text
from lpmdp.results.base import Result
from lpmdp.results.replay import Replay
from lpmdp.results.saved import FORMAT, plain, public_fields
from lpmdp.results.solve import Plan

_SPREAD = ("cost_percentiles", "tail_cost")


def to_json(result: Result) -> str:
    head = {"format": FORMAT, "lpmdp_version": __version__, "result": type(result).__name__.lower()}
    # These take a simulation, so they are properties, made when asked for.
    spread = {key: getattr(result, key) for key in _SPREAD if isinstance(result, Plan | Replay)}
    return json.dumps(head | plain(result) | plain(spread), indent=1, allow_nan=False) + "\n"


def tables(result: Result) -> dict[str, pd.DataFrame]:
    """Every table among the result's fields and properties."""
    kind = type(result)
    lazy = [name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)]
    names = [*public_fields(result), *(name for name in lazy if not name.startswith("_"))]
    found = {name: getattr(result, name) for name in names}
    return {name: table for name, table in found.items() if isinstance(table, pd.DataFrame)}


def to_csv(table: pd.DataFrame) -> str:
    texts = [name for name in table if table[name].dtype.kind == "O"]
    table = table.assign(**{name: table[name].map(as_text) for name in texts})
    return table.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
