"""The covariance of a dynamic model's error, learnt from the innovations."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..._checks import Array
from ...bases.cosine import BlockDCT
from ..paper.filter import add_to_diagonal, whitener
from ..state import State

# Weights, in units of the variance that noise gives a sample. They rise faster than they fall.
_FIRST, _LEAST = 0.02, 1e-3
_MEMORY = 0.9  # of the Fisher information, for each block
_DAMPING, _RIDGE = 0.3, 0.01  # for terms that the measurements can hardly tell apart, or see
_LARGEST_STEP, _MOST_STEPS = 10.0, 8
_SURPRISE = 2.0  # step again while the innovation is this many times its variance
_LOST = 30.0  # give up if it is this many times, and half as long as y
_CHANGE_MEMORY = 0.7


class Drift(State):
    """A sum of terms, whose weights take a Fisher scoring step on each innovation's likelihood.

    - Octave bands of the DCT, for errors that are smooth or rough throughout.
    - The predicted frame, and its first and second differences along each axis, each of rank
      one: a change of gain, a shift and a blur.
    - Two diagonals, for errors at edges, and where the frames have lately changed.
    - Last, the measurement noise, unless it is known.
    """

    def __init__(self, shape: Any, noise_is_known: bool) -> None:
        self._dct, self._free = BlockDCT(shape), slice(-1 if noise_is_known else None)
        radius = np.sqrt((np.indices(shape) ** 2).sum(axis=0)).ravel()
        self._band = np.unique(np.log2(np.maximum(radius, 1)).astype(int), return_inverse=True)[1]
        self.forget()

    def forget(self) -> None:
        self._weights, self._information = np.empty(0), np.zeros(())
        self._change = np.zeros(len(self._band))

    @property
    def noise(self) -> float:
        return float(self._weights[-1])

    def note(self, correction: Array) -> None:
        """Remember where the measurements moved a prediction."""
        self._change = _CHANGE_MEMORY * self._change + correction**2

    def add_to(
        self, covariance: Array, predicted: Array, phi: Array, y: Array, noise: float
    ) -> bool:
        """Learn from new measurements, and add the result in place. False if the track is lost."""
        vectors, diagonals = self._terms(predicted)
        if phi.any() and noise:
            spectra = self._dct._analyze(phi.T)
            factors = [spectra[self._band == band] for band in range(self._band.max() + 1)]
            factors += [
                *(vectors @ phi.T)[:, None],
                *(np.sqrt(d)[:, None] * phi.T for d in diagonals),
            ]
            terms = np.array([*(one.T @ one for one in factors), np.eye(len(y))])
            self._learn(terms, phi @ covariance @ phi.T, y, y - phi @ predicted, noise)
        if not len(self._weights):
            return False
        bands, own, local = np.split(self._weights[:-1], [-len(vectors) - 2, -2])
        half = self._dct._synthesize(np.diag(bands[self._band]))
        covariance += self._dct._synthesize(np.ascontiguousarray(half.T))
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
        diagonals = np.array([np.maximum(uniform_filter(one, 3), 0).ravel() for one in local])
        vectors /= np.sqrt(np.mean(vectors**2, axis=1, keepdims=True) + 1e-300)
        return vectors, diagonals / (diagonals.mean(axis=1, keepdims=True) + 1e-300)

    def _learn(self, terms: Array, before: Array, y: Array, miss: Array, noise: float) -> None:
        """Step on the logarithms of the weights. All matrices are among the measurements."""
        unit = len(y) / np.einsum("jii->", terms[: self._band.max() + 1])
        weights = self._weights.copy()
        if not len(weights):
            weights = noise * np.append(np.full(len(terms) - 1, _FIRST * unit), 1.0)
        for _ in range(_MOST_STEPS):
            white = whitener(before + np.tensordot(weights, terms, 1), 0.0)
            parts, surprise = white @ (weights[:, None, None] * terms) @ white.T, white @ miss
            if surprise @ surprise > _LOST * len(y) and 4 * miss @ miss > y @ y:
                return self.forget()
            shares, flat = np.einsum("jii->j", parts), parts.reshape(len(parts), -1)
            information = _MEMORY * self._information + flat @ flat.T
            damped, free = information + np.diag(_RIDGE + _DAMPING * shares), self._free
            step = np.linalg.solve(damped[free, free], (parts @ surprise @ surprise - shares)[free])
            weights[free] *= np.clip(1 + step, 1 / _LARGEST_STEP, _LARGEST_STEP)
            weights[-1] = np.clip(weights[-1], 1e-6 * noise, _LOST * noise)
            weights[:-1] = np.maximum(weights[:-1], _LEAST * unit * weights[-1])
            if surprise @ surprise < _SURPRISE * len(y):
                break
        self._weights, self._information = weights, information
