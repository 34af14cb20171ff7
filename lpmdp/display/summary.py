"""What a reader is told first about a result: the answer in words, then a few small tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lpmdp.display.numbers import number

SOLVER = "How it was solved"
# More parts than this are added up by kind, and a terminal shows so many rows of a long table.
MOST_ROWS = 16
# A table with more rows than this is long: a reader should not have to scroll past it.
LONG = 32

Facts = Mapping[str, str | None]


@dataclass(frozen=True)
class Table:
    """The first column names the row, and the others hold figures. An empty one is not shown.

    A report folds it away if it is long or `is_detail`. A terminal cuts a long one short, and
    leaves out detail, whose totals another table has.
    """

    title: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    is_detail: bool = False
    longest: int = LONG

    @classmethod
    def of(
        cls, title: str, columns: Mapping[str, Iterable[Any] | None], is_detail: bool = False
    ) -> "Table":
        """From columns of text or numbers, by heading. One that is None or blank is left out."""
        texts = {
            heading: [cell if isinstance(cell, str) else number(cell) for cell in column]
            for heading, column in columns.items()
            if column is not None
        }
        texts = {heading: column for heading, column in texts.items() if any(column)}
        return cls(title, list(texts), list(zip(*texts.values(), strict=True)), is_detail)

    @classmethod
    def of_facts(cls, title: str, facts: Facts) -> "Table":
        """It has no header. A fact without a text is left out."""
        return cls(title, (), [(name, text) for name, text in facts.items() if text])

    @property
    def is_long(self) -> bool:
        return len(self.rows) > self.longest


@dataclass(frozen=True)
class Summary:
    """It is shown in this order: answer, trust, changes, tables, notes, inputs and solver."""

    title: str
    answer: str
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    trust: str = ""
    changes: Table = field(default_factory=Table)
    inputs: Facts = field(default_factory=dict)
    solver: Facts = field(default_factory=dict)

    @property
    def closing(self) -> list[Table]:
        return [Table.of_facts("Inputs to check", self.inputs), Table.of_facts(SOLVER, self.solver)]


def listed(words: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
