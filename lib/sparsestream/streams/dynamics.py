"""The linear dynamic model of section III-B, and the rows that it adds to a window."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike

from .._checks import Array, finite_array, real_number
from ..bases.basis import Basis
from .window import Rows, gram_of


class Dynamics:
    """The model ``x[t] = F x[t - 1] + error``, where x[t] is block t of the signal.

    Parameters
    ----------
    F : matrix, sequence of matrices, or function
        The N x N prediction matrix, dense or sparse. If it changes, give ``F[t]`` or ``F(t)``,
        which predicts block t = 0, 1, ... from the block before it.
    weight : float
        The paper's lambda: the objective gains ``weight / 2 * ||error||^2`` for each block. At 0
        the model only predicts warm starts and weights.
    initial : array of shape (N,), optional
        The frame before the first block, if it is known.
    covariance : matrix or function, optional
        The error's N x N covariance in the signal's units, or a function that gives it from
        the predicted frame. It takes the place of `weight`, and needs a `noise_std` to be
        weighed against.
    """

    def __init__(
        self,
        F: Any,
        weight: float = 0.5,
        initial: ArrayLike | None = None,
        covariance: Any = None,
    ) -> None:
        self.weight = real_number("weight", weight)
        self._fixed = not (callable(F) or _is_sequence_of_matrices(F))
        self._F: Any = F
        if self._fixed:
            self._F = _square("F", F)
            self._size = self._F.shape[0]
        elif callable(F):
            self._size = _square("F(0)", F(0)).shape[0]
        else:
            self._size = _square("F[0]", F[0]).shape[0]
            self._F = [_square(f"F[{t}]", one, self._size) for t, one in enumerate(F)]
        self.initial = None if initial is None else finite_array("initial", initial, 1).copy()
        if self.initial is not None and len(self.initial) != self._size:
            raise ValueError(f"initial has {len(self.initial)} samples, but F takes {self._size}")
        self._covariance: Array | Callable[[Array], Any] | None = covariance
        if covariance is not None and not callable(covariance):
            self._covariance = _covariance(covariance, self._size)

    def _matrix(self, block: int) -> Any:
        if self._fixed:
            return self._F
        if callable(self._F):
            return _square(f"F({block})", self._F(block), self._size)
        if block >= len(self._F):
            raise ValueError(f"F has matrices for only {len(self._F)} blocks")
        return self._F[block]


def _is_sequence_of_matrices(F: Any) -> bool:
    if isinstance(F, list | tuple):
        return len(F) > 0 and np.ndim(F[0]) == 2
    return isinstance(F, np.ndarray) and F.ndim == 3 and len(F) > 0


def _square(name: str, value: Any, size: int | None = None) -> Any:
    """A checked copy of a square matrix, sparse if it was."""
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.csr_array(value, copy=True)
        matrix.data = finite_array(name, matrix.data)
    else:
        matrix = finite_array(name, value, ndim=2).copy()
    if matrix.shape != (size or matrix.shape[0],) * 2 or matrix.shape[0] == 0:
        wanted = f"have shape {(size, size)}" if size else "be square"
        raise ValueError(f"{name} must {wanted}, but has shape {matrix.shape}")
    return matrix


def _covariance(value: Any, size: int) -> Array:
    Q = finite_array("covariance", _square("covariance", value, size))
    rounding = 1e-10 * np.abs(Q).max()
    if np.abs(Q - Q.T).max() > rounding:
        raise ValueError("covariance must be symmetric")
    try:
        scipy.linalg.cholesky(Q + (rounding or 1.0) * np.eye(size))
    except np.linalg.LinAlgError:
        raise ValueError("covariance must be positive semi-definite") from None
    return Q


class DynamicRows:
    """Turns a `Dynamics` into equations on the coefficients of one basis."""

    def __init__(
        self, dynamics: Dynamics, basis: Basis, noise_std: float | None, least_variance: float
    ) -> None:
        if not isinstance(dynamics, Dynamics):
            raise ValueError(f"dynamics must be a Dynamics, not {type(dynamics).__name__}")
        if dynamics._size != basis.block_length:
            raise ValueError(
                f"F has shape {(dynamics._size,) * 2}, but blocks have {basis.block_length} samples"
            )
        if dynamics._covariance is not None and not noise_std:
            raise ValueError("a Dynamics with a covariance needs a positive noise_std")
        self.model, self._basis, self._noise_std = dynamics, basis, noise_std or 0.0
        self._least_variance = least_variance
        self.has_covariance = dynamics._covariance is not None
        self.needs_estimate = callable(dynamics._covariance)
        self.latest: Any = None  # the F of the newest block
        self._recurring: Rows | None = None

    def advance(self, block: int, previous: Array | None) -> tuple[Array, list[Rows]]:
        """The predicted samples under a new block's atoms, and the block's equations.

        `previous` is the estimate of the block before, or None at the start of the stream.
        """
        model, N = self.model, self._basis.block_length
        F = self.latest = model._matrix(block)
        known = model.initial if previous is None else previous
        if known is None:
            return np.zeros((self._basis.reach + 1) * N), []
        frames = [F @ known]
        for _ in range(self._basis.reach):
            frames.append(F @ frames[-1])
        ahead, end = np.concatenate(frames), (block + 1) * N
        if model.weight == 0 and not self.has_covariance:
            return ahead, []
        if previous is None:
            scale = self._whitening(frames[0])
            return ahead, [self._rows(end, scale, scale @ frames[0])]
        rows = self._recurring
        if rows is None:
            scale = self._whitening(frames[0])
            rows = self._rows(end, np.hstack([-(scale @ F), scale]), np.zeros(N))
            if not model._fixed or self.needs_estimate:
                return ahead, [rows]
            rows = self._recurring = replace(rows, gram=gram_of(rows.columns))
        return ahead, [replace(rows, first=end - len(rows.columns))]

    def _rows(self, end: int, matrix: Array, y: Array) -> Rows:
        return Rows.ending_at(end, self._basis._analyze(matrix.T), y, measured=False)

    def _whitening(self, predicted: Array) -> Array:
        """The matrix that makes the prediction error white, at the measurement noise's level."""
        identity, Q = np.eye(len(predicted)), self.model._covariance
        if Q is None:
            return math.sqrt(self.model.weight) * identity
        if callable(Q):
            Q = _covariance(Q(predicted.copy()), len(predicted))
        relative = Q / self._noise_std**2
        floor = max(self._least_variance, 2e-10 * np.abs(relative).max())
        return whiten(relative + floor * identity, identity)


def whiten(covariance: Array, equations: Array) -> Array:
    """Equations whose errors have the given covariance, mixed so that the errors are white."""
    factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
    return scipy.linalg.solve_triangular(factor, equations, lower=True, check_finite=False)
