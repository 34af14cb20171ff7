"""Tasks on a Dask cluster."""

import logging
import math
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from lpmdp import __version__
from lpmdp.errors import InputError, LpmdpError, NoAnswerError
from lpmdp.parallel.threads import ONE_THREAD

# How long to wait for the scheduler, and how often to ask whether it still has workers.
CONNECT_SECONDS, WATCH_SECONDS = 10, 1
# So many tasks are handed out ahead. More keep a large cluster busy, but take memory.
QUEUED_TASKS = 2_000
# Pyomo is not safe in threads, so a worker process runs one task at a time.
_ALONE = threading.Lock()
log = logging.getLogger("lpmdp")


def run(
    function: Callable[[Any], Any], tasks: Iterable[Any], address: str, deadline: float
) -> Iterator[tuple[Any, Any]]:
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        if max(client.nthreads().values(), default=1) > 1:
            log.warning("Each worker runs one task at a time. Start more, with --nthreads 1.")
        # Sent once, as a task: unlike scattered data, that outlives the worker that holds it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(partial(_checked, function, __version__), pure=False)
        waiting, running = iter(tasks), {}
        # Dask's own executor fetches results in the background, and logs a traceback if it cannot.
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                running[future := client.submit(partial(_alone, task), shared, pure=False)] = task
                finished.add(future)

        over, no_workers = threading.Event(), threading.Event()

        def watch() -> None:
            with suppress(Exception):  # The loop below reports a scheduler that has failed.
                if _lacks_workers(client, address, deadline, over):
                    no_workers.set()
                    client.cancel(shared)  # All tasks depend on it, so this ends them too.

        threading.Thread(target=watch, daemon=True).start()
        try:
            submit(QUEUED_TASKS)
            for future in finished:
                submit(1)
                died = isinstance(future.exception(), KilledWorker)
                yield running.pop(future), None if died else future.result()
        except LpmdpError:
            raise
        except Exception as error:
            if no_workers.is_set():
                raise NoAnswerError(
                    f"The cluster at {address} had no workers when the time limit was reached. "
                    "Start some with `dask worker`, or leave out --scheduler."
                ) from None
            reason = str(error).partition("\n")[0][:200].rstrip(".")
            raise NoAnswerError(
                f"The cluster at {address} failed ({type(error).__name__}: {reason}). "
                f"Check that its scheduler runs, and that its workers have lpmdp {__version__}."
            ) from None
        finally:
            over.set()


def _lacks_workers(client: Any, address: str, deadline: float, over: threading.Event) -> bool:
    """Watch until the work is `over`, or until the cluster has no workers past the deadline."""
    had_workers = True
    while not over.is_set():
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            until = " until the time limit" if deadline < math.inf else ""
            log.warning(f"The scheduler at {address} has no workers. Waiting for some{until}.")
        if not has_workers and time.monotonic() > deadline:
            return True
        had_workers = has_workers
        over.wait(WATCH_SECONDS)
    return False


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In a clone, run: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from None


def _checked(function: Callable[[Any], Any], version: str) -> Callable[[Any], Any]:
    if version != __version__:
        raise InputError(f"A worker has lpmdp {__version__}, not {version}. Install the same.")
    return function


def _alone(task: Any, function: Callable[[Any], Any]) -> Any:
    with _ALONE:
        os.environ.update(ONE_THREAD)
        return function(task)
