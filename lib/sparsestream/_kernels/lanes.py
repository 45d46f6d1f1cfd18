"""The type `Lanes`, eight floats, and all that the compiler has to be taught about it.

Lanes add, subtract and multiply, with each other or with a float, and can be indexed. So they
behave as NumPy rows of eight, which is what they are when Numba is switched off. LLVM maps them to
whatever registers the processor has.

This uses the low-level API of "Extending Numba" in Numba's manual. Beyond that, it relies on the
fields of Numba's array struct, and so pyproject.toml names the newest Numba that was tested.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from .._checks import Array

LANES = 8
Lanes = Any  # in annotations, also an array of them
Places = NDArray[np.uintp]
Build = Callable[..., Any]
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_BYTES = 8 * LANES


def in_lanes(array: Array) -> Lanes:
    """A view of a C-ordered array, whose last axis counts groups of eight.

    Only a vector may have entries left over, and those are not in the view. To write through the
    view in a loop, name it before the loop: Numba may drop a write to one that is never used again.
    """
    groups = array.shape[-1] // LANES
    return array[..., : LANES * groups].reshape(*array.shape[:-1], groups, LANES)


def zero_tile() -> Lanes:
    """Eight lanes of zeros. They live in registers, and a kernel cannot return them."""
    return np.zeros((LANES, LANES))


def unzip(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The even and the odd entries of a followed by b."""
    both = np.concatenate([a, b])
    return both[::2], both[1::2]


class _Type(types.Type):
    """The compiler's name for `Lanes`."""


@register_model(_Type)
class _DataModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Type("Lanes")


def _builtin(function: Any, result: Callable[..., Any], *kinds: Any) -> Callable[[Build], Build]:
    """Compile calls of `function` on these kinds of argument by the decorated builder."""

    def typer(a: Any = None, b: Any = None) -> Any:
        given = [kind for kind in (a, b) if kind is not None]
        fits = len(given) == len(kinds) and all(map(isinstance, given, kinds))
        return result(*given) if fits else None

    type_callable(function)(lambda context: typer)
    return lower_builtin(function, *kinds)


def _shuffled(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, LANES)(list(order)))


def _view_of(array: Any) -> Any:
    fits = array.layout == "C" and array.dtype == types.float64
    return types.Array(_LANES, array.ndim, "C", aligned=False) if fits else None


@_builtin(in_lanes, _view_of, types.Array)
def _in_lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source = cgutils.create_struct_proxy(signature.args[0])(context, builder, value=values[0])
    view = cgutils.create_struct_proxy(signature.return_type)(context, builder)
    last, intp = signature.return_type.ndim - 1, source.nitems.type
    groups = builder.udiv(builder.extract_value(source.shape, last), intp(LANES))
    view.shape = builder.insert_value(source.shape, groups, last)
    view.strides = builder.insert_value(source.strides, intp(_BYTES), last)
    view.nitems, view.itemsize = builder.udiv(source.nitems, intp(LANES)), intp(_BYTES)
    view.data, view.meminfo = builder.bitcast(source.data, _VECTOR.as_pointer()), source.meminfo
    if context.enable_nrt:  # the view keeps its source alive
        context.nrt.incref(builder, signature.args[0], values[0])
    return view._getvalue()


@_builtin(zero_tile, lambda: types.CPointer(_LANES))
def _zero_tile(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.ArrayType(_VECTOR, LANES)
    with builder.goto_entry_block():
        tile = builder.alloca(kind)
    rows = [builder.gep(tile, [_INDEX(0), _INDEX(row)]) for row in range(LANES)]
    for row in rows:
        builder.store(_VECTOR(None), row)
    return rows[0]


@_builtin(unzip, lambda *_: types.UniTuple(_LANES, 2), _Type, _Type)
def _unzip(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    halves = [_shuffled(builder, values[0], values[1], range(odd, 2 * LANES, 2)) for odd in (0, 1)]
    return context.make_tuple(builder, signature.return_type, halves)


@_builtin(operator.getitem, lambda *_: types.float64, _Type, types.Integer)
def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


def _arithmetic(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    def broadcast(number: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), number, _INDEX(0))
        return _shuffled(builder, first, first, [0] * LANES)

    a, b = (value if value.type == _VECTOR else broadcast(value) for value in values)
    return getattr(builder, f"f{name}")(a, b, flags=["contract"])


for _name in ("add", "sub", "mul"):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        for _kinds in ((_Type, _Type), (_Type, types.Float), (types.Float, _Type)):
            _builtin(_operator, lambda *_: _LANES, *_kinds)(partial(_arithmetic, _name))
