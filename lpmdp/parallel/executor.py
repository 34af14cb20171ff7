"""The one way in which studies hand out their tasks."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import TypeVar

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

    @property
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

    def run_all(
        self, function: Callable[[Task], Value], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Value]]:
        """As `run`, where no task may be missing."""
        for task, value in self.run(function, tasks):
            if value is None:
                raise NoAnswerError(DIED)
            yield task, value
