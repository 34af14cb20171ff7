"""The file of a chain in daily or weekly stages.

The outcomes of such a chain are real days or weeks, so its file holds their hours. A scenario that
names the file is read as if it named a series of those hours.
"""

import re
from typing import Any, Literal

import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.columns import POWERS, SHARES
from lpmdp.inputs.loader import load
from lpmdp.io.files import read_bytes
from lpmdp.scenario.net_load import FittedLoad, PlainSeries
from lpmdp.scenario.schema import Scenario
from lpmdp.uncertainty.stages import StagedWeather
from lpmdp.uncertainty.stored import FORMAT, Record, opened

CONTENT = b'"real stages"'


class _File(Record):
    """`starts` has each stage's first hour, counted from 1970. `series` is by dotted key."""

    format: int
    content: Literal["real stages"]
    source: str
    stage_hours: Literal[24, 168]
    net_load: dict[Literal["time_zone", "pool_days", "memory_hours"], Any]
    starts: list[int]
    load_mw: list[float]
    series: dict[str, list[float]]


def to_text(weather: StagedWeather, scenario: Scenario) -> str:
    hours, megawatts, length = weather.real.hours, scenario.megawatts, weather.stage_hours
    assert hours.stamps is not None
    rules = scenario.series_tables
    series = {f"generators.{name}.availability": x for name, x in hours.availability.items()}
    series |= {f"storage.{name}.inflow": x * megawatts for name, x in hours.inflow.items()}
    for key, x in hours.others.items():  # in MW, as a share, or per MWh
        power = 1 if key.endswith(POWERS) else 0 if key.endswith(SHARES) else -1
        if not isinstance(rules.get(key), tuple):  # Monthly rules follow from the dates.
            series[key.removesuffix(".price")] = x * megawatts**power
    keys = {"time_zone", "pool_days", "memory_hours"}
    file = _File(
        format=FORMAT,
        content="real stages",
        source=scenario.description or scenario.name,
        stage_hours=length,  # type: ignore[arg-type]
        net_load=scenario.net_load.model_dump(include=keys, exclude_unset=True),  # type: ignore[arg-type]
        starts=(hours.stamps[::length].as_unit("s").asi8 // 3600).tolist(),
        load_mw=(hours.load * megawatts).tolist(),
        series={key: values.tolist() for key, values in series.items()},
    )
    return file.model_dump_json() + "\n"


def with_saved_stages(scenario: Scenario) -> Scenario:
    """The scenario itself, unless it names such a file."""
    table = scenario.net_load
    if not isinstance(table, FittedLoad) or CONTENT not in read_bytes(table.file)[:200]:
        return scenario
    with opened(table.file) as document:
        file = _File.model_validate(document)
        hours = [start + hour for start in file.starts for hour in range(file.stage_hours)]
        stamps = pd.to_datetime(hours, unit="h", utc=True)
        series = {key: pd.Series(values, stamps) for key, values in file.series.items()}
        own = {"kind": "series", "file": pd.Series(file.load_mw, stamps), "unit": "MW"}
    wanted = [key for key, rule in scenario.series_tables.items() if not isinstance(rule, tuple)]
    if set(series) != set(wanted):
        raise InputError(
            f"{table.file.name} holds {', '.join(series) or 'only the load'}, but the scenario "
            f"asks for {', '.join(wanted) or 'only the load'}. Match them, or fit the chain again."
        )
    changes: dict[str, Any] = {"stage_hours": scenario.stage_hours or file.stage_hours}
    own["stamps"] = "start"
    changes["net_load"] = own | file.net_load | {"tail_margin": table.tail_margin, "bus": table.bus}
    for key, values in series.items():
        unit = {"unit": "MW"} if key.endswith(POWERS) else {}
        quoted = re.sub(r"\.(.+)\.", r'."\1".', key)  # A part's name may hold dots.
        changes[quoted] = {"file": values, "stamps": "start", **unit}
    if scenario.market and "market" in changes:
        trade = set(type(scenario.market).model_fields) - set(PlainSeries.model_fields)
        changes["market"] |= scenario.market.model_dump(include=trade, exclude_unset=True)
    return load(scenario, changes)
