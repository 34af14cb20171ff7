"""Text cells as numbers, with either decimal mark."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series.columns import MISSING, Column
from lpmdp.series.options import setting
from lpmdp.series.table import Table

_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d*)?")
_NUMBER = (
    r"^[+-]?((\d+|[1-9]\d{{0,2}}({1}\d{{2,3}})*{1}\d{{3}})({0}\d*)?|{0}\d+)([eE][+-]?\d+)?$"
    r"|(?i)^[+-]?inf(inity)?$"
).format
_GRAMMAR = {"point": _NUMBER("[.]", ","), "comma": _NUMBER(",", "[.]")}
# The first cells of a column usually show its decimal mark. More would be surer, but slower.
_SAMPLE = 2000
_SENTINELS = (-999, -9999, -99999)


def read_numbers(table: Table, column: Column, decimal: str | None, notes: list[str]) -> np.ndarray:
    """The number in each row, with NaN where a cell is null or is marked as missing."""
    cells = column.cells
    decimal = decimal or _decimal_mark(_tidy(cells[:_SAMPLE]))
    if decimal is None and pc.ascii_is_decimal(cells).false_count:  # Whole numbers need no mark.
        cells = _tidy(cells)
        decimal = _decimal_mark(cells) or _mark_from_context(table, column, cells, notes)
    if decimal != "comma":
        with suppress(pa.ArrowInvalid):  # A clean column needs nothing more.
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    cells, decimal = _tidy(cells), decimal or "point"
    if (bad := pc.index(_fits(cells, decimal), False).as_py()) >= 0:
        raise InputError(
            f"row {table.row(bad)} of column {column.name!r} holds {cells[bad].as_py()[:60]!r}, "
            f"which is not a number with a decimal {decimal}. Correct or empty the cell."
        )
    cells = pc.replace_substring(cells, "," if decimal == "point" else ".", "")
    return pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


def read_measurements(
    table: Table, column: Column, decimal: str | None, notes: list[str]
) -> np.ndarray:
    """As `read_numbers`, but a huge number is refused, and -999 or the like may mark a gap."""
    numbers = read_numbers(table, column, decimal, notes)
    for row in np.flatnonzero(np.abs(numbers) > 1e15).tolist():
        raise InputError(
            f"row {table.row(row)} of column {column.name!r} holds {numbers[row]:g}, which is too "
            "large to be a measurement. Correct or empty the cell."
        )
    sentinel = np.isin(numbers, _SENTINELS)
    if sentinel.any() and not (numbers[~sentinel] < 0).any():
        notes.append(f"Took {numbers[sentinel][0]:g} in {column.name!r} to mean a missing value.")
        return np.where(sentinel, np.nan, numbers)
    return numbers


def _tidy(cells: pa.Array) -> pa.Array:
    """Null for missing values, and ASCII without spaces or a percent sign for numbers."""
    unusual = pc.invert(pc.match_substring_regex(cells, r"^-?\d[\d.,]*$"))
    if not pc.any(unusual).as_py():
        return cells
    odd = cells.filter(unusual).dictionary_encode()
    tidied = pa.array(map(_tidy_cell, odd.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(cells, unusual, tidied.take(odd.indices))


def _tidy_cell(cell: str) -> str | None:
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removesuffix("%").strip()
    if MISSING.fullmatch(cell):
        return None
    return re.sub("[ '\u2019]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell


def _fits(cells: pa.Array, decimal: str) -> pa.Array:
    return pc.match_substring_regex(cells, _GRAMMAR[decimal])


def _decimal_mark(cells: pa.Array) -> str | None:
    """The mark under which more cells are numbers, if there is one."""
    point, comma = (_fits(cells, decimal).true_count for decimal in _GRAMMAR)
    return None if point == comma else "point" if point > comma else "comma"


def _two_way(cells: pa.Array) -> pa.Array:
    """The cells, such as 1,234, that are one number with one mark and another with the other."""
    return cells.filter(pc.match_substring_regex(cells, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"))


def _mark_from_thousands(cells: pa.Array) -> str | None:
    """Beside 990, 1,060 is a thousand and sixty: a decimal would have lost its zero."""
    grouped = _two_way(cells)
    padded = grouped.filter(pc.ends_with(grouped, "0"))
    if len(padded) and pc.match_substring_regex(cells, r"^-?\d{1,3}$").true_count:
        return "point" if "," in padded[0].as_py() else "comma"
    return None


def _mark_from_context(table: Table, column: Column, cells: pa.Array, notes: list[str]) -> str:
    doubtful = _two_way(cells)
    if not len(doubtful):
        return "point"
    if table.points_are_decimal and not pc.match_substring(doubtful, ",").true_count:
        return "point"
    example = doubtful[0].as_py()
    samples = [_tidy(other.cells[:_SAMPLE]) for other in table.columns if other.is_series]
    marks = {_decimal_mark(sample) or _mark_from_thousands(sample) for sample in samples} - {None}
    if len(marks) == 1 and (mark := marks.pop()):
        notes.append(
            f"Read {example} in {column.name!r} with a decimal {mark}, as other numbers in the "
            "file suggest."
        )
        return mark
    raise InputError(
        f"{example} in column {column.name!r} may have decimals or thousands. Name the decimal "
        f"mark: set {setting('decimal', 'point')} or {setting('decimal', 'comma')}. In a network, "
        "drop the thousands separator, or write a fourth decimal."
    )
