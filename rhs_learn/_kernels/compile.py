"""The one way in which kernels are compiled: without the GIL, and cached on disk where possible."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba

# Fusing a multiply with an add is the only liberty taken, so NaN and infinity behave as in NumPy.
_DEFAULTS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile with `numba.njit`, as `@kernel` or as `@kernel(**njit_options)`.

    The machine code is cached beside the source, else in the user's cache folder, else in a private
    temporary folder. Where none can be written or read, each process compiles anew.
    """
    if function is None:
        return partial(kernel, **options)
    compiled = numba.njit(**(_DEFAULTS | options))(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        try:
            compiled.enable_caching()
        except (OSError, RuntimeError):
            with suppress(OSError, RuntimeError):
                _cache_in(_private_folder(), compiled)
        compiled._cache = _OptionalCache(compiled._cache)
    return compiled


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so need not count references, which would slow short calls."""
    return kernel(function, _nrt=False, no_cfunc_wrapper=True)


class _OptionalCache:
    """Numba's cache of one function, whose failures cost only time.

    Numba tries the folder once, on import. A disk that fills up, or a file that is cut short or another
    user's, would raise from the kernel's first call.
    """

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._cache.flush()  # empties the index, so that the next save mends it
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._cache.save_overload(*arguments)


def _cache_in(folder: Path, compiled: Any) -> None:
    # Numba reads this setting once per function; other libraries' kernels must not inherit it.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
    finally:
        config.CACHE_DIR = previous


def _private_folder() -> Path:
    """A temporary folder that nobody else can write to, since Numba runs whatever its cache holds."""
    if not hasattr(os, "getuid"):
        raise OSError("the owner of a folder cannot be checked on this system")
    folder = Path(tempfile.gettempdir()) / f"rhs-learn-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder
