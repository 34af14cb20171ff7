"""Long work reports its progress and warnings here. Nothing shows unless a front end listens."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

log = logging.getLogger("lpmdp")


class Status:
    """A description of a task that changes as the task goes on."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text


Advance = Callable[[], None]
Display = Callable[[str | Status, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


def task(description: str | Status, total: int | None = None) -> AbstractContextManager[Advance]:
    """A piece of work of `total` steps; call what it yields after each."""
    display = _display.get()
    return nullcontext(lambda: None) if display is None else display(description, total)


@contextmanager
def shown_on(display: Display) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
