"""One run of a study: progress and warnings on standard error, the result on standard output."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lpmdp.cli.interrupt import interruptible
from lpmdp.cli.lines import progress_shown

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
    with watched(out):
        from rich.console import Console

        from lpmdp.display import terminal
        from lpmdp.report import folder, record
        from lpmdp.results.base import summarise

        if out:
            folder.check_folder(out, is_plan)
        with progress_shown():
            result = study()
        # Shown before it is saved, so that a full disk does not lose the answer.
        try:
            if as_json:
                print(record.to_json(result), end="", flush=True)
            else:
                terminal.show(summarise(result), Console())
        finally:  # It is saved even if its reader has gone, as `head` does.
            if out:
                with progress_shown():
                    files = len(folder.save(result, out))
                print(f"Saved {files} files. Start with {out / 'report.html'}.", file=sys.stderr)
    return result


@contextmanager
def watched(out: Path | None = None) -> Iterator[None]:
    """Show notes and warnings as they come, and end cleanly on Ctrl-C."""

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
        with interruptible(out):
            yield
    finally:
        log.removeHandler(handler)
