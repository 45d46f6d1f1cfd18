"""The one way in which this package compiles a function."""

import zlib
from collections.abc import Callable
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


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and cache it on disk if any folder is writable.

    Numba's cache misses edits to a kernel that is called from another file, so the name under
    which a kernel is cached has a checksum of those.
    """
    for name in function.__code__.co_names:
        called = getattr(function.__globals__.get(name), "py_func", None)
        if called and called.__module__ != function.__module__:
            code = called.__code__
            function.__qualname__ += f"_{zlib.crc32(code.co_code + repr(code.co_consts).encode())}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))
