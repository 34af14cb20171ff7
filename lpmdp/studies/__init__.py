"""One module for each command. Here is how all of them are called."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from lpmdp.errors import InputError
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.progress import log
from lpmdp.results.base import Result
from lpmdp.scenario.loader import Source, load
from lpmdp.scenario.schema import Document, Scenario

Options = ParamSpec("Options")
Answer = TypeVar("Answer")
Shown = TypeVar("Shown", bound=Result)
Subject = TypeVar("Subject", bound=Document)
Study = Callable[Concatenate[Subject, Options], Answer]


class study_of:
    """Marks a study of these kinds of scenario.

    It then also takes what `load` does, its errors name the file, and its notes are logged.
    """

    def __init__(self, *kinds: type[Document]) -> None:
        self._kinds = kinds

    def __call__(
        self, function: Study[Subject, Options, Answer]
    ) -> Callable[Concatenate[Source, Options], Answer]:
        @functools.wraps(function)
        def run(scenario: Any, *args: Options.args, **kwargs: Options.kwargs) -> Answer:
            if not isinstance(scenario, Document):
                scenario = load(scenario)
            try:
                if not isinstance(scenario, self._kinds):
                    raise InputError(
                        "it has no [shocks] table. `lpmdp new DIR --template shocks` shows one."
                        if isinstance(scenario, Scenario)
                        else "it has only a [shocks] table. Run it with `lpmdp shocks`."
                    )
                with one_blas_thread():
                    answer = function(cast(Subject, scenario), *args, **kwargs)
                if isinstance(answer, Result):
                    announce(answer)
                return answer
            except InputError as error:
                raise InputError(f"{scenario._origin}: {error}") from None

        return run


study = study_of(Scenario)


def announce(result: Shown) -> Shown:
    for note in result.notes:
        log.info(note)
    for warning in result.warnings:
        log.warning(warning)
    return result
