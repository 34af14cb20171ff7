"""Progress as plain lines, for a log file or a pipe."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from lpmdp import progress

# The wait for the first line. It doubles after each, so that a long run leaves a short log.
FIRST_SECONDS, MOST_SECONDS = 5.0, 60.0
# Work between two named tasks, such as compiling, is mentioned only after this long.
UNNAMED_SECONDS = 30.0


@dataclass
class _Task:
    description: str | progress.Status
    total: int | None
    done: int = 0

    def advance(self) -> None:
        self.done += 1

    def __str__(self) -> str:
        return str(self.description) + (
            f", {self.done:,} of {self.total:,} done" if self.total else ""
        )


@contextmanager
def lines_of_progress() -> Iterator[None]:
    tasks: list[_Task] = []
    start, over = time.monotonic(), threading.Event()

    @contextmanager
    def display(
        description: str | progress.Status, total: int | None
    ) -> Iterator[progress.Advance]:
        tasks.append(task := _Task(description, total))
        try:
            yield task.advance
        finally:
            tasks.pop()

    def tell() -> None:
        wait = FIRST_SECONDS
        while not over.wait(wait):
            seconds = time.monotonic() - start
            # Inner work comes and goes too quickly to be read.
            if (task := next(iter(tasks), None)) or seconds > UNNAMED_SECONDS:
                with suppress(OSError):  # A full log must not end the work.
                    sys.stderr.write(f"After {seconds:.0f} s: {task or 'Still working'}.\n")
                wait = min(2 * wait, MOST_SECONDS)

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        with progress.shown_on(display):
            yield
    finally:
        over.set()
        teller.join()
