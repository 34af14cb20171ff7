"""Many rounds of short tasks, for which new processes would take too long to start."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from lpmdp.parallel.executor import Executor

Task = TypeVar("Task")
Value = TypeVar("Value")


class Crew:
    """Values come in the order of their tasks, so that no result depends on who ran which."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._count = executor, executor.cores

    def in_threads(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[Value]:
        """For a function that spends its time outside Python, as HiGHS and our kernels do."""
        if min(self._count, len(tasks)) <= 1:
            return list(map(function, tasks))
        pool = ThreadPoolExecutor(self._count)
        try:
            return list(pool.map(function, tasks))
        finally:
            pool.shutdown(cancel_futures=True)

    def anywhere(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[Value]:
        """On the cluster if there is one, and else in threads."""
        if not self._executor.scheduler:
            return self.in_threads(function, tasks)
        done = self._executor.run_all(partial(_numbered, function), enumerate(tasks))
        values = {number: value for (number, _), value in done}
        return [values[number] for number in range(len(tasks))]


def _numbered(function: Callable[[Any], Any], task: tuple[int, Any]) -> Any:
    return function(task[1])
