"""Keeping numerical libraries to one thread, so that workers do not fight over cores."""

from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import threadpool_limits

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our products are too small to gain from threads, whose number would change the rounding."""
    return threadpool_limits(1, "blas")
