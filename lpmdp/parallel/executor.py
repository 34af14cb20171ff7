"""The one way in which studies and engines hand out their tasks."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from numbers import Integral
from typing import Any, TypeVar

from lpmdp import progress
from lpmdp.errors import InputError, NoAnswerError

Task = TypeVar("Task")
Value = TypeVar("Value")
MAX_WORKERS = 1024
DIED = "A worker died, perhaps for lack of memory. Use fewer workers, or a larger step."


@dataclass(frozen=True)
class Executor:
    """`workers` is one for each core if left out. `scheduler` is the address of a Dask cluster.

    A cluster that has no workers is waited for until the `deadline`, on `time.monotonic`.
    """

    workers: int | None = None
    scheduler: str | None = None
    deadline: float = field(default=math.inf, compare=False)

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        if not isinstance(self.workers, Integral) or not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(
                f"workers is {self.workers!r}. Use a whole number from 1 to {MAX_WORKERS:,}."
            )
        if self.scheduler:
            raise InputError("a scheduler brings its own workers. Drop --workers or --scheduler.")

    @cached_property
    def cores(self) -> int:
        """Those of this computer that are to be used."""
        import loky

        return self.workers or loky.cpu_count()

    def share(self, tasks: int) -> "Executor":
        """For the work within one of so many tasks that run side by side."""
        return Executor(1 if self.scheduler else max(self.cores // tasks, 1))

    def run(
        self, function: Callable[[Task], Value], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Value | None]]:
        """Each task with its value, as they finish; with None if it kills whatever runs it."""
        from lpmdp.parallel import cluster, local

        if self.scheduler:
            return cluster.run(function, tasks, self.scheduler, self.deadline)
        return local.run(function, tasks, self.workers)

    def map(
        self, function: Callable[[Task], Value], tasks: Sequence[Task], description: str
    ) -> list[Value]:
        """The values in the order of their tasks, from other processes or from the cluster."""
        values = {}
        with progress.task(description, len(tasks)) as advance:
            for (number, _), value in self.run(partial(_numbered, function), enumerate(tasks)):
                if value is None:
                    raise NoAnswerError(DIED)
                values[number] = value
                advance()
        return [values[number] for number in range(len(tasks))]

    def in_threads(self, function: Callable[[Task], Value], tasks: Sequence[Task]) -> list[Value]:
        """As `map`, for a function that spends its time outside Python, as HiGHS does."""
        if min(self.cores, len(tasks)) <= 1:
            return [function(task) for task in tasks]
        return list(_thread_pool(self.cores, os.getpid()).map(function, tasks))


@cache
def _thread_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A pool is kept, since rounds of tasks can be short. A forked process needs its own."""
    return ThreadPoolExecutor(threads)


def _numbered(function: Callable[[Any], Any], task: tuple[int, Any]) -> Any:
    return function(task[1])
