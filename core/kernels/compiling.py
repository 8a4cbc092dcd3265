"""Compiles the numerical kernels with Numba, and keeps the machine code between runs."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import UserProvidedCacheLocator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Records = NDArray[np.void]
"""An array with named columns."""
Function = TypeVar("Function", bound=Callable[..., Any])


_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^\s*(?:from|import) goalfolio\.core([\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def _cache_folder() -> str | None:
    """A writable folder, or None if there is none. Numba's own choice fails where the package is read-only."""
    try:
        cache_home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_home / "goalfolio")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


_CACHE_FOLDER = _cache_folder()


@cache
def _imported_by(file: Path) -> list[Path]:
    """The files of this package that `file` imports."""
    paths = [
        _PACKAGE.joinpath(*module.split("."), name)
        for module, names in _IMPORT.findall(file.read_text(encoding="utf-8"))
        for name in ("", *re.findall(r"\w+", names))
    ]
    return [each for path in paths for each in (path.with_suffix(".py"), path / "__init__.py") if each.is_file()]


@cache
def _digest(file: Path) -> str:
    """Of all that the kernels in `file` can see: each module that it imports, however indirectly, and the compiler.

    Numba itself looks only at the kernel's own file, and would keep code with another file's old constants in it.
    """
    seen = [file]
    for module in seen:
        seen += [each for each in dict.fromkeys(_imported_by(module)) if each not in seen]
    versions = f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode()
    return hashlib.sha256(b"\0".join([versions, *(module.read_bytes() for module in seen)])).hexdigest()[:16]


class _Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Names a module's folder by its digest, and not by its place, so that equal installs share their code."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return f"{Path(py_file).stem}-{_digest(Path(py_file))}"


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


def columns_of(row: type) -> np.dtype[np.void]:
    """The type of an array with a column for each field of a NamedTuple. A kernel reads its rows by those names."""
    return np.dtype(list(row.__annotations__.items()), align=True)


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """As `kernel`, for hot code that allocates nothing, and so can go without reference counting.

    One that returns an array, even inside a tuple, must be called only by lean kernels, as others would free it.
    """
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """As `lean_kernel`, and free to reorder arithmetic so that loops vectorise. Numbers must be finite."""
    return _compile(function, _nrt=False, fastmath=True)


def inline_kernel(function: Function) -> Function:
    """As `lean_kernel`, and inlined into its callers, where passing its many arrays would cost more than its work.

    Only other kernels can call it.
    """
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)
