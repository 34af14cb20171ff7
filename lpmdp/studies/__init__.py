"""One module for each command. Here is how all of them are called."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from lpmdp.errors import InputError
from lpmdp.inputs.arguments import whole_number
from lpmdp.inputs.loader import Source, load
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.progress import log
from lpmdp.results.base import Result
from lpmdp.scenario.schema import Document, Scenario
from lpmdp.scenario.trade import TradeScenario
from lpmdp.studies.options import spell_out_planning

Options = ParamSpec("Options")
Answer = TypeVar("Answer")
Shown = TypeVar("Shown", bound=Result)
Subject = TypeVar("Subject", bound=Document)
Study = Callable[Concatenate[Subject, Options], Answer]


class study_of:
    """Marks a study of these kinds of scenario.

    It then also takes what `load` does. Its seed is checked, its errors name the file, and its
    notes are logged.
    """

    def __init__(self, *kinds: type[Document]) -> None:
        self._kinds = kinds

    def __call__(
        self, function: Study[Subject, Options, Answer]
    ) -> Callable[Concatenate[Source, Options], Answer]:
        @functools.wraps(function)
        def run(scenario: Any, *args: Options.args, **kwargs: Options.kwargs) -> Answer:
            inspect.signature(run).bind(scenario, *args, **kwargs)  # A misspelt option fails here.
            if not isinstance(scenario, Document):
                scenario = load(scenario)
            try:
                if not isinstance(scenario, self._kinds):
                    raise InputError(_wrong_kind(scenario, self._kinds))
                whole_number("seed", kwargs.get("seed", 0), 0, 2**63)
                with one_blas_thread():
                    answer = function(cast(Subject, scenario), *args, **kwargs)
                if isinstance(answer, Result):
                    announce(answer)
                return answer
            except InputError as error:
                raise InputError(f"{scenario._origin}: {error}") from None

        spell_out_planning(run)
        return run


study = study_of(Scenario)


def _wrong_kind(scenario: Document, wanted: tuple[type[Document], ...]) -> str:
    if isinstance(scenario, TradeScenario):
        return (
            "it has only a market and a store. Run it with `lpmdp trade`, or add [net_load] and "
            "value_of_lost_load to study a system."
        )
    if not isinstance(scenario, Scenario):
        return "it has only a [shocks] table. Run it with `lpmdp shocks`."
    if TradeScenario not in wanted:
        return "it has no [shocks] table. `lpmdp new DIR --template shocks` shows one."
    if scenario.market is None:
        return "it has no [market] table. `lpmdp new DIR --template merchant` shows one."
    others = [
        k for k in scenario.model_dump(exclude_unset=True) if k not in TradeScenario.model_fields
    ]
    return (
        f"`trade` takes only a market and one store. Remove {', '.join(others)}, and let "
        "market.file name the prices."
    )


def announce(result: Shown) -> Shown:
    for note in result.notes:
        log.info(note)
    for warning in result.warnings:
        log.warning(warning)
    return result
