"""The one way in which this package compiles a function."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. The other fastmath flags assume that there are
# no infinities, and an infinite weight is valid input.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
}
_CHECKSUMS: dict[str, int] = {}  # of each file that compiled code has come from so far


def depend_on(source: str) -> None:
    """Let an edit to this file renew the cache of every kernel that is defined from now on."""
    if source not in _CHECKSUMS:
        _CHECKSUMS[source] = zlib.crc32(Path(source).read_bytes())


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and cache it on disk if any folder is writable.

    Numba's cache misses edits to a kernel that is called from another file. Such a file is
    imported first, so a kernel is cached under a checksum of all files of kernels so far.
    """
    depend_on(function.__code__.co_filename)
    function.__qualname__ += f"_{sum(_CHECKSUMS.values())}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def inlined(function: Function) -> Function:
    """A kernel that becomes part of each kernel that calls it. Python must not call it."""
    return kernel(function, forceinline=True, no_cpython_wrapper=True)


def compiled_as(compiled: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorate a plain function, so that kernels which call it get `compiled` in its place."""

    def register(plain: Function) -> Function:
        source = getattr(compiled, "py_func", compiled)
        overload(plain, jit_options=_OPTIONS, strict=False)(lambda *kinds: source)
        return plain

    return register


depend_on(__file__)
