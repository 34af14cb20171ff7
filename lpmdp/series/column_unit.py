"""The unit of a column: where its file names it, and whether the `unit` key agrees."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import Column
from lpmdp.series.options import setting
from lpmdp.series.table import Table
from lpmdp.series.units import Unit, any_unit_in, unit_in

_NAMED = re.compile(
    rf"[(\[]([^()\[\]]+)[)\]]|(?:\b(?:{'|'.join(sorted(words.UNIT))})\b[:=, ]+|\b(?:in|en) )"
    r"((?:[^,;()\[\]]|,(?=000))+)|^[#, ]*([^ ,]+)[, ]*$",
    re.I,
)
# "Size (kW): 4" tells about the plant, and not about the table.
_GIVES_A_FIGURE = re.compile(r"[)\]][:=, ]+(?!(19|20)\d\d\b)-?[\d.,]*\d[, ]*$|: *,? *[\d.]+[, ]*$")
_OVER_RATING = 1.2


def unit_of(table: Table, column: Column, notes: list[str]) -> Unit | None:
    """From the header, the cells, a column of units, or a line above or below the table."""
    if unit := next(filter(None, map(unit_in, column.labels)), None):
        return unit
    if pc.ends_with(column.cells, "%").true_count:
        return unit_in("%")
    for other in table.columns:
        if words.squashed(other.name) in {*words.UNIT, words.squashed(f"{column.name} units")}:
            units = set(map(unit_in, other.cells.unique().to_pylist())) - {None}
            if len(units) > 1:
                raise InputError(f"column {other.name!r} mixes units. Choose one with where.")
            if units:
                return units.pop()
    if unit := next(filter(None, map(any_unit_in, column.labels)), None):
        return unit
    found = {any_unit_in(text): line for line, text in _in_remarks(table, column)}
    if len(found) != 1:
        return None
    unit, line = found.popitem()
    if unit and unit.kind != "unknown":
        notes.append(f"Took the unit, {unit.name}, from the line {line.strip(' ,#')[:80]!r}.")
    return unit


def units_in_remarks(table: Table) -> Iterator[tuple[str, str]]:
    """Each line above or below the table that names a unit, and that part of it."""
    for line in table.remarks:
        if not _GIVES_A_FIGURE.search(line):
            for match in _NAMED.finditer(line):
                text = f"({match[match.lastindex or 0].strip(' .')})"
                is_rating = re.match(r"\(\d*[1-9][\d.]*0* ?[kMG]W", text) and text[1] != "1"
                if not is_rating and any_unit_in(text):
                    yield line, text


def power_unit(
    column: Column,
    in_file: Unit | None,
    key: str | None,
    values: np.ndarray,
    steps: np.ndarray,
    notes: list[str],
) -> Unit:
    """The one unit of power or energy on which the file and the `unit` key agree."""
    given = unit_in(key) if key else None
    if in_file is None or in_file.kind == "unknown":
        cause = f"is in {in_file.name!r}, which is not understood as a unit" if in_file else ""
        if given is None:
            raise InputError(
                f"column {column.name!r} {cause or 'has no unit'}. Set {setting('unit', 'MW')}, or "
                "W, kW or GW; or Wh, kWh, MWh or GWh if the numbers are energy per interval."
            )
        if cause:
            notes.append(f"Column {column.name!r} {cause}. Read it in {given.name}, as unit says.")
        return given
    if in_file.kind in ("price", "percent"):
        kind = "prices" if in_file.kind == "price" else "percentages"
        raise InputError(
            f"column {column.name!r} holds {kind}, not power. Choose another column, or leave "
            "out unit (--unit); a capacity factor needs a capacity."
        )
    unit = _unless_rating(in_file, given, values, notes) if in_file.figure else in_file
    # GWh a day and GWh a row agree, though the clock gives a day 23 or 25 hours.
    if given and not np.allclose(unit.megawatts(steps), given.megawatts(steps), 0.05, 0):
        size = f"{unit.size:g} {'MW' if unit.kind == 'power' else 'MWh'}"
        each = "" if re.fullmatch(".?Wh?", unit.name) else f" ({size} each)"
        raise InputError(
            f"the file gives column {column.name!r} in {unit.name}{each}, but unit is {key}. "
            "Leave out unit (--unit), or correct the file."
        )
    return unit


def _in_remarks(table: Table, column: Column) -> list[tuple[str, str]]:
    """What the lines say of this column, or else of no column in particular."""
    name = re.escape(column.name)
    own = re.compile(rf"^[# ]*{name} *(?:[:=,]| - )(.*)|(?<!\w){name} in ([^,;]*)", re.I)
    for line in table.remarks:
        if (match := own.search(line)) and not _GIVES_A_FIGURE.search(line):
            text = match[match.lastindex or 0].strip(" ,.")
            if any_unit_in(text):
                return [(line, text)]
    others = {words.squashed(other.name) for other in table.columns} - words.UNIT - words.TIME
    return [
        (line, text)
        for line, text in units_in_remarks(table)
        if ":" not in line or words.squashed(line.partition(":")[0]) not in others
    ]


def _unless_rating(unit: Unit, given: Unit | None, values: np.ndarray, notes: list[str]) -> Unit:
    """In "Wind farm (100 MW)" the figure is the plant's size, which its output cannot exceed."""
    single = unit_in(unit.name.lstrip("0123456789.,' "))
    assert single is not None
    assert unit.figure is not None
    fits = not (np.abs(values) > _OVER_RATING * unit.figure).any()
    if fits and (given == single if given else unit.figure < 1000):
        notes.append(
            f"Took {unit.name} for the size of a plant, and the unit to be {single.name}. If it "
            f"is the unit, write x{unit.name} in the header."
        )
        return single
    notes.append(f"Took each number to count {unit.name}.")
    return unit
