"""Runs that end badly, as whole processes."""

import os
import re
import signal
import subprocess
import sys
import time

import pytest

LPMDP = [sys.executable, "-m", "lpmdp"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals and resource limits")


def interrupted(arguments, ready):
    def as_in_a_terminal():
        os.setpgrp()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    call = [*LPMDP, *map(str, arguments)]
    with subprocess.Popen(
        call, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal
    ) as p:
        try:
            while not ready() and p.poll() is None:
                time.sleep(0.01)
            os.killpg(p.pid, signal.SIGINT)
            message = p.communicate(timeout=60)[1]
        finally:
            p.kill()
    message = re.sub(r"^(After \d.*|Note: HiPO is at .*)\n", "", message, flags=re.MULTILINE)
    assert (p.returncode, message.count("\n")) == (130, 1), message
    return message


@posix_only
@pytest.mark.slow
def test_ctrl_c_while_highs_is_at_work():
    start = time.monotonic()
    message = interrupted(["solve", "germany", "--cold"], lambda: time.monotonic() > start + 20)
    assert message.startswith("Interrupted")


IN_A_KERNEL = """
import ctypes, signal
import numba, numpy as np
import lpmdp.cli

send = getattr(ctypes.CDLL(None), "raise")
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

@numba.njit(nogil=True)
def kernel(number):
    send(number)
    return np.zeros(1), np.zeros(1)

signal.signal(signal.SIGINT, signal.default_int_handler)
lpmdp.solve = lambda *_, **__: kernel(int(signal.SIGINT))
lpmdp.cli.main()
"""

# Ctrl-C comes after Dask has queued a call, and before its event loop has begun it.
IN_DASK = """
import asyncio, signal, threading, time
from distributed.utils import LoopRunner, sync
import lpmdp.cli

def solve(*_, **__):
    runner, main = LoopRunner(), threading.get_ident()
    runner.start()
    for step in (time.sleep, 0.3), (signal.pthread_kill, main, signal.SIGINT), (time.sleep, 0.3):
        runner.loop.add_callback(*step)
    try:
        sync(runner.loop, asyncio.sleep, 0)
    finally:
        time.sleep(1)

signal.signal(signal.SIGINT, signal.default_int_handler)
lpmdp.solve = solve
lpmdp.cli.main()
"""


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("program", [IN_A_KERNEL, IN_DASK], ids=["kernel", "dask"])
def test_ctrl_c_inside_a_library(program):
    call = [sys.executable, "-c", program, "solve", "minimal"]
    done = subprocess.run(call, capture_output=True, text=True, check=False)
    assert (done.returncode, "Traceback" in done.stderr) == (130, False), done.stderr


@posix_only
@pytest.mark.slow
def test_ctrl_c_in_a_sweep_keeps_its_points(cli, tmp_path):
    sweep = "sweep", "minimal", "--vary", "value_of_lost_load=8:207", "--out", tmp_path
    message = interrupted([*sweep, "--workers", 2], lambda: any(tmp_path.glob("*/*.json")))
    assert "same command again" in message
    assert 0 < cli(*sweep, "--json").json["reused"] < 200


@pytest.mark.slow
@posix_only
def test_a_full_disk_still_shows_the_answer(tmp_path):
    import resource

    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    call = [*LPMDP, "shocks", "shocks", "--out", tmp_path]
    run = subprocess.run(call, capture_output=True, text=True, preexec_fn=cramped)
    assert (run.returncode, "Traceback" in run.stderr) == (2, False), run.stderr
    assert "Free some space" in run.stderr
    assert "0.1086" in run.stdout
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.skipif(not os.path.lexists("/dev/full"), reason="it needs a device that is full")
def test_no_space_for_standard_output():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        run = subprocess.run([*LPMDP, "list"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1), run.stderr
    assert "No space left" in run.stderr


@posix_only
def test_a_result_is_saved_though_its_reader_has_gone(tmp_path):
    call = [*LPMDP, "shocks", "shocks", "--out", tmp_path]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        run.stdout.close()
        assert "Traceback" not in run.stderr.read()
    assert (tmp_path / "result.json").is_file()
