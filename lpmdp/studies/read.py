"""What did lpmdp understand of a series file?"""

import os
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from lpmdp.errors import InputError
from lpmdp.results.read import Reading
from lpmdp.scenario.mistakes import explain
from lpmdp.series.gaps import find_gaps
from lpmdp.series.options import ReadOptions
from lpmdp.series.reader import SeriesFile
from lpmdp.studies import announce


def read(
    source: str | os.PathLike[str] | pd.Series, column: str | None = None, **options: Any
) -> Reading:
    """Read a column of a file, or a pandas Series, as a scenario would.

    `options` are the reading keys of a scenario, such as `time_zone`, `unit` and `stamps`.
    """
    given = isinstance(source, pd.Series)
    name = "the series" if given else str(source)
    try:
        file = SeriesFile(source if given else Path(source), ReadOptions(**options))
    except ValidationError as error:
        raise InputError(explain(error, ReadOptions, name)) from None
    heading: dict[str, Any] = {"file": Path(name).name, "columns": tuple(file.columns())}
    if column is None and not given:
        return Reading(**heading)

    found = file.read(None if given else column)
    values = found.values
    return announce(
        Reading(
            **heading,
            notes=found.notes,
            column=found.column,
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
