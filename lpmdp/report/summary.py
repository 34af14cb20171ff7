"""What a reader is told first about a result: the answer in words, then a few small tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lpmdp.results.measured import rounded, with_error
from lpmdp.simulation.accounts import CENT

SOLVER = "How it was solved"
# A list of more parts than this is detail, which a reader should not have to scroll past.
MOST_ROWS = 16


@dataclass(frozen=True)
class Table:
    """The first column names the row; the others hold figures. Without a header, they are facts."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_detail: bool = False

    def folded(self, title: str) -> "Table":
        """If it is long, a report folds it away under this title, and a terminal leaves it out."""
        if len(self.rows) <= MOST_ROWS:
            return self
        return replace(self, title=self.title or title, is_detail=True)


@dataclass(frozen=True)
class Summary:
    """It is shown in this order: answer, trust, changes, tables, notes, inputs and solver."""

    title: str
    answer: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    trust: str = ""
    changes: Table = Table("", (), ())
    inputs: Sequence[tuple[str, str]] = ()
    solver: Sequence[tuple[str, str]] = ()

    @property
    def closing(self) -> list[Table]:
        return [Table("Inputs to check", (), self.inputs), Table(SOLVER, (), self.solver)]


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant digits, but never fewer than the whole part."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if abs(value) < 1e-9:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float | None, digits: int = 3) -> str:
    return "n/a" if share is None or not math.isfinite(share) else f"{number(100 * share, digits)}%"


@dataclass(frozen=True)
class Money:
    """Writes all amounts of one summary on the scale, and to the precision, of a `typical` one."""

    currency: str
    typical: float

    @property
    def scale(self) -> float:
        return 1e6 if abs(self.typical) >= 1e7 else 1.0

    @property
    def unit(self) -> str:
        return f"million {self.currency}" if self.scale > 1 else self.currency

    def figure(self, amount: float | None, error: float = 0.0) -> str:
        if amount is None or not math.isfinite(amount):
            return "n/a"
        typical = abs(self.typical) / self.scale
        decimals = max(5 - math.floor(math.log10(typical)), 0) if typical >= CENT else 2
        exact = rounded(amount / self.scale, decimals)
        return with_error(amount / self.scale, error / self.scale, exact)

    def __call__(self, amount: float, error: float = 0.0) -> str:
        return f"{self.figure(amount, error)} {self.unit}"
