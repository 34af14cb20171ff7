"""Progress as a line that is redrawn on a terminal, or as plain lines in a log or a pipe."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from lpmdp import progress

# The wait for the first line. It doubles after each, so that a long run leaves a short log.
FIRST_SECONDS, MOST_SECONDS = 5.0, 60.0
# Work between two named tasks, such as compiling, is mentioned only after this long.
UNNAMED_SECONDS = 30.0
BAR_WIDTH = 20


def progress_shown() -> AbstractContextManager[None]:
    return _bar_of_progress() if sys.stderr.isatty() else lines_of_progress()


@contextmanager
def lines_of_progress() -> Iterator[None]:
    start, over = time.monotonic(), threading.Event()

    def tell(current: Callable[[], progress.Task | None]) -> None:
        wait = FIRST_SECONDS
        while not over.wait(wait):
            seconds = time.monotonic() - start
            if (task := current()) or seconds > UNNAMED_SECONDS:
                with suppress(OSError):  # A full log must not end the work.
                    sys.stderr.write(f"After {seconds:.0f} s: {task or 'Still working'}.\n")
                wait = min(2 * wait, MOST_SECONDS)

    with progress.watched() as current:
        (teller := threading.Thread(target=tell, args=(current,), daemon=True)).start()
        try:
            yield
        finally:
            over.set()
            teller.join()


@contextmanager
def _bar_of_progress() -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def draw() -> Table:
        row = Table.grid(padding=(0, 1))
        if task := current():
            bar = ProgressBar(task.total, task.done, BAR_WIDTH)
            row.add_row(Text(str(task)), bar, f"{time.monotonic() - task.began:.0f} s")
        return row

    console = Console(stderr=True)
    with (
        progress.watched() as current,
        Live(get_renderable=draw, console=console, transient=True, redirect_stdout=False),
    ):
        yield
