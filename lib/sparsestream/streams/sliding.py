"""What `Stream` and `KalmanSmoother` share: checking a push, making its rows, and the delay."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, finite_array, real_array, real_number, whole_number
from ..bases.basis import Basis
from ._kernels import sum_of_squares
from .dynamics import DynamicRows, Dynamics
from .window import Rows

MEMORY_LIMIT = 8 * 2**30  # bytes
_LARGEST, _SMALLEST = 1e50, 1e-50  # of phi and y, so that products of their squares stay in range


class SlidingEstimator(ABC):
    """Takes one block's measurements at a time, and gives each block back `delay` pushes later."""

    _least_variance = 1e-8  # of the noise variance; added to a covariance, which may be singular

    def __init__(
        self, basis: Basis, window: int, dynamics: Dynamics | None, noise_std: float | None
    ) -> None:
        if not isinstance(basis, Basis):
            raise ValueError(f"basis must be a basis such as LOT(256), not {basis!r}")
        self._basis, self._length = basis, whole_number("window", window)
        if self._length <= basis.reach:
            raise ValueError(
                f"window must be at least {basis.reach + 1}, the number of blocks that an atom of "
                f"this basis spans, not {window}"
            )
        self._noise_std = None if noise_std is None else real_number("noise_std", noise_std)
        self._dynamics: DynamicRows | None = None
        if dynamics is not None:
            self._dynamics = DynamicRows(dynamics, basis, self._noise_std, self._least_variance)
        self._pushed = 0
        self._earliest = 0  # the first block that the first push measured: 0 or less
        self._flushed = False

    @property
    def delay(self) -> int:
        """The push of block t returns block ``t - delay``. It is ``window - 1``."""
        return self._length - 1

    def push(self, phi: Any, y: ArrayLike) -> Array:
        """Add one block's measurements ``y = phi @ x + noise``.

        Parameters
        ----------
        phi : array or SciPy sparse matrix, shape (m, k * N)
            It measures the newest k blocks, the oldest first. m is 0 for a lost packet.
        y : array, shape (m,)

        Returns
        -------
        ndarray
            The samples that became final: none for the first `delay` pushes, then one block.
            Both arguments are copied. A refused push raises ValueError and changes nothing.
        """
        block, N = self._pushed, self._basis.block_length
        if self._flushed:
            raise RuntimeError(f"block {block}: cannot push after flush(); make a new stream")
        ahead, rows = None, list[Rows]()
        try:
            phi, y = self._checked(phi, y)
            if self._dynamics:
                previous = self._samples(block - 1, block) if block else None
                ahead, rows = self._dynamics.advance(block, previous)
        except ValueError as error:
            raise ValueError(f"block {block}: {error}") from error
        if len(y):
            rows.append(Rows.ending_at((block + 1) * N, self._basis._analyze(phi.T), y))
        if block == 0:
            self._earliest = 1 - phi.shape[1] // N
            self._begin((self._earliest - self._basis.reach) * N)
        oldest = block - self.delay
        self._advance(rows, ahead, oldest * N if oldest > 0 else None)
        self._pushed += 1
        if oldest >= 0 or (self._dynamics and self._dynamics.needs_estimate):
            self._estimate()
        return self._samples(oldest, oldest + 1) if oldest >= 0 else np.empty(0)

    def flush(self) -> Array:
        """End the stream, and return every block that no push has returned."""
        finished, self._flushed = self._flushed, True
        first = max(self._pushed - self.delay, 0)
        if finished or first == self._pushed:
            return np.empty(0)
        if first == 0:  # the window never filled
            self._estimate()
        return self._samples(first, self._pushed)

    def _run(self, measurements: Iterable[tuple[Any, ArrayLike]]) -> Array:
        """Push every pair, flush, and join the output."""
        return np.concatenate([*(self.push(phi, y) for phi, y in measurements), self.flush()])

    def _checked(self, phi: Any, y: ArrayLike) -> tuple[Array, Array]:
        N = self._basis.block_length
        phi, y = real_array("phi", phi, ndim=2), real_array("y", y, ndim=1)
        blocks, rest = divmod(phi.shape[1], N)
        if rest or not blocks:
            raise ValueError(f"phi has {phi.shape[1]} columns, not a multiple of the block's {N}")
        if len(phi) != len(y):
            raise ValueError(f"phi has {len(phi)} rows, but y has {len(y)} entries")
        if not len(y):
            return phi, y
        needed = blocks + max(self._basis.reach - 1, 0)
        if needed > self._length:
            raise ValueError(f"phi spans {blocks} blocks, which needs a window of {needed} or more")
        if self._pushed and self._pushed + 1 - blocks < self._earliest:
            raise ValueError(
                f"phi spans {blocks} blocks, and so starts before the first push's phi"
            )
        silent = [_is_silent("phi", phi), _is_silent("y", y)]
        return np.zeros_like(phi) if silent[0] else phi, np.zeros_like(y) if silent[1] else y.copy()

    def _samples(self, first: int, stop: int) -> Array:
        """The current estimate of blocks `first` to ``stop - 1``."""
        N = self._basis.block_length
        alpha = self._coefficients((first - self._basis.reach) * N, stop * N)
        return self._basis._synthesize(alpha[:, None]).ravel()

    @abstractmethod
    def _begin(self, first: int) -> None:
        """Make an empty window on the coefficients from `first` to the start of block 0."""

    @abstractmethod
    def _advance(self, rows: list[Rows], ahead: Array | None, cut: int | None) -> None:
        """Add a block with its rows and predicted samples. Commit the coefficients before `cut`."""

    @abstractmethod
    def _estimate(self) -> None:
        """Solve the window."""

    @abstractmethod
    def _coefficients(self, first: int, stop: int) -> Array:
        """The estimate of a range of coefficients, in or just before the window."""


def _is_silent(name: str, values: Array) -> bool:
    """Whether values are so small as to count as zeros. Refuses what is too large, or NaN."""
    energy = sum_of_squares(values.ravel("K"))
    if not energy <= _LARGEST**2:
        finite_array(name, values)
        raise ValueError(f"{name} has a norm beyond {_LARGEST:g}; change its units")
    return bool(energy < _SMALLEST**2)


def check_memory(block_length: int, window: int, floats: float) -> None:
    """Refuse a set-up that would need more than `MEMORY_LIMIT`."""
    if 8 * floats > MEMORY_LIMIT:
        raise ValueError(
            f"a window of {window} blocks of {block_length} samples may need "
            f"{8 * floats / 2**30:,.0f} GiB of memory, and the limit is "
            f"{MEMORY_LIMIT / 2**30:g} GiB; use shorter blocks or a shorter window"
        )
