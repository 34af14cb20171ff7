"""Numba kernels, kept on disk between runs wherever that is possible."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from typing import Any, TypeVar, cast, overload

from numba import njit
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from lpmdp.progress import log

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """`numba.njit` with its `options`, cached and free of the interpreter's lock."""

    def compiled(function: F) -> F:
        options.setdefault("nogil", True)
        dispatcher: Any = njit(**options)(function)
        # `cache=True` does the same, but raises where these two carry on.
        try:
            dispatcher._cache = _Cache(function)
        except (RuntimeError, OSError):
            dispatcher._cache = _NoCache()
        return cast(F, dispatcher)

    return compiled if function is None else compiled(function)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _Sealed(self._cache_file)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # a full disk, or another user's files, which may be damaged too
            _warn_once()


class _Sealed:
    """Numba's files with a checksum, since damaged machine code would crash the process.

    Each also holds its key, because two processes that compile at once may pick one file name.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        try:
            if (saved := self._files.load(key)) is None:
                return None
            checksum, content = saved
            if sha256(content).digest() == checksum:
                return pickle.loads(content)[key]
        except Exception:  # a damaged pickle can raise anything
            pass
        with suppress(OSError):
            self.flush()
        return None

    def save(self, key: Any, data: Any) -> None:
        content = dumps({key: data})
        self._files.save(key, (sha256(content).digest(), content))


class _NoCache(NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        _warn_once()


@cache
def _warn_once() -> None:
    log.warning(
        "Compiled code cannot be saved, so every run compiles it again. To start quicker, set the "
        "environment variable NUMBA_CACHE_DIR to a folder that you can write to."
    )
