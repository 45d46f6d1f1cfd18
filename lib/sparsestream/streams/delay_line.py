"""The outermost engine: it checks each push, counts the blocks, and keeps the delay."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Samples, counted, finite, numeric_array
from .._kernels.vectors import is_finite, sum_of_squares
from .._threads import one_thread
from .engine import Engine, Form, Origin, Packet, Wrapper

_LARGEST, _SMALLEST = 1e50, 1e-50  # of phi and y, so that products of their squares stay in range
_NO_LIMIT = nullcontext()


class DelayLine(Wrapper):
    """Its `push` and `flush` are an estimator's, but one that fails leaves it unusable.

    first, block   the numbers of the first push's block, and of the next's
    returned       the first block that the last call returned, and the one after its last
    """

    def __init__(self, engine: Engine, estimator_name: str) -> None:
        super().__init__(engine)
        self.first = self.block = self._earliest = 0
        self.returned, self._flushed = (0, 0), False
        self._name, self._form = estimator_name, Form((), False)
        self._most_rows = self._most_columns = 0  # that a phi has had
        self.check_memory(self._form, 0, self.N)

    def push(self, phi: Any, y: ArrayLike) -> Samples:
        block, final = self.block, self.block - self.delay
        if self._flushed:
            raise RuntimeError(f"block {block}: cannot push after flush(); make a new stream")
        with self._threads():
            naming(block, lambda: self.take(self.admit(phi, y)))
            return self._output(max(final, self.first), max(final + 1, self.first))

    def flush(self) -> Samples:
        first = self.block if self._flushed else max(self.block - self.delay, self.first)
        has_ended, self._flushed = self._flushed, True
        with self._threads():
            if self.first < self.block and not has_ended:
                naming(self.block - 1, self.engine.finish)
            return self._output(first, self.block)

    def begin(self, origin: Origin) -> None:
        self.engine.begin(origin)
        for block in range(self.first, self.block):  # all were lost
            self.engine.take(Packet(block, np.empty((0, self.N)), self._no_samples()))

    def take(self, packet: Packet) -> None:
        self.engine.take(packet)
        self.block += 1

    def _checked(self, phi: Any, y: ArrayLike) -> tuple[Samples, Samples]:
        """phi and y as arrays, if they fit each other and the window."""
        phi, y = numeric_array("phi", phi), numeric_array("y", y)
        if phi.ndim != 2:
            raise ValueError(f"phi must be 2-D, but has shape {phi.shape}")
        if y.ndim not in (1, 2) or (len(y) and not y.size):
            raise ValueError(f"y must have shape (m,) or (m, channels), not {y.shape}")
        blocks, rest = divmod(phi.shape[1], self.N)
        if rest or not blocks:
            raise ValueError(
                f"phi has {counted(phi.shape[1], 'column')}, "
                f"not a multiple of the block's {self.N}" + self.inner.advice_on_width(phi.shape[1])
            )
        if len(phi) != len(y):
            rows, entries = counted(len(phi), "row"), counted(len(y), "entry", "entries")
            raise ValueError(f"phi has {rows}, but y has {entries}")
        if not len(y):
            return phi.real, y
        if phi.dtype.kind == "c" and not self.inner.takes_complex_phi:
            raise ValueError(
                f"phi is complex, and {self._name} needs a real one; use AdaptiveStream, "
                "or for a real signal stack the real and imaginary parts of phi and of y"
            )
        if (needed := blocks + self.inner.spare_blocks) > self.P:
            raise ValueError(f"phi spans {blocks} blocks, which needs a window of {needed} or more")
        if self.block > self.first and self.block + 1 - blocks < self._earliest:
            raise ValueError(
                f"phi spans {blocks} blocks, and so starts before the first push's phi"
            )
        y = y.astype(complex) if phi.dtype.kind == "c" else y.copy()
        return _in_range("phi", phi), _in_range("y", y)

    def shaped(self, columns: Samples) -> Samples:
        """A column for each channel, with as many axes as the user's y has."""
        return columns if self._form.shape else columns[..., 0]

    def admit(self, phi: Any, y: ArrayLike) -> Packet:
        """Check that a push is like those before. The first measurements settle what that is."""
        phi, y = self._checked(phi, y)
        form, earlier = Form.of(y), self.block - self.first
        if not len(y) and (earlier or not y.shape[-1]):  # a lost packet fits any stream
            form = self._form
        changed = form != self._form
        returned_another_shape = earlier > self.delay and form.shape != self._form.shape
        if changed and (self._most_rows or returned_another_shape):
            raise ValueError(f"y is {form}, but this stream's y is {self._form}")
        self._form = form
        if len(y) > self._most_rows or (len(y) and phi.shape[1] > self._most_columns):
            self._most_rows = max(len(y), self._most_rows)
            self._most_columns = max(phi.shape[1], self._most_columns)
            self.check_memory(form, self._most_rows, self._most_columns)
        if not earlier:
            self._earliest = self.first + 1 - phi.shape[1] // self.N
        if not earlier or changed:
            self.begin(Origin(form, self.first, self._earliest, is_settled=self._most_rows > 0))
        return Packet(self.block, phi, y.reshape(len(y), -1) if len(y) else self._no_samples())

    def _output(self, first: int, stop: int) -> Samples:
        self.returned = first, stop
        samples = self.engine.samples(first, stop) if first < stop else self._no_samples()
        if not is_finite(samples.ravel("K").view(float)):
            raise FloatingPointError(
                f"block {first}: the arithmetic failed, so this step is undone"
            )
        return self.shaped(samples)

    def _no_samples(self) -> Samples:
        return np.empty((0, self._form.channels), self._form.dtype)

    def _threads(self) -> AbstractContextManager[None]:
        """Where the work is in our own kernels, a limit would only cost time."""
        needs_limit = self._most_rows > self.N or self.engine.needs_blas(self.block)
        return one_thread() if needs_limit else _NO_LIMIT


def naming(block: int, step: Callable[..., Any], *arguments: Any) -> Any:
    """Take a step, and put the block's number in the message of a refusal."""
    try:
        return step(*arguments)
    except ValueError as error:
        raise ValueError(f"block {block}: {error}") from error


def _in_range(name: str, values: Samples) -> Samples:
    """`values`, or zeros if their norm is under `_SMALLEST`. Refuses what is too large, or NaN."""
    energy = sum_of_squares(values.ravel("K").view(float))
    if not energy <= _LARGEST**2:
        finite(name, values)
        raise ValueError(f"{name} has a norm beyond {_LARGEST:g}; change its units")
    return values if energy >= _SMALLEST**2 else np.zeros_like(values)
