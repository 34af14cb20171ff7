"""Another series than the scenario's own, read as the fitted one was."""

from typing import Any

import pandas as pd
from pydantic import ValidationError

from lpmdp.errors import InputError
from lpmdp.inputs.columns import Scaling
from lpmdp.inputs.model import Inputs
from lpmdp.network.expansion import Expansion
from lpmdp.scenario.mistakes import validated
from lpmdp.scenario.net_load import SeriesLoad
from lpmdp.uncertainty.trajectory import Trajectory

FIT_AGAIN = "Write it again with `lpmdp fit`, or scale the file yourself and give --column."


def _of_other_network(inputs: Inputs, source: Any, given: dict[str, Any]) -> Trajectory:
    assert inputs.network
    if given or not (other := Expansion.read(source)):
        raise InputError("a network is replayed on the series of another. Give only that network.")
    if other.no_weather:
        raise InputError(f"{other.origin}: {other.no_weather}")
    return inputs.path_of(*inputs.network.with_series_of(other))


def read_like_fitted(inputs: Inputs, series: Any, given: dict[str, Any]) -> Trajectory:
    """`given` has the keys of the reader that the user has set."""
    given = {key: value for key, value in given.items() if value is not None}
    if inputs.network:
        return _of_other_network(inputs, series, given)
    known = {} if "column" in given or isinstance(series, pd.Series) else inputs.recipe
    if inputs.recipe.get("subtract") and "column" in given and "subtract" not in given:
        inputs.warnings.append(
            f"The plan is for load less wind and sun, but nothing is subtracted from "
            f"{given['column']}. Unless it is a net load, name those columns with --subtract."
        )
    if not known and inputs.recipe.keys() & {"scale", "scaling", "peak"}:
        inputs.warnings.append(
            "The fitted series was scaled, but this one is taken as it is. To scale it alike, "
            "replay a file with the fitted file's columns, and leave out --column."
        )
    keys = {"time_zone": inputs.recipe.get("time_zone"), **known, **given}
    try:
        scaling = Scaling.model_validate(keys.pop("scaling", {}))
    except ValidationError:
        raise InputError(f"the chain's read_with.scaling is damaged. {FIT_AGAIN}") from None
    table = validated(
        SeriesLoad, {"kind": "series", "file": series, **keys}, "the series to replay"
    )
    if table.peak or any(part.peak_year for part in table.subtract):
        raise InputError(
            f"the chain's file lacks the factors of its peak or peak_year. {FIT_AGAIN}"
        )
    if "subtract" in given:  # other parts than the fitted ones
        scaling = Scaling(factor=scaling.factor, year_factors={0: scaling.year_factors.get(0, {})})
    if scaling.factor != 1:
        inputs.notes.append(f"The series is scaled by {scaling.factor:.4g}, as the fitted one was.")
    load = inputs.read(table, scaling)[0]
    own = inputs.scenario.net_load
    # A pandas Series has no other columns, so those come from the scenario's own file.
    if isinstance(series, pd.Series) and isinstance(own, SeriesLoad):
        table = own
    return inputs.path_of(load, inputs.read_availability(table, load))
