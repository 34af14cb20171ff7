"""Many rounds of short tasks, for which new processes would take too long to start."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

from lpmdp.parallel.executor import Executor

Task = TypeVar("Task")
Value = TypeVar("Value")


class Crew:
    """Values come in the order of their tasks, so that no result depends on who ran which."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._count = executor, executor.cores

    @property
    def is_remote(self) -> bool:
        return bool(self._executor.scheduler)

    def in_threads(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[Value]:
        """For a function that spends its time outside Python, as HiGHS and our kernels do."""
        if min(self._count, len(tasks)) <= 1:
            return list(map(function, tasks))
        values: dict[int, Value] = {}
        waiting = list(enumerate(tasks))[::-1]

        def work() -> None:
            try:
                while taken := _next(waiting):
                    values[taken[0]] = function(taken[1])
            finally:
                waiting.clear()  # After an error or Ctrl-C, the others stop too.

        # This thread works too, since another can take longer to wake than a task lasts.
        pool = _pool(self._count - 1, os.getpid())
        others = [pool.submit(work) for _ in range(self._count - 1)]
        work()
        for other in others:
            if not other.cancel():
                other.result()
        return [values[number] for number in range(len(tasks))]

    def anywhere(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[Value]:
        """On the cluster if there is one, and else in threads."""
        if not self.is_remote:
            return self.in_threads(function, tasks)
        done = self._executor.run_all(partial(_numbered, function), enumerate(tasks))
        values = {number: value for (number, _), value in done}
        return [values[number] for number in range(len(tasks))]


@cache
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """Each process needs its own, because a fork leaves the threads behind."""
    return ThreadPoolExecutor(count)


def _next(waiting: list[Task]) -> Task | None:
    try:
        return waiting.pop()
    except IndexError:
        return None


def _numbered(function: Callable[[Any], Any], task: tuple[int, Any]) -> Any:
    return function(task[1])
