"""What all results share."""

from dataclasses import dataclass, field
from importlib import import_module

from lpmdp.errors import InputError
from lpmdp.scenario.schema import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A result's fields are its JSON keys. Its large tables are properties, made when asked for."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # `report` stands above the results, so it is looked up only when one is shown.
    def __str__(self) -> str:
        return import_module("lpmdp.report.terminal").as_text(self)

    def _repr_html_(self) -> str:
        return import_module("lpmdp.report.fragment").as_html(self)

    def _attachments(self) -> dict[str, str]:
        """Files to save beside the tables, by name."""
        return {}


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioResult(Result):
    """`resolution` is "grid", where loads, moves and sizes are whole steps, or "continuous"."""

    scenario: Scenario = field(repr=False)
    resolution: str


def require_result(value: object) -> None:
    if not isinstance(value, Result):
        raise InputError(f"A {type(value).__name__} is no result. Pass what a study returns.")
