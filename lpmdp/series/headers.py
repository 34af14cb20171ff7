"""The rows above the data: which of them name the columns, and which are remarks."""

import re
from collections import Counter
from itertools import accumulate

import numpy as np
import pyarrow as pa

from lpmdp.series import words
from lpmdp.series.columns import Column
from lpmdp.series.units import unit_in

_OF_TIME = words.TIME | words.START | words.END
_PROSE_SPACES = 6
_UNIT_CELL = re.compile(r"-|[(\[].*[)\]]|units?:?|einheit|(?i:utc|local|[ymdh:./ -]{4,})")

Row = list[str]


def read_header(
    above: list[Row], body: list[pa.Array], used: np.ndarray
) -> tuple[Row, list[Column], str]:
    """The row of names, if any; the columns that have a name or are `used`; and the lines above."""
    main = _main_row(above, used)
    if main is None:
        columns = [Column(f"column {i + 1}", (), cells) for i, cells in enumerate(body) if used[i]]
        return [], columns, _lines(above)
    # A unit alone at the start of a line is that of the table, and not of its first column.
    lone = [row for row in above[main + 1 :] if not any(row[1:]) and unit_in(row[0])]
    below = [row for row in above[main:] if row not in lone]
    groups = _rows_of_groups(above[:main], above[main], used)
    labels = [
        tuple(
            " ".join(row[index].split())
            for row in (below + groups if index else below)
            if index < len(row) and row[index]
        )
        for index in range(len(used))
    ]
    columns = list(map(Column, _names(above, labels), labels, body))
    columns = [c for c, has_data in zip(columns, used, strict=True) if c.labels or has_data]
    return above[main], columns, _lines(above[:main] + lone)


def _lines(rows: list[Row]) -> str:
    return "\n".join(", ".join(row) for row in rows)


def _main_row(above: list[Row], used: np.ndarray) -> int | None:
    """The row that names the most columns, rather than a title, a comment or a row of units."""

    def is_header(row: Row) -> bool:
        return any(row[1:]) or np.count_nonzero(used) == 1

    first_with_time = next((index for index, row in enumerate(above) if _names_time(row)), None)

    def merit(index: int) -> tuple[bool, bool, int, int]:
        row = above[index]
        named = [cell for cell, has_data in zip(row, used, strict=False) if cell and has_data]
        units = [cell for cell in row if _UNIT_CELL.fullmatch(cell) or _is_bare_unit(cell)]
        # The first row to name the time is one of names, even if the rest of it is "MW".
        names_time = index == first_with_time and row[0] not in units
        has_names = names_time or len(units) < sum(map(bool, row[1:] or row))
        distinct = set(named) if "" in row else named
        return is_header(row) and not row[0].startswith("# "), has_names, len(distinct), index

    best = max(range(len(above)), key=merit, default=None)
    return best if best is not None and is_header(above[best]) else None


def _names_time(row: Row) -> bool:
    """As "Hour, MW" does, and "Date, 2024-01-31" does not."""
    found = set(words.words(row[0]))
    return bool(found) and found <= _OF_TIME and not any(cell[:1].isdigit() for cell in row[1:2])


def _is_bare_unit(cell: str) -> bool:
    rest = set(words.words(cell)) - {"power", "energy", "leistung", "energie", "in", "eur", "usd"}
    return unit_in(cell) is not None and len(rest) <= 1


def _rows_of_groups(rows: list[Row], names: Row, used: np.ndarray) -> list[Row]:
    """The header's rows above the names, nearest first. Beyond the first, each must be full."""
    groups: list[Row] = []
    width = max(index + 1 for index, name in enumerate(names) if name)
    for row in reversed(rows):
        if len(row) != len(names) or any(row[width:]):
            break
        is_full = 2 * sum(map(bool, row[1:])) >= sum(used[1:]) and not row[0].endswith(":")
        if len(row) < 3 or (groups and not is_full):
            break
        groups.append(row)
    return groups


def _merged(left: str, cell: str) -> str:
    """A merged cell is saved in its first column only."""
    return cell or left


def _names(above: list[Row], labels: list[tuple[str, ...]]) -> list[str]:
    """A name for each column. Columns that share one get their other header cells as well."""
    names = [own[0] if own else f"column {index + 1}" for index, own in enumerate(labels)]
    counts = Counter(names)
    spread = [[row[0], *accumulate(row[1:], _merged)] for row in above if row[1:]]
    for index, name in enumerate(names):
        if counts[name] > 1:
            cells = (row[index] for row in spread if row[index:] and row[index])
            names[index] = " ".join(c for c in cells if c == name or c.count(" ") < _PROSE_SPACES)
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} (column {index + 1})"
        for index, name in enumerate(names)
    ]
