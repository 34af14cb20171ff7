"""The [net_load] table, in each of its kinds."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lpmdp.scenario.fields import (
    Amount,
    Count,
    File,
    FileOrSeries,
    Name,
    Number,
    Positive,
    Probability,
    Switch,
    Table,
)
from lpmdp.series.options import ReadOptions

ROW_SUM_TOLERANCE = 1e-6
MAX_GAP_HOURS = 6
MEMORY_HOURS = 6
POOL_DAYS = 7
MAIN_BUS = "main"

TailMargin = Annotated[Amount, Field(le=10)]


class PlainSeries(ReadOptions):
    """One column. Without a `file` of its own it is read from the load's file, in the same way.

    `file` may be a list of files or a pattern, which are read as one series.
    """

    file: FileOrSeries = None
    column: str | None = None
    scale: Number = 1.0


class SeriesPart(PlainSeries):
    """A column of power, or with `capacity` one of capacity factors."""

    capacity: Amount | None = None
    peak_year: Count | None = None


class SeriesLoad(SeriesPart):
    kind: Literal["series"]
    bus: Name = MAIN_BUS
    file: FileOrSeries = Field()
    subtract: tuple[SeriesPart, ...] = ()
    peak: Positive | None = None
    max_gap_hours: Count = MAX_GAP_HOURS
    memory_hours: Amount = MEMORY_HOURS
    memory_step: Positive | None = None
    seasons: Literal[1, 2, 4] | None = None
    weekends: Switch = False
    smoothing: Annotated[Amount, Field(le=1e6)] | None = None
    tail_margin: TailMargin = 1.0
    pool_days: Annotated[Count, Field(le=60)] = POOL_DAYS

    @field_validator("subtract", mode="before")
    @classmethod
    def _names_are_columns(cls, entries: Any) -> Any:
        entries = [entries] if isinstance(entries, str | dict) else entries
        if not isinstance(entries, list | tuple):
            return entries
        return [{"column": entry} if isinstance(entry, str) else entry for entry in entries]


class MatrixLoad(Table):
    kind: Literal["matrix"]
    bus: Name = MAIN_BUS
    levels: tuple[Number, ...] = Field(min_length=1)
    transitions: tuple[tuple[tuple[Probability, ...], ...], ...] = Field(min_length=1)

    @field_validator("transitions", mode="before")
    @classmethod
    def _one_matrix_is_a_period_of_one(cls, value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        try:
            return [value] if isinstance(value[0][0], int | float | str) else value
        except (TypeError, LookupError):
            return value

    @model_validator(mode="after")
    def _rows_are_distributions(self) -> Self:
        count = len(self.levels)
        for hour, matrix in enumerate(self.transitions, 1):
            name = "transitions" + (f", matrix {hour}" if len(self.transitions) > 1 else "")
            if len(matrix) != count:
                raise ValueError(
                    f"{name} has {len(matrix)} rows. Give one for each of the {count} levels"
                )
            for number, row in enumerate(matrix, 1):
                if len(row) != count:
                    raise ValueError(
                        f"{name}, row {number} has {len(row)} entries. Give one for each of the "
                        f"{count} levels"
                    )
                if abs(sum(row) - 1) > ROW_SUM_TOLERANCE:
                    raise ValueError(
                        f"{name}, row {number} sums to {sum(row):.9g}. Make it sum to 1, within "
                        f"{ROW_SUM_TOLERANCE:f}"
                    )
        return self


class FittedLoad(Table):
    kind: Literal["fitted"]
    bus: Name = MAIN_BUS
    file: File
    tail_margin: TailMargin = 1.0


class RevertingLoad(Table):
    kind: Literal["ornstein-uhlenbeck"]
    bus: Name = MAIN_BUS
    load: Number
    renewable_capacity: Positive
    mean: Probability | None = None
    deviation: Annotated[Positive, Field(le=0.5)] | None = None
    decay_hours: Annotated[Positive, Field(le=1e6)] | None = None
    fit_to: SeriesPart | None = None

    @model_validator(mode="after")
    def _given_or_fitted(self) -> Self:
        given = [value is not None for value in (self.mean, self.deviation, self.decay_hours)]
        if any(given) if self.fit_to else not all(given):
            raise ValueError("give all of mean, deviation and decay_hours, or fit_to alone")
        if self.fit_to and self.fit_to.file is None:
            raise ValueError("fit_to needs a file")
        return self


NetLoad = Annotated[
    SeriesLoad | MatrixLoad | RevertingLoad | FittedLoad, Field(discriminator="kind")
]
