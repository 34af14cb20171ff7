"""Numba kernels, kept on disk between runs wherever that is possible."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast, overload

from numba import njit

from lpmdp.progress import log

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit` with its `options`, cached and free of the interpreter's lock."""
    if function is None:
        return partial(kernel, **options)
    options.setdefault("nogil", True)
    try:
        return cast(F, njit(cache=True, **options)(function))
    except RuntimeError:  # Numba can write neither beside the package nor in the user's home.
        _warn_once()
        return cast(F, njit(**options)(function))


@cache
def _warn_once() -> None:
    log.warning(
        "Compiled code cannot be saved, so every run compiles it again. To start quicker, set the "
        "environment variable NUMBA_CACHE_DIR to a folder that you can write to."
    )
