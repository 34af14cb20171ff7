import multiprocessing
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from lpmdp import NoAnswerError
from lpmdp.parallel import local
from lpmdp.parallel.executor import Executor


def test_only_the_task_that_kills_its_worker_is_lost():
    def work(number):
        return os._exit(1) if number == 2 else (number**2, os.environ["OMP_NUM_THREADS"])

    expected = {number: (number**2, "1") for number in range(9)} | {2: None}
    assert dict(Executor(2).run(work, range(9))) == expected
    with pytest.raises(NoAnswerError, match="worker died"):
        Executor(2).map(work, range(3), "Squaring")


PARENT = """
import time
from lpmdp.parallel import local

def work(_):
    print("working", flush=True)
    time.sleep(100)

list(local.run(work, range(2), 2))
"""


def test_workers_end_with_a_parent_that_is_killed():
    parent = subprocess.Popen(
        [sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert b"working" in parent.stdout.readline()
    parent.kill()
    parent.communicate(timeout=60)  # the pipe stays open for as long as a worker lives


def test_on_windows_a_worker_waits_on_the_handle_of_its_parent(monkeypatch):
    died, ended = threading.Event(), threading.Event()
    windows = SimpleNamespace(name="nt", getppid=lambda: 7, _exit=lambda _: ended.set())
    monkeypatch.setattr(local, "os", windows)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: SimpleNamespace(join=died.wait))
    threading.Thread(target=local._end_with, args=(7,), daemon=True).start()
    assert not ended.wait(0.1)
    died.set()
    assert ended.wait(30)
