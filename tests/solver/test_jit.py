"""Kernels run whether or not their compiled code can be kept."""

import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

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


@pytest.mark.parametrize("fault", ["no folder", "full disk"])
def test_without_a_cache_kernels_run_and_say_so_once(load, tmp_path, monkeypatch, caplog, fault):
    def full(*_):
        raise OSError("No space left on device")

    if fault == "full disk":
        monkeypatch.setattr(IndexDataCacheFile, "save", full)
    else:  # a file in the folder's place stops even the superuser
        (tmp_path / "__pycache__").touch()
        for variable in ("XDG_CACHE_HOME", "HOME"):
            monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    kernels = load()
    assert (kernels.double(2), kernels.triple(2)) == (4, 6)
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def flipped(data):
    """Bytes of the machine code are changed, and the pickle around them stays whole."""
    start = max(data.find(b"\x7fELF"), 0) or len(data) // 4
    return (
        data[: start + 64]
        + bytes(b ^ 0x55 for b in data[start + 64 : start + 96])
        + data[start + 96 :]
    )


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda d: d[: len(d) // 2], lambda d: bytes(len(d)), flipped]
)
def test_a_damaged_cache_is_compiled_again_and_mended(load, tmp_path, caplog, suffix, damage):
    load().double(2)
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        double = load().double
        assert double(3) == 6
        assert sum(double.stats.cache_hits.values()) == hits
    assert not caplog.text


def test_code_for_other_types_is_not_taken(load, tmp_path):
    double = load().double
    assert (double(2), double(0.25)) == (4, 0.5)
    whole, fraction = sorted(tmp_path.glob("__pycache__/*.nbc"))
    fraction.write_bytes(whole.read_bytes())
    assert load().double(0.25) == 0.5
