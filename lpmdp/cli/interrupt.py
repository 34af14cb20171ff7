"""Ctrl-C ends a run at once, also while HiGHS, which does not listen for it, is at work."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from typer import Exit

STATUS = 130
# The work gets so long to end by itself and tidy up. After that the process is ended outright.
PATIENCE_SECONDS = 3


@contextmanager
def interruptible(out: Path | None) -> Iterator[None]:
    def say_interrupted() -> None:
        resumes = out is not None and (out / "checkpoint").is_dir()
        again = " Run the same command again to go on from there." if resumes else ""
        print(f"Interrupted. Every file that was saved is whole.{again}", file=sys.stderr)

    def hear(*_: object) -> None:
        logging.disable()  # Dask would log a traceback for each call that is broken off.
        raise KeyboardInterrupt

    def watch() -> None:
        while (number := heard.recv(1)) and number[0] != signal.SIGINT:
            pass
        if number:
            pressed.set()
        if number and not over.wait(PATIENCE_SECONDS):
            say_interrupted()
            os._exit(STATUS)  # safe, because files are written atomically

    # Python's own handler writes each signal to this socket, even while compiled code runs.
    (heard, told), over = socket.socketpair(), threading.Event()
    pressed = threading.Event()
    told.setblocking(False)
    before, watcher = signal.set_wakeup_fd(told.fileno()), threading.Thread(target=watch)
    watcher.start()
    if (handler := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, hear)
    try:
        try:
            yield
        finally:
            over.set()
            signal.signal(signal.SIGINT, handler)
            signal.set_wakeup_fd(before)
            told.close()
            watcher.join()
            heard.close()
    except (KeyboardInterrupt, Exception) as error:
        # Compiled code turns an interrupt into other errors: HiGHS into a failed solve, and a
        # Numba kernel into a SystemError.
        if not (isinstance(error, KeyboardInterrupt) or pressed.is_set()):
            raise
        say_interrupted()
        raise Exit(STATUS) from None
