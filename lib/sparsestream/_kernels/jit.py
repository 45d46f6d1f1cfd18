"""The one way in which this package compiles a function."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. The other fastmath flags assume that there are
# no infinities, and an infinite weight is valid input.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": True,  # count references, even if the caller is `in_place`
}
_COMPILED = re.compile(rb"jit import|from numba")  # what a file of compiled code has in it
_CHECKSUMS: dict[Path, int] = {}  # of each folder that compiled code has come from so far


def _depend_on(source: str) -> None:
    """Let an edit to compiled code in or under this file's folder renew every later kernel."""
    if (folder := Path(source).parent) not in _CHECKSUMS:
        texts = (path.read_bytes() for path in folder.rglob("*.py"))
        _CHECKSUMS[folder] = sum(zlib.crc32(text) for text in texts if _COMPILED.search(text))


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, and cache it on disk if any folder is writable.

    Numba's cache misses edits to a kernel that is called from another file. Such a file lies
    beside this one or is imported first, so a kernel is cached under a checksum of all of those.
    """
    _depend_on(function.__code__.co_filename)
    function.__qualname__ += f"_{sum(_CHECKSUMS.values())}"
    options = _OPTIONS | options
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A kernel that becomes part of each kernel that calls it. Python must not call it."""
    return kernel(function, forceinline=True, no_cpython_wrapper=True)


def in_place(function: Function) -> Function:
    """An `inlined` kernel that makes and returns no array, and so need not count references.

    In a short loop, those counts can cost more than the arithmetic. It must not take a new array
    from another kernel either, as that would never be freed.
    """
    return kernel(function, forceinline=True, no_cpython_wrapper=True, _nrt=False)


def borrowing(function: Function) -> Function:
    """Like `in_place`, but not inlined, and Python may call it.

    Arrays that come from Python then have no counts of references, in any kernel that they reach.
    """
    return kernel(function, _nrt=False)


def shared(function: Function) -> Function:
    """A function that stays plain Python, and is compiled into each kernel that calls it.

    One that gives a named tuple must be such: Numba crashes if an interrupt comes as it makes one.
    """
    return cast(Function, register_jitable(**_OPTIONS)(function))


def method(name: str) -> Callable[..., Any]:
    """A function that calls its first argument's method of this name.

    A kernel may call it on a named tuple. That tuple's method is then compiled into the kernel.
    """

    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, name)(*arguments)

    def implementation(*kinds: Any) -> Any:
        return getattr(kinds[0].instance_class, name)

    overload(call, jit_options=cast(Any, _OPTIONS), strict=False)(implementation)
    return call


def as_python(function: Function) -> Function:
    """A kernel's own source, for arguments that compiled code cannot take."""
    return cast(Function, getattr(function, "py_func", function))
