"""The level of what a window's solution does not explain, block by block."""

import math
import statistics
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._checks import Array
from ...solvers._check_kernels import sum_of_squares
from ..paper.rows import Rows
from ..paper.window import Window
from ..state import State
from ._kernels import levels_of, paid_for

_POOLING = 3.0  # a block's variance is the window's median if it is within this factor of it
_LEAST = 1e-12  # of the loudest measurements' power in the window; rounding is not far below
_LEAK = 0.05  # a block's variance is at least this fraction of a neighbour's
_SATURATED = 0.85  # a fit that spends more of its rows has no residual to judge by
_WELL_EXPLAINED, _FEW = 0.03, 0.2  # fractions of the measurements' power, and of their number
_TRUSTED = 0.64  # the estimate is at least this fraction of a known noise variance


class _Block(NamedTuple):
    floor: float | None  # what the noise alone accounts for, if that is known
    linked: bool  # whether its rows reach into the block before
    power: float  # the mean square of the block's measurements
    measurements: int  # and their number


class NoiseTracker(State):
    """Estimates the variance of the noise plus that of the coefficients too small to recover.

    A fit that spends the fraction f of a block's rows on nonzero coefficients shrinks the
    residual by about 1 - f, so the estimate is the mean squared residual over (1 - f)^2. A
    falling estimate and a growing support can feed each other until the fit is perfect, so a
    block that is nearly full has its estimate raised instead.

    Attributes
    ----------
    variances : dict
        The estimate for each block, by the `end` of its rows.
    """

    def __init__(self, block_length: int, noise_std: float | None, measured_only: bool) -> None:
        self._N, self.known_std, self._measured_only = block_length, noise_std, measured_only
        self._floor = None if noise_std is None else _TRUSTED * noise_std**2
        self._blocks: dict[int, _Block] = {}
        self.variances: dict[int, float] = {}
        self._newest = (0, self._floor or 0.0, 0.0)  # the last measured block: end, variance, power

    def _watches(self, rows: Rows) -> bool:
        """Whether their errors count: not if they are a model's that states its covariance."""
        return rows.measured or not self._measured_only

    def levels(self, window: Window) -> Array:
        """The variance of a^T noise, and ||a||^2, as two rows of means over each block of a.

        Means, as all atoms are of one size: one that the rows barely see must not become cheap.
        """
        variances = [self.variances[r.end] if self._watches(r) else -1.0 for r in window.rows]
        return levels_of(
            window.energies, window.spans, np.array(variances, float), len(window.x), self._N
        )

    def std(self) -> float:
        """The known standard deviation, or else the estimate for the window as a whole."""
        if self.known_std is not None:
            return self.known_std
        return statistics.median(self.variances.values() or [0]) ** 0.5

    @property
    def power(self) -> float:
        """The mean square of the newest measurements, or infinity if there have been none."""
        end, _, power = self._newest
        return power if end else math.inf

    def latest(self) -> float:
        """The known variance, or else the estimate for the newest measurements."""
        end, variance, _ = self._newest
        return self.known_std**2 if self.known_std else self.variances.get(end, variance)

    def sparseness(self, window: Window) -> float:
        """Near 1 if few coefficients explain the measurements well, and 0 if many do, or none."""
        power = sum([block.power for block in self._blocks.values()])
        if not (power and len(window.y)):
            return 0.0
        unexplained = sum(self.variances.values()) / power
        spent = np.count_nonzero(window.x) / len(window.y)
        return max(1 - unexplained / _WELL_EXPLAINED, 0.0) * math.exp(-((spent / _FEW) ** 2))

    def admit(self, rows: list[Rows], first: int) -> None:
        """Guess the level of a new block's rows. Forget the blocks that end before `first`."""
        newest, variance, power_before = self._newest
        variance = self.variances.get(newest, variance)
        self._newest = newest, variance, power_before
        self._blocks = {end: block for end, block in self._blocks.items() if end >= first}
        variances = {end: self.variances[end] for end in self._blocks}
        if rows:
            last, floor, power, count = rows[-1], self._floor, 0.0, 0
            if last.measured:
                power, count = sum_of_squares(last.y) / len(last.y), len(last.y)
                if power_before:  # keep the level, unless the signal has jumped
                    guess = variance * max(1.0, power / (4 * power_before))
                else:
                    guess = 0.1 * power
                floor = _unreachable(last) if floor is None and count > self._N else floor
                variance = max(min(guess, power), floor or 0.0)
                self._newest = last.end, variance, power
            linked = any([len(part.panel.energy) > self._N for part in rows])
            self._blocks[last.end], variances[last.end] = (
                _Block(floor, linked, power, count),
                variance,
            )
        self._set(variances)

    def restart(self, window: Window) -> None:
        """Guess all levels anew, as y has changed."""
        self._blocks, self.variances, self._newest = {}, {}, (0, self._floor or 0.0, 0.0)
        for end in dict.fromkeys(rows.end for rows in window.rows):
            self.admit([rows for rows in window.rows if rows.end == end], window.first)

    def reweigh(self, window: Window) -> None:
        """Note the measurements' new power, after y has changed a little."""
        powers = {r.end: float(r.y @ r.y) / len(r.y) for r in window.rows if r.measured}
        self._blocks = {
            end: block._replace(power=powers.get(end, block.power))
            for end, block in self._blocks.items()
        }
        end, variance, power = self._newest
        self._newest = end, variance, powers.get(end, power)

    def update(self, window: Window) -> float:
        """Estimate anew from the window's solution. Gives the largest factor of change."""
        estimates, before = self._from_residuals(window), self.variances
        median = statistics.median(estimates.values() or [0.0])
        least = _LEAST * max([block.power for block in self._blocks.values()], default=0.0)
        for end, value in estimates.items():
            floor, _, power, count = self._blocks[end]
            value = min(max(median, value / _POOLING), value * _POOLING)
            if count:
                value = min(value, power)
            if floor is not None:  # as m nears N, no coefficient is too small to recover
                hidden = min(max(2 - 2 * count / self._N, 0.0), 1.0)
                value = floor + hidden * max(value - floor, 0.0)
            estimates[end] = max(value, least)
        self._set(before | estimates)
        pairs = zip(before.values(), self.variances.values(), strict=True)
        return max([max(a, b) / max(min(a, b), 1e-300) for a, b in pairs], default=1.0)

    def _set(self, variances: dict[int, float]) -> None:
        """The misfit of a loud block spills into quiet neighbours through shared atoms."""
        if variances and _LEAK * max(variances.values()) > min(variances.values()):
            ends = list(variances)
            links = [(a, b) for a, b in zip(ends, ends[1:], strict=False) if self._blocks[b].linked]
            for source, end in links + [(new, old) for old, new in reversed(links)]:
                variances[end] = max(variances[end], _LEAK * variances[source])
        self.variances = variances

    def _from_residuals(self, window: Window) -> dict[int, float]:
        estimates: dict[int, float] = {}
        energy = spent = count = 0.0
        shares = paid_for(window.energies, window.spans, window.norms, window.x).tolist()
        for rows, paid in zip(window.rows, shares, strict=True):
            if not self._watches(rows):
                continue
            if rows.end not in estimates:  # a block's dynamic rows come before its measured ones
                energy = spent = count = 0.0
            own = rows.panel.misfit(rows.skip, window.x, rows.base - window.first, rows.y)
            energy, spent, count = energy + own, spent + paid, count + len(rows.y)
            pooled = energy / count / max(1 - spent / count, 0.01) ** 2
            estimates[rows.end] = max(pooled, own / len(rows.y))  # a good model hides no noise
            if spent > _SATURATED * count:
                raised = max(10 * self.variances[rows.end], 1e-4 * self._blocks[rows.end].power)
                estimates[rows.end] = max(pooled, raised)
        return estimates


def _unreachable(rows: Rows) -> float | None:
    """The variance of the part of y that no signal could cause, if there are rows to spare."""
    fit, _, rank, _ = scipy.linalg.lstsq(rows.columns.T, rows.y, cond=1e-10, lapack_driver="gelsy")
    residual, spare = rows.y - fit @ rows.columns, len(rows.y) - rank
    return _TRUSTED * float(residual @ residual) / spare if spare >= 8 else None
