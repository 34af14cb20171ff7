"""A table of text: named columns, found by whatever the user calls them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import Column
from lpmdp.series.options import listing, setting


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of trimmed text. `rows` numbers the rows as an editor does.

    In a series of several files, `files` names the file of each row. `date` is one from the title.
    """

    columns: tuple[Column, ...]
    rows: np.ndarray
    preamble: str = ""
    points_are_decimal: bool = False
    footer: str = ""
    files: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    date: str = ""

    @property
    def remarks(self) -> list[str]:
        """The lines above and below the table."""
        return [*self.preamble.splitlines(), *self.footer.splitlines()]

    def without(self, columns: Iterable[Column]) -> list[Column]:
        left_out = set(columns)
        return [column for column in self.columns if column not in left_out]

    def row(self, index: int) -> str:
        """What a message calls a row."""
        return f"{self.rows[index]}" + ("" if self.files is None else f" in {self.files[index]}")

    def column(self, name: str, key: str, notes: list[str] | None = None) -> Column:
        """The column that the user calls `name` in `key`."""
        found = called(name, self.columns)
        if not found and len(found := partly_called(name, self.columns)) == 1 and notes is not None:
            notes.append(f"Took {name!r} to mean column {found[0].name!r}.")
        if len(found) == 1:
            return found[0]
        if found:
            names = listing((column.name for column in found), like=name)
            raise InputError(f"{name!r} could be any of {names}. Set {key} to one of them.")
        names = listing((column.name for column in self.columns), like=name)
        hint = (
            f" If these look garbled, set {setting('encoding', 'cp1251')} for Cyrillic, cp932 for "
            "Japanese, gbk for Chinese, or another code page."
        )
        raise InputError(
            f"it has no column {name!r}. Set {key} to one of {names}.{hint * (not names.isascii())}"
        )

    def where(self, conditions: dict[str, str]) -> "Table":
        table = self
        for name, value in conditions.items():
            cells = table.column(name, "where (--where)").cells
            known = [cell for cell in cells.unique().to_pylist() if cell]
            matches = [cell for cell in known if words.plain(cell) == words.plain(value.strip())]
            if not matches:
                raise InputError(
                    f"no row has {value!r} in column {name!r}. Set where (--where) to one of "
                    f"{listing(known, like=value)}."
                )
            table = table.keep(np.asarray(pc.is_in(cells, pa.array(matches))))
        return table

    def keep(self, mask: np.ndarray) -> "Table":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def take(self, places: np.ndarray) -> "Table":
        columns = tuple(replace(c, cells=c.cells.take(places)) for c in self.columns)
        files = None if self.files is None else self.files[places]
        return replace(self, columns=columns, rows=self.rows[places], files=files)


def called(name: str, columns: Iterable[Column]) -> list[Column]:
    """The columns of this name, under ever looser spellings."""
    wanted = words.squashed(name)
    for spellings, target in (
        (lambda c: [c.name], name.strip()),
        (lambda c: [words.plain(c.name)], words.plain(name.strip())),
        (lambda c: [words.squashed(c.name)], wanted),
        (lambda c: map(words.squashed, (*c.labels, c.header, *c.aliases)), wanted),
        (lambda c: [words.squashed(words.without_remark(c.name))], wanted),
    ):
        if found := [column for column in columns if target and target in spellings(column)]:
            return found
    return []


def partly_called(name: str, columns: Iterable[Column]) -> list[Column]:
    """The columns whose header has the words of `name`, or failing that its letters."""
    parts, wanted = set(words.words(name)), words.squashed(name)
    headers = [(column, f"{column.name} {column.header}") for column in columns]
    if found := [c for c, header in headers if parts and parts <= set(words.words(header))]:
        return found
    # "ND" is no part of "wind", nor "bus 1" of "bus 10".
    if len(wanted.encode()) < 4:
        return []
    inside = re.compile(rf"(?<!\d(?=\d)){re.escape(wanted)}(?!(?<=\d)\d)")
    return [column for column, header in headers if inside.search(words.squashed(header))]
