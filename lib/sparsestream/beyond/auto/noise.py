"""The level of what a window's solution does not explain, block by block."""

import math

import numpy as np
from scipy.linalg import lstsq

from ..._checks import Array, Indices
from ..._kernels.vectors import median, sum_of_squares, support_size
from ..._state import State
from ...streams.channel import Setting
from ...streams.window import Rows, Window
from ..faults.first_look import JUMP
from ..faults.outliers import FEWEST_KEPT
from . import noise_table as table

_WELL_EXPLAINED, _FEW = 0.03, 0.2  # fractions of the measurements' power, and of their number
_FLOOR_SHARE = 0.64  # the estimate is at least this fraction of a known noise variance
_FIRST_GUESS = 0.01  # of the power at a start or an onset; from above, the support stays small
_RANK_TOLERANCE = 1e-10


class NoiseTracker(State):
    """Estimates the variance of the noise plus that of the coefficients too small to recover.

    A fit that spends the fraction f of a block's rows on nonzero coefficients shrinks the
    residual by about 1 - f. So, as in generalised cross-validation (Golub et al., 1979),

        variance = mean squared residual / (1 - f)^2

    A falling estimate and a growing support can feed each other until the fit is perfect, so a
    block that is nearly full has its estimate raised instead. The rows of a dynamic model
    count too, unless it states their covariance. They count for their `worth`.
    """

    def __init__(self, setting: Setting) -> None:
        self._N, self.K = setting.basis.block_length, setting.basis.K
        self._known_std = setting.noise_std
        self._measured_only = setting.model is not None and setting.model.has_covariance
        self._floor = None if setting.noise_std is None else _FLOOR_SHARE * setting.noise_std**2
        self.residuals: dict[int, Array] = {}  # A x - y of each packet, at the last `update`
        self._worths: dict[int, float] = {}  # of a model's rows, by their `end`; if under 1
        self._newest_count = 0  # of measurements, in the last packet that was not lost
        self._forget()

    def _forget(self) -> None:
        self._blocks = np.empty((0, table.COLUMNS))
        self._newest = (0, self._floor or 0.0, 0.0)  # the last measured block: end, variance, power

    @property
    def variances(self) -> dict[int, float]:
        """The estimate for each block, by the `end` of its rows."""
        return {int(block[table.END]): block[table.VARIANCE] for block in self._blocks.tolist()}

    def levels(self, window: Window) -> Array:
        """The variance of a^T noise, and ||a||^2, as two rows of means over each block of a.

        Means, as all atoms are of one size: one that the rows barely see must not become cheap.
        """
        rows = window.layout, window.energies, window.first
        levels = np.zeros((2, len(window.x) // self.K))
        table.add_levels(self._blocks, *rows, self.K, self._measured_only, levels)
        if self._measured_only:  # a lost block must not be free: the model may barely see it
            levels[:, levels[1] == 0] = levels.mean(axis=1, keepdims=True)
        return levels

    def std(self) -> float:
        """The known standard deviation, or else the estimate for the window as a whole."""
        if self._known_std is not None:
            return self._known_std
        return math.sqrt(median(self._blocks[:, table.VARIANCE].copy()))

    @property
    def power(self) -> float:
        """The mean square of the newest measurements, or infinity if there have been none."""
        end, _, power = self._newest
        return power if end else math.inf

    def latest(self) -> float:
        """The known variance, or else the estimate for the newest measurements."""
        if self._known_std:
            return self._known_std**2
        return self.latest_estimate()

    def latest_estimate(self) -> float:
        """That for the newest measurements. It is also the error with which a fit predicts more."""
        end, variance, _ = self._newest
        return table.variance_of(self._blocks, end, variance)

    def total(self) -> float:
        return float(self._blocks[:, table.VARIANCE].sum())

    def unexplained(self, end: int | None = None) -> float:
        """The variances' share of the power, in all blocks or in one; infinite with no power."""
        return table.unexplained(self._blocks, end or 0, end is None)

    def quiet_packets(self) -> list[int]:
        """The `end` of each packet that is far below the noisiest, in its power and its noise."""
        blocks = [one for one in self._blocks.tolist() if one[table.MEASUREMENTS] >= FEWEST_KEPT]
        variances = [one[table.VARIANCE] for one in blocks]
        if not blocks or max(variances) <= JUMP**2 * min(variances):
            return []
        loud = blocks[variances.index(max(variances))][table.POWER]
        return [int(one[table.END]) for one in blocks if JUMP**2 * one[table.POWER] < loud]

    def sparseness(self, window: Window, scattered: bool = False) -> float:
        """Near 1 if few coefficients explain the measurements well, and 0 if many do, or none.

        If they are `scattered`, they have no tails, and all that they leave is noise.
        """
        explained = 1.0 if scattered else 1 - self.unexplained() / _WELL_EXPLAINED
        if explained <= 0 or not len(window.y):
            return 0.0
        return explained * math.exp(-((support_size(window.x) / self.rows(window) / _FEW) ** 2))

    def completeness(self) -> float:
        """From 0 at m = N / 2 to 1 at m = N, where no coefficient is too small to recover."""
        return min(max(2 * self._newest_count / self._N - 1, 0.0), 1.0)

    def rows(self, window: Window) -> int:
        """The number of a window's rows, with a model's counted for their worth."""
        if not self._worths:
            return len(window.y) or 1
        return int(self._counted(window, None)[:, 2].sum()) or 1

    def admit(self, rows: list[Rows], first: int, worth: float = 1.0) -> None:
        """Guess the level of a new block's rows. Forget the blocks that end before `first`."""
        if rows and not rows[0].measured and (worth < 1 or self._worths):
            worths = self._worths | {rows[0].end: worth}
            self._worths = {end: one for end, one in worths.items() if end > first and one < 1}
        newest, variance, power_before = self._newest
        variance = table.variance_of(self._blocks, newest, variance)
        self._newest = newest, variance, power_before
        end = rows[-1].end if rows else first - 1
        floor, power, count = self._floor, 0.0, 0
        if rows and (last := rows[-1]).measured:
            power, count = sum_of_squares(last.y) / len(last.y), len(last.y)
            guess = _FIRST_GUESS * power
            if power_before:  # keep the level, unless the signal has jumped
                guess = max(variance, min(guess, variance * power / (JUMP * power_before)))
            if floor is None and count > self._N:
                floor = _outside_range(last)
            variance = max(min(guess, power), floor or 0.0)
            self._newest, self._newest_count = (end, variance, power), count
        counting = rows if self._worths.get(end, 1) * self._N >= 1 else rows[1:]
        linked = any([part.base < end - self.K for part in counting])
        floor = math.nan if floor is None else floor
        new_block = end, linked, count, power, floor, variance
        self._blocks = table.admitted(self._blocks, first, *new_block)

    def restart(self, window: Window, worth: float | None = None) -> None:
        """Guess all levels anew, as y has changed. Any `worth` replaces that of a model's rows."""
        self._forget()
        for end in dict.fromkeys(rows.end for rows in window.rows):
            own = self._worths.get(end, 1.0) if worth is None else worth
            self.admit([rows for rows in window.rows if rows.end == end], window.first, own)

    def note_powers(self, window: Window) -> None:
        """Note the measurements' new power, after y has changed a little."""
        powers = {r.end: sum_of_squares(r.y) / len(r.y) for r in window.rows if r.measured}
        blocks = self._blocks.copy()
        for block in blocks:
            block[table.POWER] = powers.get(int(block[table.END]), block[table.POWER])
        end, variance, power = self._newest
        self._blocks, self._newest = blocks, (end, variance, powers.get(end, power))

    def update(self, window: Window, imputed: dict[int, int] | None = None) -> float:
        """Estimate anew from the window's solution. Gives the largest factor of change.

        `imputed` counts each block's rows that stand in for bad ones. They show no noise.
        """
        counted, residual, top = self._counted(window, imputed), window.residual(), 0
        self.residuals = {}
        for _, end, height, measured in window.layout.tolist():
            if measured:
                self.residuals[end] = residual[top : top + height]
            top += height
        rows = window.layout, counted, window.energies, window.first
        fit = window.norms, window.x, residual
        self._blocks = self._blocks.copy()
        return table.update(self._blocks, *rows, *fit, self._measured_only, self._N)

    def _counted(self, window: Window, imputed: dict[int, int] | None) -> Indices:
        """The window's layout, with the number of rows that count in place of each height."""
        if not (imputed or self._worths):
            return window.layout
        counted = window.layout.copy()
        for k, (_, end, height, measured) in enumerate(window.layout.tolist()):
            if not measured:
                counted[k, 2] = int(height * self._worths.get(end, 1.0))
            elif imputed and end in imputed:
                counted[k, 2] = max(height - imputed[end], 1)
        return counted


def _outside_range(rows: Rows) -> float | None:
    """The variance of the part of y that no signal could cause, if there are rows to spare."""
    fit, _, rank, _ = lstsq(rows.columns.T, rows.y, cond=_RANK_TOLERANCE, lapack_driver="gelsy")
    residual, spare = rows.y - fit @ rows.columns, len(rows.y) - rank
    return _FLOOR_SHARE * float(residual @ residual) / spare if spare >= FEWEST_KEPT else None
