"""The linear dynamic model of section III-B, and the rows that it adds to a window."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._checks import Array, Samples, counted, finite, finite_array, numeric_array, real_number
from .._kernels.vectors import csr_product
from ..bases.basis import Basis
from .covariances import checked_covariance, inverse_root, with_floor
from .engine import Form, Origin, real_parts
from .panel import Panel
from .window import RecurringPanel, RecurringRows, Rows

_LARGE, _SPARSE = 128, 0.03  # a sparse product pays from this size on, up to this share of entries
_PAPERS_WEIGHT = 0.5  # section V-B


class Dynamics:
    """The model ``x[t] = F x[t - 1] + error`` (equation 4), where x[t] is block t of the signal.

    Parameters
    ----------
    F : matrix, sequence of matrices, or function
        The real N x N prediction matrix: dense, sparse or a linear operator. If it changes, give
        ``F[t]`` or ``F(t)``, which predicts block t = 0, 1, ... from the block before it.
    weight : float, sequence of floats, function, or "auto", optional
        The paper's lambda: the objective has ``weight / 2 * ||error||^2`` for each block. At 0
        the model only predicts warm starts and weights. If it changes, ``weight[t]`` or
        ``weight(t)`` weighs the prediction of block t. With "auto", a `Stream` learns it from how
        well the predictions meet the measurements. Left out, it is "auto" under the default
        recipe, and the paper's 0.5 under any other and in a `KalmanSmoother`.
    initial : array of shape (N,) or (N, channels), optional
        The frame before the first block, if it is known.
    covariance : matrix or function, optional
        The error's N x N covariance in the signal's units, or a function that gives it from
        the predicted frame. It takes the place of `weight`, and needs a `noise_std` to be
        weighed against.

    Attributes
    ----------
    F, weight, initial
        Checked copies, to be read only. A large F that is mostly zeros is kept as a sparse matrix.

    Examples
    --------
    Frames that move left by one sample:

    >>> import numpy as np
    >>> import sparsestream as ss
    >>> dynamics = ss.Dynamics(np.roll(np.eye(4), 1, axis=1), initial=[0, 0, 1, 0])
    >>> dynamics.F @ dynamics.initial
    array([0., 1., 0., 0.])
    """

    def __init__(
        self,
        F: Any,
        weight: float | ArrayLike | Callable[[int], float] | str | None = None,
        initial: ArrayLike | None = None,
        covariance: Any = None,
    ) -> None:
        self._weight = _checked_weight(weight)
        self.weight = copy.copy(weight) if isinstance(self._weight, np.ndarray) else self._weight
        self._fixed = hasattr(F, "matvec") or not (callable(F) or _is_sequence_of_matrices(F))
        self.F: Any = F
        if self._fixed:
            self.F = _square("F", F)
            self._size = self.F.shape[0]
        elif callable(F):
            self._size = _square("F(0)", F(0)).shape[0]
        else:
            self._size = _square("F[0]", F[0]).shape[0]
            self.F = [_square(f"F[{t}]", one, self._size) for t, one in enumerate(F)]
        self.initial = None
        if initial is not None:
            self.initial = finite("initial", numeric_array("initial", initial)).copy()
            if self.initial.shape[:1] != (self._size,) or self.initial.ndim > 2:
                raise ValueError(
                    f"initial has shape {self.initial.shape}, but F takes {self._size} samples; "
                    "flatten a picture by rows"
                )
        self._covariance: Array | Callable[[Array], Any] | None = covariance
        if covariance is not None and not callable(covariance):
            self._covariance = checked_covariance(_square("covariance", covariance, self._size))


def _checked_weight(weight: Any) -> Any:
    """A float, an array, a function, "auto" or None."""
    if weight is None:
        return None
    if isinstance(weight, str):
        if weight != "auto":
            raise ValueError(
                f"weight must be a number, a sequence, a function or 'auto', not {weight!r}"
            )
        return weight
    if callable(weight):
        _one_weight("weight(0)", weight(0))
        return weight
    if not np.iterable(weight):
        return _one_weight("weight", weight)
    weights = finite_array("weight", weight, ndim=1).copy()
    if not len(weights) or weights.min() < 0:
        raise ValueError("weight must have an entry for each block, and none that is negative")
    return weights


def _one_weight(name: str, value: Any) -> float:
    """`np.where` and its like give an array with no axes."""
    return real_number(name, value[()] if isinstance(value, np.ndarray) else value)


def _is_sequence_of_matrices(F: Any) -> bool:
    if isinstance(F, list | tuple):
        return len(F) > 0 and len(np.shape(F[0])) == 2
    return isinstance(F, np.ndarray) and F.ndim == 3 and len(F) > 0


def _square(name: str, value: Any, size: int | None = None) -> Any:
    """A checked copy of a square matrix, sparse if it was or if that pays."""
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.csr_array(value, copy=True)
        matrix.data = finite_array(name, matrix.data)
    else:
        matrix = finite_array(name, value, ndim=2).copy()
        if len(matrix) >= _LARGE and np.count_nonzero(matrix) < _SPARSE * matrix.size:
            matrix = scipy.sparse.csr_array(matrix)
    side = size or matrix.shape[0]
    if matrix.shape != (side, side) or side == 0:
        wanted = f"have shape {(size, size)}" if size else "be square"
        raise ValueError(f"{name} must {wanted}, but has shape {matrix.shape}")
    return matrix


class _Identity(Basis):
    """The identity: each sample is its own coefficient."""

    def analyze_columns(self, x: Array) -> Array:
        return np.array(x, order="C")

    def synthesize_columns(self, alpha: Array) -> Array:
        return alpha.copy()


class Model:
    """A `Dynamics` as one estimator uses it: checked, and turned into equations on a basis.

    has_rows          whether it may add equations; at lambda = 0 it only predicts
    has_covariance    whether those are weighed by a covariance. Then lambda is a factor up to 1
    learns            whether each channel is to learn its own lambda
    needs_estimate    whether the covariance depends on the predicted frame, which takes a solve
    recurs            whether the equations are the same for every block, but for their lambda
    """

    def __init__(
        self,
        dynamics: Dynamics,
        basis: Basis | None,
        noise_std: float | None,
        floor: float,
        learns_by_default: bool = False,
    ) -> None:
        if not isinstance(dynamics, Dynamics):
            raise ValueError(f"dynamics must be a Dynamics, not {type(dynamics).__name__}")
        self.N, basis = dynamics._size, basis or _Identity(dynamics._size)
        if basis.block_length != self.N:
            raise ValueError(
                f"F has shape {(self.N, self.N)}, but blocks have {basis.block_length} samples"
            )
        if dynamics._covariance is not None and not noise_std:
            raise ValueError("a Dynamics with a covariance needs a positive noise_std")
        self.dynamics, self._basis, self._noise_std = dynamics, basis, noise_std or 0.0
        self._floor = floor  # on variances, in units of what one packet leaves of a sample's
        self.has_covariance = dynamics._covariance is not None
        self._weight = dynamics._weight
        if self.has_covariance or self._weight is None:
            fixed = 1.0 if self.has_covariance else _PAPERS_WEIGHT
            self._weight = "auto" if learns_by_default else fixed
        self.has_rows = not isinstance(self._weight, float) or self._weight > 0
        self.learns = isinstance(self._weight, str)
        self.needs_estimate = callable(dynamics._covariance)
        self.recurs = dynamics._fixed and not self.needs_estimate
        self._recurring: dict[float, RecurringPanel] = {}  # by the column energy that it is for

    def weight(self, block: int) -> float:
        """The lambda of a block's prediction, unless it is learnt."""
        weight = self._weight
        if isinstance(weight, float):
            return weight
        if callable(weight):
            return _one_weight(f"weight({block})", weight(block))
        if block >= len(weight):
            raise ValueError(f"weight has entries for only {counted(len(weight), 'block')}")
        return float(weight[block])

    def matrix(self, block: int) -> Any:
        """The F that predicts a block."""
        F = self.dynamics.F
        if self.dynamics._fixed:
            return F
        if callable(F):
            return _square(f"F({block})", F(block), self.N)
        if block >= len(F):
            raise ValueError(f"F has matrices for only {counted(len(F), 'block')}")
        return F[block]

    def first_frames(self, origin: Origin) -> list[Any]:
        """The frame before the first block, for each real part of each channel."""
        form, initial = origin.form, self.dynamics.initial
        if initial is not None:
            own = Form.of(initial)
            if own.channels in (1, form.channels) and form.is_complex >= own.is_complex:
                frames: Samples = np.empty((len(initial), form.channels), form.dtype)
                frames[:] = initial.reshape(len(initial), -1)
                return list(real_parts(frames).T.copy())
            if origin.is_settled:
                raise ValueError(f"y is {form}, but the initial frame is {own}")
        return [None] * form.real_channels

    def is_light(self, block: int) -> bool:
        """Whether a block's equations and prediction need no dense algebra."""
        return block > 1 and self.recurs and type(self.dynamics.F) is not np.ndarray

    def predict(self, F: Any, previous: Array) -> Array:
        """The samples under a new block's atoms."""
        frames = [_times(F, previous)]
        for _ in range(self._basis.reach):
            frames.append(_times(F, frames[-1]))
        return np.concatenate(frames) if len(frames) > 1 else frames[0]

    def rows(
        self, F: Any, block: int, predicted: Array, weight: float, column_energy: Array | float
    ) -> Rows:
        """A block's rows of ``q = F x + f`` (equations 17 and 18), times sqrt(lambda):

            x[t] - F x[t - 1] = 0,    or after a known frame,    x[0] = predicted.

        `predicted` may have a column for each of the channels that share these equations.
        `column_energy` is that of phi, for all samples or for each. It is 0 if it is not known yet.
        """
        N, end = len(predicted), (block + 1) * self._basis.K
        frame = predicted.reshape(N, -1)[:, 0]
        if block == 0:
            scale = self._whitening(frame, weight, column_energy)
            return Rows(Panel(self._basis.analyze_columns(scale.T)), end, scale @ predicted, False)
        key = column_energy if self.has_covariance else 1.0
        if not (self.recurs and isinstance(key, float) and key):
            panel = Panel(self._columns(F, frame, weight, column_energy))
            return Rows(panel, end, np.zeros(N), measured=False)
        if not (recurring := self._recurring.get(key)):
            recurring = RecurringPanel(self._columns(F, frame, 1.0, column_energy))
            self._recurring = {key: recurring}
        return RecurringRows(recurring, end, np.zeros(N), measured=False, scale=math.sqrt(weight))

    def covariance(self, predicted: Array, weight: float) -> Array | float:
        """That of the prediction error, in units of the noise's variance. A number means white."""
        Q = self.dynamics._covariance
        if Q is None:
            return 1 / weight
        if callable(Q):
            Q = checked_covariance(_square("covariance", Q(predicted.copy()), self.N))
        return Q / self._noise_std**2

    def precision(self, predicted: Array, column_energy: float) -> float:
        """The lambda of a white error that is as large as the covariance, with its floor."""
        variances = np.diag(self.covariance(predicted[: self.N], 1.0))
        return 1 / (variances.mean() + self._floor / column_energy)

    def _columns(self, F: Any, predicted: Array, weight: float, energy: Array | float) -> Array:
        """The transpose of ``[-F, I] Psi``, with its rows made white."""
        scale = self._whitening(predicted, weight, energy)
        return self._basis.analyze_columns(np.vstack([-(F.T @ scale.T), scale.T]))

    def _whitening(self, predicted: Array, weight: float, column_energy: Array | float) -> Array:
        """The matrix that makes the prediction error white, at the measurement noise's level."""
        if not self.has_covariance:
            return np.diag(np.full(len(predicted), math.sqrt(weight)))
        Q = np.asarray(self.covariance(predicted, weight))
        return math.sqrt(weight) * inverse_root(with_floor(Q, self._floor, column_energy))


def _times(F: Any, x: Array) -> Array:
    """F @ x. SciPy takes several times as long to check a sparse product as to compute it."""
    if type(F) is np.ndarray:
        return F @ x
    return csr_product(F.data, F.indices, F.indptr, x)
