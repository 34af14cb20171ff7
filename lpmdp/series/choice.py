"""Which columns, in which tables, make up the series that the user names."""

from dataclasses import dataclass, replace

from lpmdp.errors import InputError
from lpmdp.series import roles, words
from lpmdp.series.joining import Tables
from lpmdp.series.options import ReadOptions, choosing, listing, setting
from lpmdp.series.table import Column, Table, called

ALL_YEARS = "all years"
_KEY = "column (--column)"


@dataclass(frozen=True)
class Choice:
    """A column of the table `whole`. With a `weather_year`, its rows stand for that year."""

    name: str
    whole: Table
    column: Column
    weather_year: int | None = None

    @property
    def table(self) -> Table:
        """Without the columns of other weather years."""
        if not self.weather_year:
            return self.whole
        kept = (c for c in self.whole.columns if c is self.column or not words.year_in(c.name))
        return replace(self.whole, columns=tuple(kept))

    @property
    def origin(self) -> str:
        files = self.whole.files
        return f"column {self.column.name!r}" + ("" if files is None else f" of {files[0]}")


def column_names(tables: list[Table]) -> list[str]:
    names = [ALL_YEARS] if any(roles.weather_years(table.columns) for table in tables) else []
    names += [c.name for table in tables for c in table.columns if roles.is_series(c)]
    return list(dict.fromkeys(names))


def choose(found: Tables, name: str | None, options: ReadOptions, notes: list[str]) -> list[Choice]:
    """Each file must have the series, in one of its tables if it has several."""
    tables = found.tables
    if not found.files and len(tables) > 1:
        tables = _holding(tables, name)
    choices, refusals = [], []
    for table in tables:
        try:
            choices += _in_table(table, name, options, notes)
        except InputError as error:
            refusals.append((table, error))
    served = {file for choice in choices for file in _files(choice.whole)}
    for table, refusal in refusals:
        if unserved := [file for file in _files(table) if file not in served]:
            raise InputError(f"{unserved[0]}: {refusal}{found.hint}")
    if not choices:
        raise refusals[0][1]
    if len(names := list(dict.fromkeys(choice.name for choice in choices))) > 1:
        notes.append(f"Read the columns {listing(names)} as one series.")
    return choices


def _files(table: Table) -> list[str]:
    return [] if table.files is None else list(dict.fromkeys(table.files))


def _holding(tables: list[Table], name: str | None) -> list[Table]:
    """Of tables that stand one under the other, those with the column."""
    columns = {c.name: c for table in tables for c in table.columns}
    every = replace(tables[0], columns=tuple(columns.values()))
    chosen = _only_series(every) if name is None else every.column(name, _KEY)
    return [table for table in tables if any(c.name == chosen.name for c in table.columns)]


def _in_table(
    table: Table, name: str | None, options: ReadOptions, notes: list[str]
) -> list[Choice]:
    years = roles.weather_years(table.columns)
    undated = bool(years) and not roles.date_columns(table.columns)
    if undated if name is None else years and words.squashed(name) == words.squashed(ALL_YEARS):
        notes.append(
            f"The table has a column for each of {len(years)} weather years, from {min(years)} to "
            f"{max(years)}. Read each in its own year, as one series."
        )
        return [Choice(ALL_YEARS, table, column, year) for year, column in years.items()]
    column = _only_series(table) if name is None else _named(table, name, notes)
    lacks_year = undated and options.start is None
    return [Choice(column.name, table, column, words.year_in(column.name) if lacks_year else None)]


def _only_series(table: Table) -> Column:
    series = [column for column in table.columns if roles.is_series(column)]
    numeric = [column for column in series if roles.holds_numbers(column)] or series
    if len(numeric) > 1:
        clocks = roles.clock_columns(table.columns)
        numeric = [column for column in numeric if column not in clocks]
    if len(numeric) != 1:
        names = [ALL_YEARS] * bool(roles.weather_years(numeric))
        names += [column.name for column in numeric or table.columns]
        raise InputError(f"set {_KEY} to one of {listing(names)}.")
    return numeric[0]


def _named(table: Table, name: str, notes: list[str]) -> Column:
    """Columns of time answer only to their whole name, and the keys of gathered rows to none."""
    columns = [column for column in table.columns if not column.is_key]
    if not called(name, columns):
        in_title = set(words.words(name)) <= set(words.words(table.preamble))
        if len(columns) == 1 and columns[0].aliases and in_title:
            return columns[0]  # a series that runs along the header has its name in the title
        columns = [column for column in columns if roles.is_series(column)] or columns
    try:
        return replace(table, columns=tuple(columns)).column(name, _KEY, notes)
    except InputError as error:
        raise InputError(f"{error}{_as_value(table, name)}") from None


def _as_value(table: Table, name: str) -> str:
    """In a long table, what the user takes for a column's name is a value in one."""
    parts = set(words.words(name) or [name])
    for column in table.columns:
        if not roles.tells_time(column) and not roles.holds_numbers(column):
            for value in column.cells.unique()[:1000].to_pylist():
                if words.squashed(value) == words.squashed(name) or parts <= set(
                    words.words(value)
                ):
                    series = [
                        c.name
                        for c in table.columns
                        if roles.is_series(c) and roles.holds_numbers(c)
                    ]
                    which = f"set {_KEY} to one of {listing(series)}"
                    return (
                        f" {value!r} is a value in column {column.name!r}: choose its rows with "
                        f"{choosing(column.name, value)}, and "
                        f"{setting('column', series[0]) if len(series) == 1 else which}."
                    )
    return ""
