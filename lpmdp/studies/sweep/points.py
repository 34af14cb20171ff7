"""The points of a sweep: each is one call of a study, as plain data."""

import difflib
import inspect
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.errors import InputError
from lpmdp.inputs.loader import Source, load
from lpmdp.network.changes import check_attributes
from lpmdp.network.loader import find_network, is_network, load_network
from lpmdp.scenario.schema import Document, Scenario
from lpmdp.scenario.shocks import ShockScenario
from lpmdp.scenario.trade import TradeScenario
from lpmdp.series.containers import files_named
from lpmdp.studies.planner import Planner
from lpmdp.studies.start import Start

STUDIES = (
    *("solve", "evaluate", "check", "fit", "foresight", "compare"),
    *("replay", "value", "credit", "shocks", "trade", "schedule"),
)
MAX_POINTS = 100_000
_OWN_STUDY: dict[type, str] = {ShockScenario: "shocks", TradeScenario: "trade"}
_FILE_OPTIONS = ("policy", "series", "against")
_SET_BY_THE_SWEEP = ("workers", "scheduler", "checkpoint", "changes", "start")


@dataclass(frozen=True, eq=False)
class Point:
    """`subject` is a scenario, or the path of a network to schedule.

    Each file in a point is a `Path`. Its `start` is the plan of a neighbour.
    """

    number: int
    study: str
    subject: Document | Path
    options: dict[str, Any]
    start: Start | None = None

    def takes_a_start(self) -> bool:
        if self.study != "solve" or not isinstance(self.subject, Scenario):
            return False
        request = Request(self.options.get("method", "auto"))
        return Planner(self.subject, request).engine.stops_at_gap

    def result(self) -> Any:
        function = getattr(lpmdp, self.study)
        alone = {"workers": 1} if "workers" in inspect.signature(function).parameters else {}
        start = {"start": self.start} if self.start else {}
        return function(self.subject, **self.options, **alone, **start)


class Points:
    """The product of the varied values. A key is the scenario's, or else an option of the study."""

    def __init__(
        self,
        subject: Source,
        vary: Mapping[str, Iterable[Any]],
        study: str | None,
        options: Mapping[str, Any],
        changes: Mapping[str, Any],
    ) -> None:
        self.scenario: Scenario | ShockScenario | TradeScenario | None = None
        if study == "schedule" or (study is None and _can_be_scheduled(subject)):
            self.study, self._folder = "schedule", find_network(subject).resolve()
            self._changes = dict(changes)
            if (price := self._changes.pop("value_of_lost_load", None)) is not None:
                options = {"value_of_lost_load": price, **options}
        else:
            self.scenario = load(subject, changes)
            self.study = study or _OWN_STUDY.get(type(self.scenario), "solve")
        if self.study not in STUDIES:
            raise InputError(f'study is "{study}". Use one of {", ".join(STUDIES)}.')
        self.values = _listed(vary)
        if (size := math.prod(map(len, self.values.values()))) > MAX_POINTS:
            raise InputError(
                f"The sweep has {size:,} points, and the limit is {MAX_POINTS:,}. Vary less."
            )
        product = itertools.product(*self.values.values())  # The last key changes fastest.
        self.combinations = [dict(zip(self.values, values, strict=True)) for values in product]
        known = _options_of(getattr(lpmdp, self.study))
        own = type(self.scenario).model_fields if self.scenario else {}
        self._varied_options = {key for key in self.values if _name(key) in known.keys() - own}
        self._options, self._known = {_name(key): value for key, value in options.items()}, known
        self._check_options(known)

    def point(self, number: int) -> Point:
        values = self.combinations[number]
        changes = {key: value for key, value in values.items() if key not in self._varied_options}
        options = self._options | {_name(key): values[key] for key in self._varied_options}
        # On the command line `none` removes a key, but for some options it is a choice.
        for key, value in options.items():
            if value is None and self._known[key].default == "none":
                options[key] = "none"
        for key in _FILE_OPTIONS:
            if isinstance(options.get(key), str | os.PathLike):
                options[key] = Path(options[key]).resolve()
        if isinstance(series := options.get("series"), Path | list | tuple):
            names = [series] if isinstance(series, Path) else series
            options["series"] = files_named(Path(name).resolve() for name in names)
        if self.scenario is None:
            options["changes"] = self._changes | changes
            check_attributes(options["changes"])
            return Point(number, self.study, self._folder, options)
        return Point(number, self.study, load(self.scenario, changes), options)

    def _check_options(self, known: Mapping[str, inspect.Parameter]) -> None:
        for key in self._options.keys() - known:
            close = difflib.get_close_matches(key, known, n=1)
            remedy = f"Did you mean {close[0]}?" if close else f"It has {', '.join(known)}."
            raise InputError(f"{self.study} has no option {key}. {remedy}")
        for key, parameter in known.items():
            if parameter.default is parameter.empty and key not in {*self._options, *self.values}:
                raise InputError(f"{self.study} needs a {key}. Add --option {key}=FILE.")


def _can_be_scheduled(subject: Source) -> bool:
    """A network whose sizes are still to be chosen cannot."""
    try:
        return is_network(subject) and bool(load_network(subject, [], []))
    except InputError:
        return False


def _name(flag: str) -> str:
    return flag.replace("-", "_")


def _options_of(study: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    parameters = list(inspect.signature(study).parameters.values())[1:]
    return {p.name: p for p in parameters if p.name not in _SET_BY_THE_SWEEP}


def _listed(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("Nothing is varied. Give a key and values: --vary KEY=a,b,c.")
    listed = {}
    for key, values in vary.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        first = itertools.islice(values, MAX_POINTS + 1) if several else ()
        listed[key] = [value.item() if isinstance(value, np.generic) else value for value in first]
        if not listed[key]:
            raise InputError(f"{key} is varied over {values!r}. Give a list of values.")
    return listed
