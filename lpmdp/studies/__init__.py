"""One module for each command. Here is how all of them are called."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from lpmdp.errors import InputError
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.progress import log
from lpmdp.results.base import Result
from lpmdp.scenario.schema import Document, Scenario

Options = ParamSpec("Options")
Answer = TypeVar("Answer", bound=Result)
Subject = TypeVar("Subject", bound=Document)
Study = Callable[Concatenate[Subject, Options], Answer]


class study_of:
    """Marks a study of these kinds of scenario: errors name the file, and notes are logged."""

    def __init__(self, *kinds: type[Document]) -> None:
        self._kinds = kinds

    def __call__(
        self, function: Study[Subject, Options, Answer]
    ) -> Study[Subject, Options, Answer]:
        @functools.wraps(function)
        def run(scenario: Subject, *args: Options.args, **kwargs: Options.kwargs) -> Answer:
            if not isinstance(scenario, Document):
                raise InputError(f"{function.__name__} takes a scenario: pass it lpmdp.load(...).")
            try:
                if not isinstance(scenario, self._kinds):
                    raise InputError(
                        "it has no [shocks] table. `lpmdp new DIR --template shocks` shows one."
                        if isinstance(scenario, Scenario)
                        else "it has only a [shocks] table. Run it with `lpmdp shocks`."
                    )
                with one_blas_thread():
                    return announce(function(scenario, *args, **kwargs))
            except InputError as error:
                raise InputError(f"{scenario._origin}: {error}") from None

        return run


study = study_of(Scenario)


def announce(result: Answer) -> Answer:
    for note in result.notes:
        log.info(note)
    for warning in result.warnings:
        log.warning(warning)
    return result
