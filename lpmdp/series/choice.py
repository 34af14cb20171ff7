"""Which columns, in which tables, make up the series that the user names."""

from dataclasses import dataclass, replace

from lpmdp.errors import InputError
from lpmdp.series import words
from lpmdp.series.columns import CLOCK, Column, day_columns, find, weather_years
from lpmdp.series.options import ReadOptions, choosing, listing
from lpmdp.series.table import Table, called, partly_called

ALL_YEARS = "all years"
_KEY = "column (--column)"


@dataclass(frozen=True)
class Choice:
    """A column of a table. With a `weather_year`, its rows stand for that year."""

    name: str
    table: Table
    column: Column
    weather_year: int | None = None

    @property
    def origin(self) -> str:
        files = self.table.files
        return f"column {self.column.name!r}" + ("" if files is None else f" of {files[0]}")


def column_names(tables: list[Table]) -> list[str]:
    names = [ALL_YEARS] if any(weather_years(table.columns) for table in tables) else []
    names += [column.name for table in tables for column in table.columns if column.is_series]
    return list(dict.fromkeys(names))


def choose(
    tables: list[Table], name: str | None, options: ReadOptions, notes: list[str]
) -> list[Choice]:
    """Each file must have the series, in one of its tables if it has several."""
    if len(tables) > 1 and tables[0].files is None:  # They stand one under the other.
        columns = {column.name: column for table in tables for column in table.columns}
        every = replace(tables[0], columns=tuple(columns.values()))
        chosen = _only_series(every) if name is None else every.column(name, _KEY)
        tables = [t for t in tables if any(column.name == chosen.name for column in t.columns)]
    choices: list[Choice] = []
    refusals: dict[str, InputError] = {}
    for table in tables:
        try:
            choices += _in_table(table, name, options, notes)
        except InputError as error:
            refusals |= dict.fromkeys(_files(table), error)
    served = {file for choice in choices for file in _files(choice.table)}
    if unserved := [file for file in refusals if file not in served]:
        file = unserved[0]
        raise InputError(f"{file}: {refusals[file]}") if file else refusals[file]
    if len(names := list(dict.fromkeys(choice.name for choice in choices))) > 1:
        notes.append(f"Read the columns {listing(names)} as one series.")
    return choices


def _files(table: Table) -> list[str]:
    return [""] if table.files is None else list(dict.fromkeys(table.files))


def _in_table(
    table: Table, name: str | None, options: ReadOptions, notes: list[str]
) -> list[Choice]:
    def in_year(name: str, column: Column, year: int) -> Choice:
        others = (c for c in table.without([column]) if words.year_in(c.name))
        return Choice(name, replace(table, columns=tuple(table.without(others))), column, year)

    years = weather_years(table.columns)
    undated = bool(years) and not day_columns(table.columns)[1]
    if undated if name is None else years and words.squashed(name) == words.squashed(ALL_YEARS):
        notes.append(
            f"The table has a column for each of {len(years)} weather years, from {min(years)} to "
            f"{max(years)}. Read each in its own year, as one series."
        )
        return [in_year(ALL_YEARS, column, year) for year, column in years.items()]
    table, column = (table, _only_series(table)) if name is None else _named(table, name, notes)
    if undated and options.start is None and (year := words.year_in(column.name)):
        return [in_year(column.name, column, year)]
    return [Choice(column.name, table, column)]


def _series(table: Table) -> list[Column]:
    series = [column for column in table.columns if column.is_series]
    numeric = [column for column in series if column.holds_numbers] or series
    clock = find(table.columns, *CLOCK)
    return [column for column in numeric if column is not clock] or numeric


def _only_series(table: Table) -> Column:
    if len(series := _series(table)) != 1:
        names = [ALL_YEARS] * bool(weather_years(series))
        names += [column.name for column in series or table.columns]
        raise InputError(f"set {_KEY} to one of {listing(names)}.")
    return series[0]


def _named(table: Table, name: str, notes: list[str]) -> tuple[Table, Column]:
    """The column of this name or, in a long table, the rows that have it in a column of words."""
    # Columns of time answer only to their whole name, and the keys of gathered rows to none.
    columns = [column for column in table.columns if not column.is_key]
    if not called(name, columns):
        columns = [column for column in columns if column.is_series] or columns
    if not called(name, columns) and not partly_called(name, columns):
        for key in (c for c in table.columns if not c.tells_time and not c.holds_numbers):
            values = [Column(x, (x,), key.cells) for x in key.cells.unique()[:1000].to_pylist()]
            # A mere word of a remark or of an area's name would choose the wrong numbers.
            sure = called(name, values) or (partly_called(name, values) if key.is_key else [])
            if len(sure) == 1 and len(_series(table)) == 1:
                return _rows_called(table, key, sure[0].name, notes)
            if found := sure or partly_called(name, values):
                raise InputError(
                    f"it has no column {name!r}, but column {key.name!r} has such a value. Choose "
                    f"its rows with {choosing(key.name, found[0].name)}, and set {_KEY} to one of "
                    f"{listing(column.name for column in _series(table))}."
                )
        in_title = set(words.words(name)) <= set(words.words(table.preamble))
        if len(columns) == 1 and columns[0].aliases and in_title:
            return table, columns[0]  # A series along the header may have its name in the title.
    return table, replace(table, columns=tuple(columns)).column(name, _KEY, notes)


def _rows_called(table: Table, key: Column, value: str, notes: list[str]) -> tuple[Table, Column]:
    notes.append(f"Read the rows that have {value!r} in column {key.name!r}.")
    place = table.columns.index(series := _series(table)[0])
    rows = table.where({key.name: value})
    return rows, replace(rows.columns[place], name=value, labels=(value, *series.labels))
