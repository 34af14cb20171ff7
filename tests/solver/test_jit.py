"""Kernels run whether or not their compiled code can be kept."""

import importlib.util
import sys

import numba
import pytest

from lpmdp.solver import jit

SOURCE = """
from lpmdp.solver.jit import kernel

@kernel
def double(x):
    return 2 * x

@kernel(fastmath=True)
def triple(x):
    return 3 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    (tmp_path / "kernels.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    jit._warn_once.cache_clear()

    def fresh():
        spec = importlib.util.spec_from_file_location("kernels", tmp_path / "kernels.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        return module

    return fresh


def test_a_second_run_takes_the_kernel_from_disk(load, caplog):
    assert load().double(2) == 4
    again = load().double
    assert again(3) == 6
    assert sum(again.stats.cache_hits.values()) == 1
    assert not caplog.text


def test_a_read_only_install_runs_and_says_so_once(load, tmp_path, monkeypatch, caplog):
    # A file in the folder's place stops even the superuser.
    (tmp_path / "__pycache__").touch()
    for variable in ("XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    kernels = load()
    assert (kernels.double(2), kernels.triple(2)) == (4, 6)
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1
