"""Numba kernels, kept on disk between runs wherever that is possible."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast, overload

from numba import njit
from numba.core.caching import FunctionCache, NullCache

from lpmdp.progress import log

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit` with its `options`, cached and free of the interpreter's lock."""

    def compiled(function: F) -> F:
        dispatcher: Any = njit(nogil=True, **options)(function)
        # `cache=True` does the same, but raises where these two carry on.
        try:
            dispatcher._cache = _Cache(function)
        except (RuntimeError, OSError):
            dispatcher._cache = _NoCache()
        return cast(F, dispatcher)

    return compiled if function is None else compiled(function)


class _Cache(FunctionCache):
    """A folder may be writable and still fail: a full disk, or another user's files."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            _warn_once()


class _NoCache(NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        _warn_once()


@cache
def _warn_once() -> None:
    log.warning(
        "Compiled code cannot be saved, so every run compiles it again. To start quicker, set the "
        "environment variable NUMBA_CACHE_DIR to a folder that you can write to."
    )
