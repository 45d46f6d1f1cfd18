"""What all estimators share: checking a push, the delay, and committing a push whole."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Samples, check_memory, finite, numeric_array, real_number, whole_number
from .._kernels.vectors import sum_of_squares
from .._state import State
from .._threads import one_thread

_LARGEST, _SMALLEST = 1e50, 1e-50  # of phi and y, so that products of their squares stay in range
_MOST_COMPRESSION = 8  # before any push, memory is reckoned for this R


class Form(NamedTuple):
    """What one measurement, or one sample, is like."""

    shape: tuple[int, ...]  # (channels,), or () for a plain number
    is_complex: bool

    @classmethod
    def of(cls, values: Samples) -> "Form":
        return cls(values.shape[1:], values.dtype.kind == "c")

    @property
    def channels(self) -> int:
        return self.shape[0] if self.shape else 1

    @property
    def real_channels(self) -> int:
        """A complex channel counts as two."""
        return 2 * self.channels if self.is_complex else self.channels

    @property
    def dtype(self) -> type:
        return complex if self.is_complex else float

    def from_real_parts(self, columns: Samples) -> Samples:
        """The inverse of `real_parts`."""
        return np.ascontiguousarray(columns).view(self.dtype)

    def __str__(self) -> str:
        kind = "complex" if self.is_complex else "real"
        count = "1 channel" if self.channels == 1 else f"{self.channels} channels"
        return f"{kind} with {count if self.shape else 'one axis'}"


class Estimator(State, ABC):
    """Takes one block's measurements at a time, and gives each block back `delay` pushes later.

    Subclasses see y, and give samples, with one column for each channel.
    """

    _takes_complex_phi = False
    _spare_blocks = 0  # of the window, that no phi may span

    def __init__(self, block_length: int, window: int, noise_std: float | None) -> None:
        self._N, self._length = block_length, whole_number("window", window)
        self._noise_std = None if noise_std is None else real_number("noise_std", noise_std)
        self._first = self._pushed = 0  # the numbers of the first push's block, and of the next's
        self._earliest = 0  # the first block that the first push measured
        self._returned = (0, 0)  # the first block that the last call returned, and the one after
        self._flushed = False
        self._form = Form((), False)
        self._most_rows = self._most_columns = 0  # that a phi has had

    @property
    def delay(self) -> int:
        """The push of block t returns block ``t - delay``. It is ``window - 1``."""
        return self._length - 1

    @property
    def _has_measured(self) -> bool:
        return self._most_rows > 0

    def push(self, phi: Any, y: ArrayLike) -> Samples:
        """Add one block's measurements ``y = phi @ x + noise`` (equation 1).

        Parameters
        ----------
        phi : array, SciPy sparse matrix or linear operator, shape (m, k * N)
            It measures the newest k blocks, the oldest first. m is 0 for a lost packet.
        y : array, shape (m,) or (m, channels)
            Real or complex, and with the same channels at every push.

        Returns
        -------
        ndarray
            The samples that became final: none for the first `delay` pushes, then one block.
            Both arguments are copied. A push that is refused (with a ValueError), fails or is
            interrupted changes nothing, and can be made again.
        """
        return self._all_or_nothing(lambda draft: draft._push(phi, y, self))

    def flush(self) -> Samples:
        """End the stream, and return every block that no push has returned."""
        return self._all_or_nothing(lambda draft: draft._flush())

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Own every array, as pickle's protocol 5 may lend read-only ones."""
        functions = {id(value): value for value in state.values() if callable(value)}
        self.__dict__ = copy.deepcopy(state, functions)

    def _all_or_nothing(self, step: Callable[[Self], Samples]) -> Samples:
        """Take a step on a fork, and become that fork only if all went well."""
        before, draft = self.__dict__, self.fork()
        with self._threads():
            samples = step(draft)
        try:
            self.__dict__ = draft.__dict__
            self._announce(before)
            return samples
        except BaseException:
            self.__dict__ = before
            raise

    def _run(self, measurements: Iterable[tuple[Any, ArrayLike]]) -> Samples:
        """Push every pair, flush, and join the output."""
        return np.concatenate(list(self._outputs(measurements)))

    def _outputs(
        self, measurements: Iterable[tuple[Any, ArrayLike]], flush: bool = True
    ) -> Iterator[Samples]:
        """That of each push that gives any, and then that of the flush."""
        for phi, y in measurements:
            if len(samples := self.push(phi, y)):
                yield samples
        if flush:
            yield self.flush()

    def _push(self, phi: Any, y: ArrayLike, original: Self) -> Samples:
        block = self._pushed
        if self._flushed:
            raise RuntimeError(f"block {block}: cannot push after flush(); make a new stream")
        phi, y = self._naming(block, self._checked, phi, y)
        self._naming(block, self._receive, phi, y, original)
        final = block - self.delay
        return self._output(max(final, self._first), max(final + 1, self._first))

    def _receive(self, phi: Samples, y: Samples, original: Self) -> None:
        """Take a checked push. This is a fork of the `original`, which stays as it is."""
        self._take(phi, y)

    def _take(self, phi: Samples, y: Samples) -> None:
        self._advance(*self._admit(phi, y))
        self._pushed += 1

    def _flush(self) -> Samples:
        first = self._pushed if self._flushed else max(self._pushed - self.delay, self._first)
        if first < self._pushed:
            self._naming(self._pushed - 1, self._finish)
        self._flushed = True
        return self._output(first, self._pushed)

    @staticmethod
    def _naming(block: int, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return step(*arguments)
        except ValueError as error:
            raise ValueError(f"block {block}: {error}") from error

    def _output(self, first: int, stop: int) -> Samples:
        self._returned = first, stop
        samples = self._samples(first, stop) if first < stop else self._no_samples()
        if not np.isfinite(samples).all():
            raise FloatingPointError(
                f"block {first}: the arithmetic failed, so this step is undone"
            )
        return self._shaped(samples)

    def _shaped(self, columns: Samples) -> Samples:
        return columns if self._form.shape else columns[:, 0]

    def _checked(self, phi: Any, y: ArrayLike) -> tuple[Samples, Samples]:
        phi, y = numeric_array("phi", phi), numeric_array("y", y)
        if phi.ndim != 2:
            raise ValueError(f"phi must be 2-D, but has shape {phi.shape}")
        if y.ndim not in (1, 2) or (len(y) and not y.size):
            raise ValueError(f"y must have shape (m,) or (m, channels), not {y.shape}")
        blocks, rest = divmod(phi.shape[1], self._N)
        if rest or not blocks:
            raise ValueError(
                f"phi has {phi.shape[1]} columns, not a multiple of the block's {self._N}"
            )
        if len(phi) != len(y):
            raise ValueError(f"phi has {len(phi)} rows, but y has {len(y)} entries")
        if not len(y):
            return phi.real, y
        if phi.dtype.kind == "c" and not self._takes_complex_phi:
            raise ValueError(
                f"phi is complex, and {type(self).__name__} needs a real one; use AdaptiveStream, "
                "or for a real signal stack the real and imaginary parts of phi and of y"
            )
        if (needed := blocks + self._spare_blocks) > self._length:
            raise ValueError(f"phi spans {blocks} blocks, which needs a window of {needed} or more")
        if self._pushed > self._first and self._pushed + 1 - blocks < self._earliest:
            raise ValueError(
                f"phi spans {blocks} blocks, and so starts before the first push's phi"
            )
        y = y.astype(complex) if phi.dtype.kind == "c" else y.copy()
        return _in_range("phi", phi), _in_range("y", y)

    def _admit(self, phi: Samples, y: Samples) -> tuple[Samples, Samples]:
        """Check that a push is like those before. The first measurements settle what that is."""
        form, earlier = Form.of(y), self._pushed - self._first
        if not len(y) and (earlier or not y.shape[-1]):  # a lost packet fits any stream
            form = self._form
        changed = form != self._form
        returned_another_shape = earlier > self.delay and form.shape != self._form.shape
        if changed and (self._has_measured or returned_another_shape):
            raise ValueError(f"y is {form}, but this stream's y is {self._form}")
        self._form = form
        if len(y) > self._most_rows or (len(y) and phi.shape[1] > self._most_columns):
            self._most_rows = max(len(y), self._most_rows)
            self._most_columns = max(phi.shape[1], self._most_columns)
            self._check_memory(self._most_rows, self._most_columns)
        if not earlier:
            self._earliest = self._first + 1 - phi.shape[1] // self._N
        if not earlier or changed:
            self._pushed = self._first
            self._begin()
            for _ in range(earlier):  # all were lost
                self._advance(np.empty((0, self._N)), self._no_samples())
                self._pushed += 1
        return phi, y.reshape(len(y), -1) if len(y) else self._no_samples()

    def _check_memory(self, rows: int, columns: int) -> None:
        m = rows or math.ceil(self._N / _MOST_COMPRESSION)
        shape = f", with a phi of shape {(rows, columns)}," if rows else ""
        check_memory(
            f"a window of {self._length} blocks of {self._N} samples{shape}",
            8 * self._floats_needed(m, columns // self._N),
            "; use shorter blocks or a shorter window",
        )

    def _threads(self) -> AbstractContextManager[None]:
        return one_thread()

    def _announce(self, before: dict[str, Any]) -> None:  # noqa: B027
        """Tell the user's code of a step, given the attributes from before it."""

    @abstractmethod
    def _floats_needed(self, m: int, k: int) -> float:
        """The most floats that may be needed, if each phi has m rows and spans k blocks."""

    @abstractmethod
    def _begin(self) -> None:
        """Start with no measurements, on the blocks from `_earliest` on."""

    @abstractmethod
    def _advance(self, phi: Samples, y: Samples) -> None:
        """Add block number `_pushed`. From the push that fills the window on, also solve it."""

    @abstractmethod
    def _finish(self) -> None:
        """Solve for the blocks that have not been returned."""

    @abstractmethod
    def _samples(self, first: int, stop: int) -> Samples:
        """The estimate of blocks `first` to ``stop - 1``."""

    def _no_samples(self) -> Samples:
        return np.empty((0, self._form.channels), self._form.dtype)


def _in_range(name: str, values: Samples) -> Samples:
    """`values`, or zeros if their norm is under `_SMALLEST`. Refuses what is too large, or NaN."""
    energy = sum_of_squares(values.ravel("K").view(float))
    if not energy <= _LARGEST**2:
        finite(name, values)
        raise ValueError(f"{name} has a norm beyond {_LARGEST:g}; change its units")
    return values if energy >= _SMALLEST**2 else np.zeros_like(values)


def real_parts(values: Samples) -> Samples:
    """Columns as real ones: a complex channel becomes two."""
    return np.ascontiguousarray(values).view(float)
