"""The level of what a window's solution does not explain, block by block."""

import math
import statistics
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.linalg

from .._checks import Array
from ._kernels import share_of_support
from .window import Rows, Window

_POOLING = 3.0  # a block's variance is the window's median if it is within this factor of it
_LEAST = 1e-12  # of the loudest measurements' power in the window; rounding is not far below
_LEAK = 0.05  # a block's variance is at least this fraction of a neighbour's
_SATURATED = 0.85  # a fit that spends more of its rows has no residual to judge by
_WELL_EXPLAINED, _FEW = 0.03, 0.2  # fractions of the measurements' power, and of their number
_TRUSTED = 0.64  # the estimate is at least this fraction of a known noise variance


@dataclass
class _Block:
    variance: float
    floor: float | None = None  # what the noise alone accounts for, if that is known
    linked: bool = False  # whether its rows reach into the block before
    power: float = 0.0  # the mean square of the block's measurements
    count: int = 0  # and their number


class NoiseTracker:
    """Estimates the variance of the noise plus that of the coefficients too small to recover.

    A fit that spends the fraction f of a block's rows on nonzero coefficients shrinks the
    residual by about 1 - f, so the estimate is the mean squared residual over (1 - f)^2. A
    falling estimate and a growing support can feed each other until the fit is perfect, so a
    block that is nearly full has its estimate raised instead.
    """

    def __init__(self, block_length: int, noise_std: float | None, measured_only: bool) -> None:
        self._N, self.known_std, self._measured_only = block_length, noise_std, measured_only
        self._floor = None if noise_std is None else _TRUSTED * noise_std**2
        self._blocks: dict[int, _Block] = {}  # by the `end` of their rows
        self._newest = _Block(self._floor or 0.0)  # of those with measurements

    def watched(self, window: Window) -> list[Rows]:
        """The rows whose errors count: not those of a model that states its own covariance."""
        return [rows for rows in window.rows if rows.measured or not self._measured_only]

    def levels(self, window: Window) -> tuple[Array, Array]:
        """The variance of a^T noise, and ||a||^2, as means over each block of columns a.

        Means, as all atoms are of one size: one that the rows barely see must not become cheap.
        """
        levels = np.zeros((2, len(window.x) // self._N, 1))
        for rows in self.watched(window):
            blocks = slice(
                (rows.first - window.first) // self._N, (rows.end - window.first) // self._N
            )
            gain = rows.energy.reshape(-1, self._N).sum(axis=1, keepdims=True) / self._N
            levels[0, blocks] += self.variance(rows) * gain
            levels[1, blocks] += gain
        return levels[0], levels[1]

    def variance(self, rows: Rows) -> float:
        """The estimate for the block to which these rows belong."""
        return self._blocks[rows.end].variance

    def std(self) -> float:
        """The known standard deviation, or else the estimate for the window as a whole."""
        if self.known_std is not None:
            return self.known_std
        return statistics.median([block.variance for block in self._blocks.values()] or [0]) ** 0.5

    def sparseness(self, window: Window) -> float:
        """Near 1 if few coefficients explain the measurements well, and 0 if many do, or none."""
        power = sum(block.power for block in self._blocks.values())
        if not (power and len(window.y)):
            return 0.0
        unexplained = sum(block.variance for block in self._blocks.values()) / power
        spent = np.count_nonzero(window.x) / len(window.y)
        return max(1 - unexplained / _WELL_EXPLAINED, 0.0) * math.exp(-((spent / _FEW) ** 2))

    def admit(self, rows: list[Rows], first: int) -> None:
        """Guess the level of a new block's rows. Forget the blocks that end before `first`."""
        self._blocks = {end: block for end, block in self._blocks.items() if end >= first}
        if not rows:
            return
        before, linked = self._newest, any(len(part.columns) > self._N for part in rows)
        block = _Block(before.variance, self._floor, linked)
        if rows[-1].measured:
            y = rows[-1].y
            block.power, block.count = float(y @ y) / len(y), len(y)
            if before.power:  # keep the level, unless the signal has jumped
                guess = before.variance * max(1.0, block.power / (4 * before.power))
            else:
                guess = 0.1 * block.power
            if block.floor is None and len(y) > self._N:
                block.floor = _unreachable(rows[-1])
            block.variance = max(min(guess, block.power), block.floor or 0.0)
            self._newest = block
        self._blocks[rows[-1].end] = block
        self._leak()

    def update(self, window: Window) -> float:
        """Estimate anew from the window's solution. Gives the largest factor of change."""
        estimates = self._from_residuals(window)
        median = statistics.median(estimates.values() or [0.0])
        blocks = list(self._blocks.values())
        before = [block.variance for block in blocks]
        least = _LEAST * max((block.power for block in blocks), default=0.0)
        for end, value in estimates.items():
            block = self._blocks[end]
            value = min(max(median, value / _POOLING), value * _POOLING)
            if block.count:
                value = min(value, block.power)
            if block.floor is not None:  # as m nears N, no coefficient is too small to recover
                hidden = min(max(2 - 2 * block.count / self._N, 0.0), 1.0)
                value = block.floor + hidden * max(value - block.floor, 0.0)
            block.variance = max(value, least)
        self._leak()
        pairs = (sorted((old, block.variance)) for old, block in zip(before, blocks, strict=True))
        return max((high / max(low, 1e-300) for low, high in pairs), default=1.0)

    def _leak(self) -> None:
        """The misfit of a loud block spills into quiet neighbours through shared atoms."""
        links = [(old, new) for old, new in pairwise(self._blocks.values()) if new.linked]
        for source, block in links + [(new, old) for old, new in reversed(links)]:
            block.variance = max(block.variance, _LEAK * source.variance)

    def _from_residuals(self, window: Window) -> dict[int, float]:
        totals: dict[int, tuple[float, float, int]] = {}
        estimates = {}
        for rows in self.watched(window):  # a block's dynamic rows come before its measured ones
            residual, span = rows.residual(window.x, window.first), window.span(rows)
            own = float(residual @ residual)
            energy, spent, count = totals.get(rows.end, (0.0, 0.0, 0))
            spent += share_of_support(rows.energy, window.norms[span], window.x[span])
            energy, count = energy + own, count + len(residual)
            totals[rows.end] = energy, spent, count
            pooled = energy / count / max(1 - spent / count, 0.01) ** 2
            estimates[rows.end] = max(pooled, own / len(residual))  # a good model hides no noise
            if spent > _SATURATED * count:
                block = self._blocks[rows.end]
                estimates[rows.end] = max(pooled, 10 * block.variance, 1e-4 * block.power)
        return estimates


def _unreachable(rows: Rows) -> float | None:
    """The variance of the part of y that no signal could cause, if there are rows to spare."""
    fit, _, rank, _ = scipy.linalg.lstsq(rows.columns.T, rows.y, cond=1e-10, lapack_driver="gelsy")
    residual, spare = rows.y - fit @ rows.columns, len(rows.y) - rank
    return _TRUSTED * float(residual @ residual) / spare if spare >= 8 else None
