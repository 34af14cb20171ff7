"""What did lpmdp understand of a series file?"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from lpmdp.errors import InputError
from lpmdp.results.read import Reading
from lpmdp.scenario.mistakes import explain
from lpmdp.series.gaps import find_gaps
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import SeriesFile, source_name
from lpmdp.studies import announce

File = str | os.PathLike[str]


def read(
    source: File | Sequence[File] | pd.Series,
    column: str | None = None,
    *,
    plain: bool = False,
    inflow: bool = False,
    **options: Any,
) -> Reading:
    """Read a series as a scenario would, and tell what was understood.

    Args:
        source: A file, a pattern such as "load_*.csv", a list of those, or a pandas Series.
        column: Its name, or a part that no other has. Left out, a file's columns are listed.
        plain: Show the numbers as they are, with no unit of power. Prices and capacity factors
            that the file shows to be such need no `plain`.
        inflow: Read it as a store's inflow, which may come by the day, the week or the month. A
            file that calls it an inflow needs no `inflow`.
        options: The reading keys of a scenario, such as `time_zone`, `unit` and `start`.

    Returns:
        The hourly means in UTC, with a note for whatever was assumed or left out.

    Raises:
        InputError: The file is faulty, or leaves open what a key must settle.
    """
    given = isinstance(source, pd.Series)
    paths = () if given else _paths(source)
    name = "the series" if given else source_name(paths)
    try:
        file = SeriesFile(source if given else paths, ReadOptions(**options))
    except ValidationError as error:
        raise InputError(explain(error, ReadOptions, name)) from None
    heading: dict[str, Any] = {"file": name, "columns": tuple(file.columns())}
    if column is None and not given:
        return Reading(**heading)

    try:
        found = file.read(
            None if given else str(column), power=False if plain else None, inflow=inflow or None
        )
    except InputError as error:
        if "energy per interval" in str(error):
            raise InputError(f"{error} If they are no power at all, add --plain.") from None
        raise
    values = found.values
    return announce(
        Reading(
            **heading,
            notes=found.notes,
            column=found.column,
            quantity=found.quantity,
            unit=found.unit,
            time_zone=found.time_zone,
            stamps=found.stamps,
            step_minutes=found.step_minutes,
            hours=int(values.count()),
            missing_hours=int(values.isna().sum()),
            first_hour_utc=values.index[0],
            last_hour_utc=values.index[-1],
            mean_mw=float(values.mean()),
            min_mw=float(values.min()),
            max_mw=float(values.max()),
            gaps=find_gaps(values),
            _values=values,
        )
    )


def _paths(source: Any) -> tuple[Path, ...]:
    names = source if isinstance(source, list | tuple) else [source]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("source must be a file, a pattern, a list of those, or a pandas Series.")
    return tuple(map(Path, names))
