"""Long work reports its progress and warnings here. Nothing shows unless a front end looks."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("lpmdp")


@dataclass
class Status:
    """A description of a task that changes as the task goes on."""

    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(eq=False)
class Task:
    description: str | Status
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        count = f", {self.done:,} of {self.total:,} done" if self.total else ""
        return f"{self.description}{count}"


Advance = Callable[[], None]
_tasks: ContextVar[list[Task]] = ContextVar("tasks")


@contextmanager
def task(description: str | Status, total: int | None = None) -> Iterator[Advance]:
    """A piece of work of `total` steps; call what it yields after each."""
    tasks = _tasks.get([])
    tasks.append(own := Task(description, total))
    try:
        yield own.advance
    finally:
        tasks.remove(own)


@contextmanager
def watched() -> Iterator[Callable[[], Task | None]]:
    """What it yields tells the outermost task. Inner ones come and go too quickly to be read."""
    token = _tasks.set(tasks := list[Task]())
    try:
        yield lambda: next(iter(tasks), None)
    finally:
        _tasks.reset(token)
