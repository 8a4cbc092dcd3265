"""Compiles the numerical kernels with Numba, and keeps the machine code between runs."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import UserProvidedCacheLocator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str | None:
    """A writable folder named after the kernels' source, or None if there is none.

    Numba's own choice fails where the package is read-only, and misses a change to a function that a kernel
    calls in another file.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"kernel" in source)).hexdigest()
    try:
        cache_home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_home / "goalfolio") / digest[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


_CACHE_FOLDER = _cache_folder()


class _Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Leaves the package's own place out of the path, so that every install of the same source shares the code."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def _compile(function: Function, **options: object) -> Function:
    # Numba reads these when it wraps a function, so other users of Numba keep their own.
    config = numba.config
    theirs = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = _CACHE_FOLDER, f"{__name__}.{_Locator.__name__}"
    try:
        wrap = numba.njit(
            cache=_CACHE_FOLDER is not None, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        return cast(Function, wrap(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = theirs


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """As `kernel`, for hot code that allocates nothing, and so can go without reference counting."""
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """As `lean_kernel`, and free to reorder arithmetic so that loops vectorise. Numbers must be finite."""
    return _compile(function, _nrt=False, fastmath=True)


def inline_kernel(function: Function) -> Function:
    """As `lean_kernel`, and inlined into its callers, where passing its many arrays would cost more than its work.

    Only other kernels can call it.
    """
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
