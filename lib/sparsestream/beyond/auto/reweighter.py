"""`refine=True`: Gaussian priors whose variances come from the l1 solution."""

from typing import Any

import numpy as np

from ..._checks import Array
from ..._state import State
from ...streams.channel import Setting
from ...streams.normal_equations import NormalEquations
from ...streams.window import Rows
from .channel import AutoChannel
from .published import NoiseEstimatingChannel
from .weights import expected_energy

L1 = AutoChannel | NoiseEstimatingChannel

# Variances are in units of that which the noise alone gives a coefficient.
_NEIGHBOURS_SHARE = 0.1  # of a coefficient's energy, which goes to each neighbour's variance
_FLOOR = 0.05
_GATE, _GATE_IF_SPARSE = 1.0, 30.0  # energy below this is mostly noise, and counts for less
_NOISE_SHARE = 0.8  # of the tracker's estimate; the floor explains the rest
_PASSES = 2
_LEAST_NORM2, _LEAST_UNIT = 1e-150, 1e-250  # so that silence gives a finite precision


class Reweighter(State):
    """Solves each window again, with independent Gaussian priors in place of the l1 penalty.

        minimise  ||A alpha - y||^2 / sigma^2 + sum of (alpha[i] - centre[i])^2 / v[i]

    The variances v come from the estimate before, as in iteratively reweighted least squares. That
    removes the penalty's shrinkage, keeps the coefficients under its threshold, and carries the
    uncertainty of a committed block forward. The result is the channel's `refined`.
    """

    def __init__(self, channel: L1) -> None:
        self.K = channel.setting.basis.K
        self._equations = NormalEquations(self.K, channel.window.first)
        self._waiting: list[Rows] = []  # their noise level is known once the l1 window is solved
        self._precision = self._centre = np.empty(0)
        self._x = np.zeros(len(channel.window.x))  # the estimate, less the centre
        self._departed = np.zeros(self.K)

    def advance(self, channel: L1, F: Any, phi: Array) -> None:
        self._equations.extend()
        self._waiting = self._waiting + channel.new_rows
        channel.refined = np.zeros_like(channel.window.x)  # until `solve` has refined any

    def solve(self, channel: L1) -> None:
        window, noise, model = channel.window, channel.noise, channel.setting.model
        self._take_in(channel)
        level, norm2 = noise.levels(window)[:, :, None]
        unit = np.maximum(_NOISE_SHARE * level / np.maximum(norm2, _LEAST_NORM2) ** 2, _LEAST_UNIT)
        gate = (_GATE + _GATE_IF_SPARSE * noise.sparseness(window)) * unit
        # A tight covariance ties many frames together, and each would count the same prior again.
        whole_norm2 = (window.norms**2).reshape(-1, self.K).mean(axis=1)
        tied = np.sqrt(max(1.0, whole_norm2.max() / norm2.max())) if norm2.any() else 1.0

        across, along = (_NEIGHBOURS_SHARE * holds for holds in channel.clustered)
        self._x, self._centre = window.x, channel.l1_coefficients() - window.x
        for _ in range(_PASSES):
            energy = expected_energy(self._departed, self._x, False, across, along)
            if not model:  # with a model, the next frame tells noise from signal
                energy *= energy / (energy + gate)
            self._precision = 1 / (tied * (energy + _FLOOR * unit)).ravel()
            channel.refined = self._equations.solve((self._precision, self._centre))
            self._x = channel.refined - self._centre

    def samples(self, channel: L1, first: int, stop: int) -> Array:
        return channel.samples(first, stop)

    def _take_in(self, channel: L1) -> None:
        """Add the waiting rows, and marginalise the blocks that have left the window."""
        noise, model = channel.noise, channel.setting.model
        for rows in self._waiting:
            if model and model.has_covariance:
                variance = noise.std() ** 2
            else:
                variance = _NOISE_SHARE * noise.variances[rows.end]
            if variance > 0:  # else the block is silent, and its prior holds it at the centre
                self._equations.add(channel.revised(rows), 1 / variance)
        self._waiting = []
        if channel.window.first > self._equations.first:
            self._departed = self._x[: self.K]
            self._equations.marginalise(channel.window.first, (self._precision, self._centre))

    @staticmethod
    def floats_needed(setting: Setting, channels: int, m: int, k: int) -> float:
        P, band = setting.window, max(setting.blocks_spanned(k))
        equations = channels * (2 * (P + 1) * band + P)  # before and after a push
        factor = (P + band) * band + 4
        return (equations + factor) * setting.basis.K**2
