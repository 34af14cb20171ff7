"""What all results share."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from inspect import cleandoc

import pandas as pd

from lpmdp.display.chart import Chart
from lpmdp.display.summary import Summary, Table
from lpmdp.errors import InputError
from lpmdp.scenario.changes import in_words
from lpmdp.scenario.schema import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A result's fields are its JSON keys. Its large tables are properties, made when asked for.

    Attributes:
        notes: How the inputs were read, and what was assumed.
        warnings: What may make the result misleading.
    """

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _time_zone: str | None = field(default=None, repr=False)  # of the hour of the day

    def __init_subclass__(cls) -> None:
        """So that `help` explains the inherited fields too."""
        inherited = cleandoc(cls.__mro__[1].__doc__ or "").partition("Attributes:")[2]
        own = cleandoc(cls.__doc__ or "")
        cls.__doc__ = own + ("" if "Attributes:" in own else "\n\nAttributes:") + inherited

    def __str__(self) -> str:
        from lpmdp.display.terminal import as_text

        return as_text(summarise(self))

    def _repr_html_(self) -> str:
        from lpmdp.display.html import as_html

        return as_html(summarise(self), self.warnings)

    def _summary(self) -> Summary:
        raise NotImplementedError

    def _charts(self) -> Iterator[Chart]:
        yield from ()

    def _attachments(self) -> dict[str, str]:
        """Files to save beside the tables, by name."""
        return {}


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioResult(Result):
    """The result of a study of a power system.

    Attributes:
        scenario: What was studied. Power is in its `unit`, energy in that unit times an hour, and
            money in its `currency`.
        resolution: "grid", where loads, moves and sizes are whole steps, or "continuous".
    """

    scenario: Scenario = field(repr=False)
    resolution: str


def lazy_table(text: str) -> cached_property[pd.DataFrame]:
    """A table that is no JSON key. The study hands over what makes it, by name, in `_tables`."""
    table: cached_property[pd.DataFrame]
    table = cached_property(lambda result: result._tables[table.attrname]())
    table.__doc__ = text
    return table


def summarise(result: Result) -> Summary:
    """A scenario got its name before `--set`, so the reader is also told what differs from it."""
    if scenario := getattr(result, "scenario", None):
        changes = scenario._changes
    else:
        changes = in_words(getattr(result, "settings", {}).get("changes") or {})
    return replace(result._summary(), changes=Table("Changed settings", (), list(changes.items())))


def require_result(value: object) -> None:
    if not isinstance(value, Result):
        raise InputError(f"A {type(value).__name__} is no result. Pass what a study returns.")
