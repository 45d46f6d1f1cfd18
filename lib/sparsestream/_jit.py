"""The one way in which this package compiles a function."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. The other fastmath flags assume that there are
# no infinities, and an infinite weight is valid input.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and cache it on disk if any folder is writable.

    Numba's cache misses edits to a kernel that is called from another file, so the name under
    which a kernel is cached has a checksum of all the files of kernels.
    """
    function.__qualname__ += f"_{_checksum()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """A kernel that becomes part of each kernel that calls it. Python must not call it."""
    return kernel(function, forceinline=True, no_cpython_wrapper=True)


@cache
def _checksum() -> int:
    root = Path(__file__).parent
    files = {*root.glob("_lanes/*.py"), *root.rglob("*_kernels.py")}
    return sum(zlib.crc32(path.read_bytes()) for path in files)
