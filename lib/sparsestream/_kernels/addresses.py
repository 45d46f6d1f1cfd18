"""Arrays that a kernel finds by their addresses.

That is how one call takes all of a window's panels. A tuple of them would be compiled anew for
each length, and is slow to pass. An address does not keep its array alive: whoever hands one to a
kernel must hold the array until the kernel returns.
"""

import ctypes
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic, overload

from .jit import kernel


@kernel
def addresses_of(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
    """It takes a fraction of the time that Python needs for one."""
    return np.intp(a.ctypes.data), np.intp(b.ctypes.data), np.intp(c.ctypes.data)


def array_at(address: int, shape: tuple[int, ...], dtype: Any) -> Any:
    """The C-ordered array that begins there."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * size).from_address(int(address)), dtype).reshape(shape)


@intrinsic
def _pointer(context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


@overload(array_at, strict=False)
def _array_at(address: Any, shape: Any, dtype: Any) -> Any:
    return lambda address, shape, dtype: carray(_pointer(address), shape, dtype)  # type: ignore[call-arg]
