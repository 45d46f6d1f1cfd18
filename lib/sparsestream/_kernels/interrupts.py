"""Ctrl-C and compiled code. Python handles a signal only while it runs, or when it is asked to."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .jit import kernel

Result = TypeVar("Result")

_PERIOD = 10**8  # operations: at most a tenth of a second, yet far more than it costs to ask


def handle_signals() -> None:
    """In a kernel, run Python's handlers of any waiting signals, and raise what they raise."""


@type_callable(handle_signals)
def _typer(context: Any) -> Any:
    return lambda: types.none


@lower_builtin(handle_signals)
def _handle_signals(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    python, kind = context.get_python_api(builder), ir.FunctionType(ir.IntType(32), [])
    check = cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals")
    lock = python.gil_ensure()
    status = builder.call(check, [])
    python.gil_release(lock)
    with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
        context.call_conv.return_exc(builder)
    return context.get_dummy_value()


@kernel
def allow_interrupt(count: int, cost: int) -> None:
    """Call this in each pass of a long loop, with the pass's number and its operations."""
    if count > 0 and count * cost % _PERIOD < cost:
        handle_signals()


def interruptible(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function that uses kernels.

    An interrupt that comes while a kernel hands back arrays is wrapped in a `SystemError` for each
    of them. This raises the interrupt itself.
    """
    try:
        return function(*arguments)
    except SystemError as error:
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None
