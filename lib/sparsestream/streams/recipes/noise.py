"""The level of what a window's solution does not explain, block by block."""

import math

import numpy as np
import scipy.linalg

from ..._checks import Array
from ..._kernels import sum_of_squares
from ..paper.rows import Rows
from ..paper.window import Window
from ..state import State
from . import _noise_kernels as kernels

_WELL_EXPLAINED, _FEW = 0.03, 0.2  # fractions of the measurements' power, and of their number
_TRUSTED = 0.64  # the estimate is at least this fraction of a known noise variance


class NoiseTracker(State):
    """Estimates the variance of the noise plus that of the coefficients too small to recover.

    A fit that spends the fraction f of a block's rows on nonzero coefficients shrinks the
    residual by about 1 - f, so the estimate is the mean squared residual over (1 - f)^2. A
    falling estimate and a growing support can feed each other until the fit is perfect, so a
    block that is nearly full has its estimate raised instead. If `measured_only`, the rows of
    a dynamic model do not count, as it states their covariance.
    """

    def __init__(self, block_length: int, noise_std: float | None, measured_only: bool) -> None:
        self._N, self.known_std, self._measured_only = block_length, noise_std, measured_only
        self._floor = None if noise_std is None else _TRUSTED * noise_std**2
        self._forget()

    def _forget(self) -> None:
        self._blocks = np.empty(0, kernels.BLOCK)
        self._newest = (0, self._floor or 0.0, 0.0)  # the last measured block: end, variance, power

    @property
    def variances(self) -> dict[int, float]:
        """The estimate for each block, by the `end` of its rows."""
        return dict(
            zip(self._blocks["end"].tolist(), self._blocks["variance"].tolist(), strict=True)
        )

    def levels(self, window: Window) -> Array:
        """The variance of a^T noise, and ||a||^2, as two rows of means over each block of a.

        Means, as all atoms are of one size: one that the rows barely see must not become cheap.
        """
        rows = window.layout, window.energies, window.first
        return kernels.levels_of(self._blocks, *rows, len(window.x), self._N, self._measured_only)

    def std(self) -> float:
        """The known standard deviation, or else the estimate for the window as a whole."""
        if self.known_std is not None:
            return self.known_std
        return math.sqrt(kernels.median_of(self._blocks["variance"].copy()))

    @property
    def power(self) -> float:
        """The mean square of the newest measurements, or infinity if there have been none."""
        end, _, power = self._newest
        return power if end else math.inf

    def latest(self) -> float:
        """The known variance, or else the estimate for the newest measurements."""
        if self.known_std:
            return self.known_std**2
        end, variance, _ = self._newest
        return kernels.variance_of(self._blocks, end, variance)

    def sparseness(self, window: Window) -> float:
        """Near 1 if few coefficients explain the measurements well, and 0 if many do, or none."""
        explained = 1 - kernels.unexplained(self._blocks) / _WELL_EXPLAINED
        if explained <= 0 or not len(window.y):
            return 0.0
        return explained * math.exp(-((np.count_nonzero(window.x) / len(window.y) / _FEW) ** 2))

    def admit(self, rows: list[Rows], first: int) -> None:
        """Guess the level of a new block's rows. Forget the blocks that end before `first`."""
        newest, variance, power_before = self._newest
        variance = kernels.variance_of(self._blocks, newest, variance)
        self._newest = newest, variance, power_before
        end, floor, power, count = rows[-1].end if rows else first - 1, self._floor, 0.0, 0
        if rows and (last := rows[-1]).measured:
            power, count = sum_of_squares(last.y) / len(last.y), len(last.y)
            guess = 0.1 * power
            if power_before:  # keep the level, unless the signal has jumped
                guess = variance * max(1.0, power / (4 * power_before))
            floor = _unreachable(last) if floor is None and count > self._N else floor
            variance = max(min(guess, power), floor or 0.0)
            self._newest = end, variance, power
        linked = any([part.base < end - self._N for part in rows])
        floor = math.nan if floor is None else floor
        self._blocks = kernels.admitted(
            self._blocks, first, end, linked, count, power, floor, variance
        )

    def restart(self, window: Window) -> None:
        """Guess all levels anew, as y has changed."""
        self._forget()
        for end in dict.fromkeys(rows.end for rows in window.rows):
            self.admit([rows for rows in window.rows if rows.end == end], window.first)

    def reweigh(self, window: Window) -> None:
        """Note the measurements' new power, after y has changed a little."""
        powers = {r.end: sum_of_squares(r.y) / len(r.y) for r in window.rows if r.measured}
        blocks = self._blocks.copy()
        blocks["power"] = [powers.get(*pair) for pair in blocks[["end", "power"]].tolist()]
        end, variance, power = self._newest
        self._blocks, self._newest = blocks, (end, variance, powers.get(end, power))

    def update(self, window: Window) -> float:
        """Estimate anew from the window's solution. Gives the largest factor of change."""
        x, origin = window.x, window.first
        misfits = np.array([rows.misfit(x, origin) for rows in window.rows], float)
        fit = window.layout, window.energies, origin, window.norms, x, misfits
        estimates = kernels.from_residuals(self._blocks, *fit, self._measured_only)
        self._blocks, change = kernels.revised(self._blocks, estimates, self._N)
        return change


def _unreachable(rows: Rows) -> float | None:
    """The variance of the part of y that no signal could cause, if there are rows to spare."""
    fit, _, rank, _ = scipy.linalg.lstsq(rows.columns.T, rows.y, cond=1e-10, lapack_driver="gelsy")
    residual, spare = rows.y - fit @ rows.columns, len(rows.y) - rank
    return _TRUSTED * float(residual @ residual) / spare if spare >= 8 else None
