"""Tasks on this computer's cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import chain, islice
from typing import Any

import loky  # unlike multiprocessing, it needs no __main__ guard in the user's script

from lpmdp.parallel.threads import ONE_THREAD


def run(
    function: Callable[[Any], Any], tasks: Iterable[Any], workers: int | None
) -> Iterator[tuple[Any, Any]]:
    waiting = iter(tasks)
    first = list(islice(waiting, workers or loky.cpu_count()))
    waiting = chain(first, waiting)
    if len(first) <= 1:
        yield from ((task, function(task)) for task in waiting)
        return
    with _Pool(function, len(first)) as pool:
        lost = []
        for task, future in _as_finished(pool.submit, waiting, 2 * len(first)):
            if isinstance(future.exception(), loky.BrokenProcessPool):
                lost.append(task)
            else:
                yield task, future.result()
    # A worker's death takes all running tasks with it. Alone, only the one at fault dies again.
    with _Pool(function, 1) as pool:
        for task, future in _as_finished(pool.submit, iter(lost), 1):
            died = isinstance(future.exception(), loky.BrokenProcessPool)
            yield task, None if died else future.result()


def _as_finished(
    submit: Callable[[Any], Future[Any]], tasks: Iterator[Any], most: int
) -> Iterator[tuple[Any, Future[Any]]]:
    """A few tasks at a time, so that memory does not grow with their number."""
    running: dict[Future[Any], Any] = {}
    while True:
        running |= {submit(task): task for task in islice(tasks, most - len(running))}
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


class _Pool:
    """Worker processes, which are started anew when one of them has died."""

    def __init__(self, function: Callable[[Any], Any], workers: int) -> None:
        self._function, self._workers = function, workers
        self._executor: Any = None

    def __enter__(self) -> "_Pool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)

    def submit(self, task: Any) -> Future[Any]:
        self._executor = self._executor or loky.ProcessPoolExecutor(
            self._workers, initializer=_set_up_worker, initargs=(os.getpid(),), env=ONE_THREAD
        )
        try:
            return self._executor.submit(self._function, task)
        except loky.BrokenProcessPool:
            self._executor = None
            return self.submit(task)


def _set_up_worker(parent: int) -> None:
    """Ctrl-C reaches every process, and only the parent should answer it. None may outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # otherwise a lock that Pyomo makes on import is reported as leaked
        multiprocessing.set_start_method("fork", force=True)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """Windows gives an orphan no new parent, but it gives each worker a handle to wait on."""
    if os.name == "nt" and (process := multiprocessing.parent_process()):
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(1)
    os._exit(1)
