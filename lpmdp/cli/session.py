"""One run of a study: progress and warnings on standard error, the result on standard output."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from lpmdp import progress
from lpmdp.cli.interrupt import interruptible
from lpmdp.cli.lines import lines_of_progress

if TYPE_CHECKING:
    from lpmdp.results.base import Result

Answer = TypeVar("Answer", bound="Result")


def changes_from(
    texts: list[str] | None, value_of_lost_load: float | None = None
) -> dict[str, Any]:
    from lpmdp.scenario.changes import parse_change

    price = {} if value_of_lost_load is None else {"value_of_lost_load": value_of_lost_load}
    return dict(map(parse_change, texts or [])) | price


def run(
    study: Callable[[], Answer], as_json: bool, out: Path | None, is_plan: bool = False
) -> Answer:
    """The `study` is a function, so that Ctrl-C is also handled while it imports what it needs."""
    with interruptible(out), _warnings_shown():
        return _run(study, as_json, out, is_plan)


@contextmanager
def watched() -> Iterator[None]:
    """For work that has no result to show."""
    with interruptible(None), _warnings_shown(), _progress_shown():
        yield


def _run(study: Callable[[], Answer], as_json: bool, out: Path | None, is_plan: bool) -> Answer:
    from rich.console import Console

    from lpmdp.display import terminal
    from lpmdp.report import folder, record
    from lpmdp.results.base import summarise

    if out:
        folder.check_folder(out)
        if not is_plan:
            folder.check_for_plan(out)
    with _progress_shown():
        result = study()
    # Shown before it is saved, so that a full disk does not lose the answer.
    try:
        if as_json:
            print(record.to_json(result), end="", flush=True)
        else:
            terminal.show(summarise(result), Console())
    finally:  # It is saved even if its reader has gone, as `head` does.
        if out:
            with _progress_shown():
                saved = folder.save(result, out)
            print(f"Saved {len(saved)} files. Start with {out / 'report.html'}.", file=sys.stderr)
    return result


@contextmanager
def _warnings_shown() -> Iterator[None]:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            kind = "Warning" if record.levelno >= logging.WARNING else "Note"
            print(f"{kind}: {record.getMessage()}", file=sys.stderr)

    log, handler = logging.getLogger("lpmdp"), Handler()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    # Dask logs a traceback when it loses its scheduler, which our own message reports.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def _progress_shown() -> Iterator[None]:
    if not sys.stderr.isatty():
        with lines_of_progress():
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def display(
        description: str | progress.Status, total: int | None
    ) -> Iterator[progress.Advance]:
        if bars.tasks:  # inner work comes and goes too quickly to be read
            yield lambda: None
            return
        task = bars.add_task(cast(str, description), total=total)  # formatted anew each time
        try:
            yield lambda: bars.advance(task)
        finally:
            bars.remove_task(task)

    with bars, progress.shown_on(display):
        yield
