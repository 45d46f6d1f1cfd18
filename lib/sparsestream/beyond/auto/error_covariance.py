"""The covariance of a dynamic model's error, learnt from the innovations unless it is given."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..._checks import Array
from ..._cholesky import add_to_diagonal
from ..._state import State
from ...bases.cosine import BlockDCT
from ...streams.channel import Setting
from ...streams.kalman_filter import whitener
from .weights import TINY

# Weights, in units of the variance that noise gives a sample. They rise faster than they fall,
# so they start low.
_FIRST, _LEAST = 0.02, 1e-3
_LEAST_NOISE = 1e-6  # of the l1 estimate of the noise, which includes whatever is not sparse
_MEMORY = 0.9  # of the Fisher information, for each block
_DAMPING, _RIDGE = 0.3, 0.01  # for terms that the measurements can hardly tell apart, or see
_LARGEST_STEP, _MOST_STEPS = 10.0, 8  # a factor; the scoring step is linear, and would overshoot
_UNDERESTIMATED = 2.0  # step again while the innovation is this many times its variance
_LOST = 30.0  # give up if it is this many times, and half as long as y
_CHANGE_MEMORY = 0.7  # for each block, of where frames have changed
_NEIGHBOURHOOD = 3  # samples along each axis, over which a diagonal is smoothed


class ErrorCovariance(State):
    """A sum of terms, whose weights take a Fisher scoring step on each innovation's likelihood.

    - Octave bands of the DCT, for errors that are smooth or rough throughout.
    - The predicted frame, and its first and second differences along each axis, each of rank
      one: a change of brightness, a shift and a blur.
    - Two diagonals, for errors at edges, and where the frames have lately changed.
    - Last, the measurement noise, unless it is known.
    """

    def __init__(self, setting: Setting) -> None:
        shape: Any = setting.basis.shape
        self._model, self._noise_std = setting.model, setting.noise_std
        self._dct, self._free = BlockDCT(shape), slice(-1 if self._noise_std else None)
        radius = np.sqrt((np.indices(shape) ** 2).sum(axis=0)).ravel()
        self._band = np.unique(np.log2(np.maximum(radius, 1)).astype(int), return_inverse=True)[1]
        self.forget()

    def forget(self) -> None:
        self._weights, self._information = np.empty(0), np.zeros(())
        self._change = np.zeros(len(self._band))

    @property
    def noise_variance(self) -> float:
        return self._noise_std**2 if self._noise_std else float(self._weights[-1])

    def note(self, correction: Array) -> None:
        """Remember where the measurements moved a prediction."""
        self._change = _CHANGE_MEMORY * self._change + correction**2

    def add_to(
        self, covariance: Array, predicted: Array, phi: Array, y: Array, noise: float
    ) -> bool:
        """Learn from new measurements, and add the result in place. False if the track is lost."""
        if self._model and self._model.has_covariance:
            covariance += self.noise_variance * self._model.covariance(predicted, 1.0)
            return True
        vectors, diagonals = self._terms(predicted)
        if phi.any() and noise:
            spectra = self._dct.analyze_columns(phi.T)
            factors = [spectra[self._band == band] for band in range(self._band.max() + 1)]
            factors += [(phi @ vector)[None] for vector in vectors]
            factors += [np.sqrt(diagonal)[:, None] * phi.T for diagonal in diagonals]
            terms = np.array([*(one.T @ one for one in factors), np.eye(len(y))])
            self._learn(terms, phi @ covariance @ phi.T, y, y - phi @ predicted, noise)
        if not len(self._weights):
            return False
        bands, own, local = np.split(self._weights[:-1], [-len(vectors) - 2, -2])
        half = self._dct.synthesize_columns(np.diag(bands[self._band]))
        covariance += self._dct.synthesize_columns(np.ascontiguousarray(half.T))
        covariance += (vectors.T * own) @ vectors
        add_to_diagonal(covariance, local @ diagonals)
        return True

    def _terms(self, predicted: Array) -> tuple[Array, Array]:
        """The vectors and the diagonals, each scaled to give a mean variance of 1."""
        frame = predicted.reshape(self._dct.shape)
        parts, edges = [predicted], np.zeros_like(frame)
        for axis in range(frame.ndim):
            ahead, behind = (np.roll(frame, step, axis) - frame for step in (-1, 1))
            parts += [np.ravel(ahead - behind), np.ravel(ahead + behind)]
            edges += ahead**2 + behind**2
        vectors, local = np.array(parts), (edges, self._change.reshape(frame.shape))
        diagonals = np.maximum([uniform_filter(one, _NEIGHBOURHOOD).ravel() for one in local], 0)
        vectors /= np.sqrt(np.mean(vectors**2, axis=1, keepdims=True) + TINY)
        return vectors, diagonals / (diagonals.mean(axis=1, keepdims=True) + TINY)

    def _learn(self, terms: Array, known: Array, y: Array, innovation: Array, noise: float) -> None:
        """Fisher scoring on the logarithms of the weights c, for the innovation v.

        With S = known + sum of c[j] terms[j] = L L^T, and B[j] = c[j] L^-1 terms[j] L^-T:

            score[j] = (L^-1 v)^T B[j] (L^-1 v) - trace(B[j])
            information[j, k] = trace(B[j] B[k])
            c <- c (1 + information^-1 score)
        """
        unit = len(y) / np.einsum("jii->", terms[: self._band.max() + 1])
        weights = self._weights.copy()
        if not len(weights):
            weights = noise * np.append(np.full(len(terms) - 1, _FIRST * unit), 1.0)
        for _ in range(_MOST_STEPS):
            white = whitener(known + np.tensordot(weights, terms, 1))
            parts = white @ (weights[:, None, None] * terms) @ white.T
            whitened = white @ innovation
            if whitened @ whitened > _LOST * len(y) and 4 * innovation @ innovation > y @ y:
                return self.forget()
            shares, flat = np.einsum("jii->j", parts), parts.reshape(len(parts), -1)
            information = _MEMORY * self._information + flat @ flat.T
            damped, free = information + np.diag(_RIDGE + _DAMPING * shares), self._free
            score = parts @ whitened @ whitened - shares
            step = np.linalg.solve(damped[free, free], score[free])
            weights[free] *= np.clip(1 + step, 1 / _LARGEST_STEP, _LARGEST_STEP)
            weights[-1] = np.clip(weights[-1], _LEAST_NOISE * noise, _LOST * noise)
            weights[:-1] = np.maximum(weights[:-1], _LEAST * unit * weights[-1])
            if whitened @ whitened < _UNDERESTIMATED * len(y):
                break
        self._weights, self._information = weights, information
