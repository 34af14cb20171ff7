"""A real scheduler and two workers on loopback, which are kept from the client's files."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

import lpmdp
from lpmdp.parallel import cluster as cluster_module
from lpmdp.parallel.executor import Executor
from tests.cases import weather
from tests.cuts_cases import one_week
from tests.networks import meshed

pytestmark = pytest.mark.slow
VARY = {"value_of_lost_load": range(8, 28), "storage.store.energy": [0.5, 2, 3]}
NO_SHARED_DISK = """
import sys

def refuse(event, arguments):
    if event == "open" and "client-only" in str(arguments[0]):
        raise PermissionError(13, "This worker cannot see the client's disk")

sys.addaudithook(refuse)
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def running_cluster(tmp_path):
    from distributed import Client

    def start(*arguments):
        call = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        call += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(call, cwd=tmp_path, stderr=subprocess.DEVNULL))

    processes, card = [], tmp_path / "scheduler.json"
    (tmp_path / "walls.py").write_text(NO_SHARED_DISK)
    try:
        start("scheduler", "--port", "0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--preload", "walls.py")
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    """For a test that kills some of its processes."""
    with running_cluster(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """That of one cluster for all tests that leave it whole."""
    with running_cluster(tmp_path_factory.mktemp("cluster")) as (address, _):
        yield address


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = lpmdp.new(tmp_path_factory.mktemp("client-only"), template="minimal")
    weather(20).rename("load_mw").to_csv(path.with_name("load.csv"))
    before, _, after = path.read_text().partition("[net_load]")
    series = '[net_load]\nkind = "series"\nfile = "load.csv"\nmemory_hours = 0\n'
    path.write_text(before + series + after[after.index("[generators") :])
    return path


@pytest.fixture(scope="module")
def serial(scenario):
    result = lpmdp.sweep(scenario, VARY, workers=1)
    assert result.failed == 20
    return result.rows


def started(scenario, address, out):
    """The same sweep from the command line, once it has finished a few points."""
    call = [sys.executable, "-m", "lpmdp", "sweep", scenario, "--scheduler", address, "--out", out]
    call += ["--vary", "value_of_lost_load=8:27", "--vary", "storage.store.energy=0.5,2,3"]
    process = subprocess.Popen(
        call,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: saved(out) >= 3 or process.poll() is not None)
    return process


def saved(out):
    return len(list(out.glob("checkpoint/*.json")))


def test_the_cluster_gives_the_serial_answers(address, scenario, serial):
    pd.testing.assert_frame_equal(lpmdp.sweep(scenario, VARY, scheduler=address).rows, serial)

    here, there = (
        lpmdp.compare(lpmdp.load(scenario), draws=4, years=3, scheduler=at)
        for at in (None, address)
    )
    pd.testing.assert_frame_equal(here.by_draw, there.by_draw)

    folder, vary = meshed(scenario.parent / "network", 0, 12), {"renewables": [0, 1]}
    here, there = (lpmdp.sweep(folder, vary, scheduler=at).rows for at in (None, address))
    assert there["total_cost"].tolist() == here["total_cost"].tolist()

    bad = {"net_load.column": ["load_mw", "sun"]}
    here, there = (lpmdp.sweep(scenario, bad, scheduler=at).rows for at in (None, address))
    assert there["error"].tolist() == here["error"].tolist() != [None, None]


def test_a_killed_worker_loses_nothing(cluster, scenario, serial, tmp_path):
    address, processes = cluster
    with started(scenario, address, tmp_path / "out") as process:
        processes[1].kill()
        assert saved(tmp_path / "out") < 40
        assert process.wait(120) == 0
    rows = lpmdp.load_result(tmp_path / "out")["rows"]
    pd.testing.assert_frame_equal(
        *(t.astype(object).where(t.notna(), None) for t in (rows, serial))
    )


def test_an_interrupted_run_resumes(address, scenario, serial, tmp_path):
    with started(scenario, address, tmp_path / "out") as process:
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Traceback" not in message, message
    assert "same command again" in message
    done = saved(tmp_path / "out")
    resumed = lpmdp.sweep(scenario, VARY, scheduler=address, checkpoint=tmp_path / "out/checkpoint")
    assert 3 <= resumed.reused == done < 40
    pd.testing.assert_frame_equal(resumed.rows, serial)


def test_a_lost_scheduler_gets_a_message(cluster, scenario, tmp_path):
    address, processes = cluster
    with started(scenario, address, tmp_path / "out") as process:
        processes[0].kill()
        message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "Traceback" not in message, message
    assert "Check that its scheduler runs" in message


def test_a_run_that_loses_its_last_worker_says_so_and_ends_at_its_deadline(cluster, caplog):
    address, processes = cluster
    deadline = time.monotonic() + 4
    done = Executor(scheduler=address, deadline=deadline).run(time.sleep, [1] * 200)
    next(done)
    for worker in processes[1:]:
        worker.kill()
    with pytest.raises(lpmdp.NoAnswerError, match="no workers when the time limit"):
        list(done)
    assert deadline < time.monotonic() < deadline + 30
    assert caplog.text.count("has no workers. Waiting for some until the time limit") == 1


def test_no_scheduler_gets_a_message(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        run = cli("sweep", "minimal", "--vary", "step=1", "--scheduler", address)
    assert (run.status, "No Dask scheduler answers" in run.err) == (2, True)


def test_the_stages_of_cuts_give_the_same_plan_on_a_cluster(address):
    ways = {"workers": 1}, {"scheduler": address}
    here, there = (lpmdp.solve(one_week(), gap=0.2, **way) for way in ways)
    assert there.total_cost == pytest.approx(here.total_cost, rel=1e-9)
    assert there.lower_bound == pytest.approx(here.lower_bound, rel=1e-9)
