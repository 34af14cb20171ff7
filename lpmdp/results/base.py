"""What all results share."""

from dataclasses import dataclass, field

from lpmdp.errors import InputError
from lpmdp.scenario.schema import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A result's fields are its JSON keys. Its large tables are properties, made when asked for."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _attachments(self) -> dict[str, str]:
        """Files to save beside the tables, by name."""
        return {}


@dataclass(frozen=True, kw_only=True, eq=False)
class ScenarioResult(Result):
    scenario: Scenario = field(repr=False)


def require_result(value: object) -> None:
    if not isinstance(value, Result):
        raise InputError(f"A {type(value).__name__} is no result. Pass what a study returns.")
