"""How does a study's answer change with its inputs?"""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from lpmdp import progress
from lpmdp.errors import InputError
from lpmdp.inputs.loader import Source
from lpmdp.io.journal import Journal
from lpmdp.parallel.executor import DIED, Executor
from lpmdp.results.sweep import Sweep
from lpmdp.studies import announce
from lpmdp.studies.sweep.input_files import InputFiles
from lpmdp.studies.sweep.neighbours import keep, waves
from lpmdp.studies.sweep.points import Points
from lpmdp.studies.sweep.rows import START, Row, row_of


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    study: str | None = None,
    options: Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Run a study for every combination of some values.

    With `solve` in daily or weekly stages, most points begin from a neighbour's plan. The table is
    the same for any number of workers.

    Args:
        scenario: A scenario or a network, or its name or path.
        vary: The values of each dotted scenario key, or option of the study.
        study: A function's name. Left out, it is solve, or the one study that the input suits.
        options: Arguments of the study, for every point.
        changes: Dotted keys and their values, for every point.
        workers: The processes to use; one for each core if left out.
        scheduler: The address of a Dask cluster to use in their place.
        checkpoint: A folder in which each finished point is saved. A rerun computes only those that
            are missing or whose inputs have changed.

    Returns:
        A `Sweep`. A point that fails has its error in its row.

    Raises:
        InputError: An argument is wrong, or the input of every point is.
    """
    executor = Executor(workers, scheduler)
    points = Points(scenario, vary, study, options or {}, changes or {})
    folder = None if checkpoint is None else Path(checkpoint)
    journal, files = Journal(folder), InputFiles()

    rows: dict[int, Row] = {}
    keys: dict[int, str] = {}
    for number in range(len(points.combinations)):
        try:
            files.add(point := points.point(number))
        except InputError as error:
            rows[number] = {"error": str(error)}
            continue
        keys[number] = f"{files.key(point) if folder else number}-point"
        if saved := journal.get(keys[number]):
            rows[number] = saved
    if not keys:
        raise InputError(rows[0]["error"])

    missing = [number for number in keys if number not in rows]
    work = partial(row_of, files if scheduler else None)
    with TemporaryDirectory() as scratch, progress.task("Sweeping", len(missing)) as advance:
        starts = folder or Path(scratch)  # In a checkpoint, they serve a resumed sweep too.
        for wave in waves(points, keys, missing, starts):
            for point, row in executor.run(work, wave):
                rows[point.number] = row = row or {"error": DIED}
                if start := row.pop(START, None):
                    keep(starts, keys[point.number], start)
                if "error" not in row:
                    journal.put(keys[point.number], row)
                advance()

    table = _table(points, [rows[number] for number in sorted(rows)])
    return announce(
        Sweep(
            warnings=tuple(_warnings(points, table)),
            scenario=points.scenario,
            study=points.study,
            varied=tuple(points.values),
            failed=int(table["error"].count()),
            reused=len(keys) - len(missing),
            rows=table,
        )
    )


def _table(points: Points, rows: list[Row]) -> pd.DataFrame:
    cells = [{key: _cell(v) for key, v in values.items()} for values in points.combinations]
    varied = pd.DataFrame(cells)
    figures = pd.DataFrame(rows)
    texts = {key: [row.get(key) for row in rows] for key in ("warnings", "error")}
    figures = figures.drop(columns=list(texts), errors="ignore")
    for key in varied.columns.intersection(figures.columns):
        figure = figures[key].dropna()
        if (figure == varied[key][figure.index]).all():
            del figures[key]
        else:
            figures = figures.rename(columns={key: f"result.{key}"})
    return pd.concat([varied, figures, pd.DataFrame(texts, dtype=object)], axis=1)


def _cell(value: Any) -> Any:
    if isinstance(value, pd.Series):
        return str(value.name)
    if isinstance(value, str | int | float):
        return value
    return "none" if value is None else str(value)


def _warnings(points: Points, table: pd.DataFrame) -> Iterable[str]:
    on_grid = "resolution" in table and (table["resolution"] == "grid").any()
    if "step" not in points.values and "step" in table and table["step"].nunique() > 1 and on_grid:
        yield (
            f"No step is given, so the points have steps from {table['step'].min():g} to "
            f"{table['step'].max():g}, which blurs their differences. Set one with --set step=."
        )
    for column, what in (("error", "failed"), ("warnings", "had warnings")):
        if len(texts := table[column].dropna()):
            yield (
                f"{len(texts):,} of {len(table):,} points {what}; see the column `{column}`. "
                f"The first is row {texts.index[0] + 1}: {texts.iloc[0]}"
            )
