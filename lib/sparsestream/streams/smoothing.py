"""Fixed-lag smoothing of the channels that share their covariances."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._checks import Array
from .._cholesky import add_to_diagonal
from .._kernels.dense_products import mirror
from .._state import State
from .covariances import inverse_root, with_floor
from .dynamics import Model
from .kalman_filter import Step, UnknownStart, predict_covariance, smooth, update, whitener
from .normal_equations import NormalEquations
from .panel import Panel
from .window import Rows

_VAGUE = 1e5  # beyond this range of variances, the recursion's subtractions lose digits
_BACK_OFF = 1.2  # after a vain try at the recursion, wait until the stream is this much longer
_MOSTLY = 0.5  # of y's energy; a constant explains 1 / m of it by chance
_EXACT = 1e-10  # see `with_floor`: a state that is known better than this counts as known so well


class _Input(NamedTuple):
    """What a push brings to a group of channels."""

    F: Any
    weight: float
    predicted: Any  # the frame, or None if there is none before this block
    phi: Array
    y: Array


class Smoothing(State):
    """Works in whichever of two exact forms is the faster.

    The normal equations serve every case. Kalman's recursion needs a finite covariance and a phi
    that sees one block, so it takes over once it has both, and hands back if it loses either.

    A user's covariance may span many orders of magnitude, which the normal equations hold poorly.
    So under one, the recursion runs from the first block, with an `UnknownStart` if need be.
    """

    def __init__(self, model: Model, window: int, earliest: int, frames: list[Any]) -> None:
        self._model, self._length, self._N, self._channels = model, window, model.N, len(frames)
        self._initial = None if frames[0] is None else np.array(frames).T
        self._equations: NormalEquations | None = self._new_equations(earliest)
        self._origin = np.zeros((self._N, self._channels))  # the equations are for frames less this
        self._column_energy = np.zeros(self._N)  # the most that each has had in a phi
        self._steps: list[Step] = []
        self._inputs: list[_Input] = []  # what went into those steps
        self._unknown: list[UnknownStart] = []  # after each of them, until it has collapsed
        self._newest = -1
        self._retry_at = 0.0  # the block at which to try the recursion again

    def advance(self, block: int, F: Any, weight: float, phi: Array, y: Array) -> None:
        N, model = self._N, self._model
        previous = self._initial if block == 0 else np.zeros((N, y.shape[1]))
        if block and model.needs_estimate:
            previous = self.estimate(block - 1, block)
        new = _Input(F, weight, None if previous is None else F @ previous, phi, y)
        begins = model.has_covariance and block == 0
        if model.has_covariance:
            energy = np.einsum("ij,ij->j", phi, phi).reshape(-1, N).sum(axis=0)
            self._column_energy = np.maximum(self._column_energy, energy)
        if begins:
            self._origin = _level_frame(phi, y, N) if previous is None else previous

        overlaps, step = phi.shape[1] > N, None
        if (self._steps or begins) and not overlaps:
            step = self._begin(new) if begins else self._recursion(self._steps[-1], new)
        if not step and (self._steps or begins or overlaps):  # hand back for good
            self._equations = self._equations or self._rebuilt()
            self._retry_at, self._unknown = np.inf, []
        self._steps = [*self._steps, step] if step else []
        self._inputs, self._newest = [*self._inputs, new], block
        if step and self._unknown:
            self._follow_unknown(step)
        self._steps, self._inputs = self._steps[-self._length :], self._inputs[-self._length :]

        if len(self._steps) == self._length and not self._unknown:  # they cover the window
            self._equations = None
        if self._equations:
            self._add(self._equations, block, new)
            if block >= self._length:
                self._equations.marginalise((block + 1 - self._length) * N)
            if model.has_rows and not self._steps and block >= self._retry_at:
                self._steps = self._first_step(self._equations)
                self._retry_at = _BACK_OFF * block

    def estimate(self, first: int, stop: int) -> Array:
        if self._equations and not (self._steps and self._model.has_covariance):
            x, start = self._equations.solve().reshape(-1, self._channels), self._equations.first
            x = x[first * self._N - start : stop * self._N - start]
            return x + np.tile(self._origin, (stop - first, 1))
        means = smooth(self._steps[first - self._newest - 1 :], stop - first)
        return self._unknown[-1].resolved(means) if self._unknown else means

    def _begin(self, new: _Input) -> Step | None:
        """The step of block 0."""
        N, channels, none = self._N, self._channels, np.empty((0, self._N))
        if self._initial is not None:
            return self._recursion(
                Step(None, self._initial, np.zeros((N, N)), none, none, none), new
            )
        self._unknown = [UnknownStart(np.zeros((N, N)), np.zeros((N, channels)))]
        x_and_B, y = np.hstack([self._origin, np.eye(N)]), np.pad(new.y, [(0, 0), (0, N)])
        return update(None, x_and_B, np.zeros((N, N)), new.phi, y, 1.0)

    def _recursion(self, last: Step, new: _Input) -> Step | None:
        F, weight, predicted, phi, y = new
        if not weight:
            return None
        covariance = predict_covariance(F, last.covariance)
        Q = self._model.covariance(predicted[:, 0], weight)
        if np.ndim(Q):
            covariance += Q
        else:
            add_to_diagonal(covariance, Q)
        predicted_power = np.einsum("ij,ij,j", phi, phi, covariance.diagonal())
        if not predicted_power <= _VAGUE * max(len(y), 1):
            return None
        if last.mean.shape[1] > self._channels:  # the columns of B
            y = np.pad(y, [(0, 0), (0, self._N)])
        return update(F, F @ last.mean, covariance, phi, y, 1.0)

    def _follow_unknown(self, step: Step) -> None:
        """Once the start is known as of the oldest step, take the later ones again without it."""
        self._unknown = [*self._unknown, self._unknown[-1].after(step)][-len(self._steps) :]
        if len(self._steps) <= self._length:
            return
        steps = [self._unknown[0].collapsed(self._steps[0])]
        for given in self._inputs[1:]:
            steps.append(steps[-1] and self._recursion(steps[-1], given))
        if steps[-1]:
            self._steps, self._unknown = [one for one in steps if one], []

    def _new_equations(self, first: int) -> NormalEquations:
        return NormalEquations(self._N, first * self._N, self._channels, self._model.has_covariance)

    def _add(self, to: NormalEquations, block: int, new: _Input) -> None:
        F, weight, predicted, phi, y = new
        to.extend()
        parts = []
        if weight and predicted is not None:
            parts.append(self._model.rows(F, block, predicted, weight, self._column_energy))
        if len(y):
            parts.append(Rows(Panel(np.ascontiguousarray(phi.T)), (block + 1) * self._N, y))
        for rows in parts:
            if self._origin.any():
                origins = np.tile(self._origin, (len(rows.columns) // self._N, 1))
                rows = rows.with_y(rows.y.reshape(len(rows.y), -1) - rows.columns.T @ origins)
            to.add(rows)

    def _first_step(self, equations: NormalEquations) -> list[Step]:
        """The newest block's mean and covariance, if the equations determine it well."""
        information = equations.newest_information()
        factor, failed = lapack.dpotrf(information, lower=1)
        if failed:
            return []
        covariance = np.ascontiguousarray(lapack.dpotri(factor, lower=1)[0])
        mirror(covariance)
        if not covariance.diagonal().max() * information.diagonal().max() <= _VAGUE:
            return []
        mean, none = self.estimate(self._newest, self._newest + 1), np.empty((0, self._N))
        return [Step(None, mean, covariance, none, none, mean[:0])]

    def _rebuilt(self) -> NormalEquations:
        """The normal equations, from the oldest step and what came after it."""
        first, (_, mean, covariance, *_) = self._newest + 1 - self._length, self._steps[0]
        equations = self._new_equations(first)
        if self._model.has_covariance:
            covariance, self._origin = with_floor(covariance, _EXACT, self._column_energy), mean
        white = inverse_root(covariance) if self._model.has_covariance else whitener(covariance)
        self._add(equations, first, _Input(None, 0.0, None, white, white @ mean))
        for block, given in enumerate(self._inputs[1:], first + 1):
            self._add(equations, block, given)
        return equations


def _level_frame(phi: Array, y: Array, N: int) -> Array:
    """A frame that fits a packet if all its blocks are alike. No state's units matter to it.

    What the packet leaves open is zero; or else a constant, if that explains most of y.
    """
    folded = phi.reshape(len(phi), phi.shape[1] // N, N).sum(axis=1)
    lengths, sums = np.linalg.norm(folded, axis=0), folded.sum(axis=1, keepdims=True)
    level = np.linalg.lstsq(sums, y)[0]
    level *= np.sum((sums @ level) ** 2, axis=0) > _MOSTLY * np.sum(y**2, axis=0)
    constant = (lengths > 0)[:, None] * level
    lengths[lengths == 0] = 1.0
    return constant + np.linalg.lstsq(folded / lengths, y - sums @ level)[0] / lengths[:, None]
