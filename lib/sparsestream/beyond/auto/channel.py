"""The default recipe: weights that are free of units, and follow the noise as it changes."""

import math
from typing import Self

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ...streams.channel import Channel, Setting
from ...streams.window import Rows, Window
from ..faults.first_look import JUMP
from ..faults.outliers import FEWEST_KEPT
from .background import Background, least_norm_correction
from .descent import improve_start
from .neighbourhood import POOR_FIT, Lending
from .noise import NoiseTracker
from .offset import Offset
from .weights import weights_for, zero_under_weights

# tau, in standard deviations of a^T noise.
_THRESHOLD = 2.0
_RISE_IF_SPARSE = 1.5  # in a very sparse signal, small entries are noise
_THRESHOLD_MODELLED = 1.85
_FALL_IF_BACKGROUND = 0.7  # by this share, if the residual is detail that later frames can recover

_KNEE = 0.5  # the expected size, in units of tau, at which a weight is halved

_REWEIGHTINGS = 3  # that a block needs before it is final; a short window makes up for them
_MISJUDGED = 4.0  # if a noise variance was wrong by this factor, the window is solved again
_SETTLED, _MOST_SOLVES = 1.2, 10  # until none moves by this factor. Each can lower tau tenfold
_SMALL_SUPPORT = 192  # up to this size, the path's steps are cheaper than coordinate descent

_FALL, _RISE = 16.0, 100.0  # changes of power that no dynamic model is believed across


class AutoChannel(Channel):
    """Minimises ``||W (alpha - centre)||_1`` plus the paper's squares, with

        w = tau / (1 + s / (k tau))

    tau is set by the noise in each block of coefficients. s is the size that a coefficient is
    expected to have, from the last estimate of it, and of its neighbours in time and frequency if
    they have proved to be alike. So a tone or an edge that moves finds low weights ahead.

    Attributes
    ----------
    centre : ndarray or None
        What is known but not sparse: an offset, or a still background. The window solves for
        ``alpha - centre``, and so has the centre's part taken off its y. A positive stream has
        none, as it is alpha that must not fall below zero.
    noise : NoiseTracker
    lending : Lending
    """

    def __init__(self, setting: Setting, earliest: int, initial: Array | None) -> None:
        super().__init__(setting, earliest, initial)
        self.noise = NoiseTracker(setting)
        self._offset = Offset(setting)
        has_white_error = bool(setting.model and setting.model.has_white_error)
        self._background = Background(has_white_error and not setting.positive)
        self._levels, self._tau = np.ones((2, 1)), _THRESHOLD  # as of the last weights
        self.lending = Lending(self._K)
        self._most_energy: dict[int, float] = {}  # that y allows each block, if there is no model

    @property
    def noise_std(self) -> float:
        return self.noise.std()

    def samples(self, first: int, stop: int) -> Array:
        """Lapped atoms spill a loud block's error into quiet ones, unseen by their phi.

        So a poorly fitted block that is louder than its y implies is scaled down, as by Wiener.
        """
        x, N = super().samples(first, stop), self.setting.basis.block_length
        for block, own in enumerate(x.reshape(-1, N), first):
            most, energy = self._most_energy.get(block, math.inf), sum_of_squares(own)
            if energy > most and self.noise.unexplained((block + 1) * self._K) >= POOR_FIT:
                own *= most / energy
        return x

    def _previous_frame(self) -> Array:
        """With a still background, also predict from what the threshold left out."""
        if not (self.block and self._background.trust):
            return super()._previous_frame()
        basis, K = self.setting.basis, self._K
        alpha = self._coefficients((self.block - 1 - basis.reach) * K, self.block * K).copy()
        alpha[-K:] += least_norm_correction(self.window, min(basis.block_length, K))[-K:]
        return basis._synthesize(alpha[:, None]).ravel()

    def _slide(self, cut: int, guess: Array | None) -> None:
        start, new_centre = None, self._offset.coefficients()
        if guess is not None and self._follows_model(guess):
            start = guess if new_centre is None else guess - new_centre
            if trust := self._background.trust:  # that share of the guess goes into the centre
                start = (1 - trust) * start
                new_centre = guess - start
        elif self.setting.model:
            self._background = Background(not self.slides and self._background.trust > 0)
        else:
            self._note_energy(cut // self._K)
        rows = self._extend_centre(new_centre, cut)
        if cut > self.window.first:
            self.lending.slide(self.window.x[: self._K])
        self.window = self.window.slide(cut, self._K, rows)
        if start is not None:
            self.window.x[-self._K :] = start
        self.noise.admit(self.window.rows[len(self.window.rows) - len(rows) :], cut)

    def _note_energy(self, first: int) -> None:
        self._most_energy = {t: most for t, most in self._most_energy.items() if t >= first}
        for rows in self.new_rows:
            if len(rows.y) >= FEWEST_KEPT and rows.panel.gain:
                energy = sum_of_squares(rows.y) * self._K / rows.panel.gain
                self._most_energy[self.block] = JUMP * energy

    def _follows_model(self, guess: Array) -> bool:
        """Test a prediction on the new measurements, and learn of a background from it.

        Across a sudden change of level, a model's rows would carry the old level on for many
        blocks. So they are taken out of `new_rows`.
        """
        rows = self.new_rows[-1] if self.new_rows and self.new_rows[-1].measured else None
        residual = None
        if rows:
            predicted = np.concatenate([self.l1_coefficients(), guess])
            residual = rows.residual(predicted, self.window.first)
            if self.slides and len(self.new_rows) > 1 and self._level_jumped(rows.y, residual):
                self.new_rows = [rows]
                return False
        if self.setting.model and not (self.setting.model.has_covariance or self.setting.positive):
            offset = self._offset.coefficients()
            self._background.test(rows, guess if offset is None else guess - offset, residual)
        return True

    def _level_jumped(self, y: Array, residual: Array) -> bool:
        energy = sum_of_squares(y)
        expected = max(sum_of_squares(residual + y), self.noise.power * len(y))
        fell = sum_of_squares(residual) > _FALL * energy
        rose = energy > _RISE * expected
        return len(y) >= FEWEST_KEPT and (fell or rose)

    def _extend_centre(self, new_centre: Array | None, cut: int) -> list[Rows]:
        """Slide the centre like the window. Gives the new rows, with its part taken off their y."""
        if self.centre is None and new_centre is None:
            return self.new_rows
        old = np.zeros(len(self.window.x)) if self.centre is None else self.centre
        centre = np.concatenate([old, np.zeros(self._K) if new_centre is None else new_centre])
        kept = centre[cut - self.window.first :]
        self.centre = kept if kept.any() else None
        return _less(self.new_rows, centre, self.window.first)

    def _move_offset(self, step: float) -> None:
        """Add a constant to the centre. Nonzero coefficients stay in place, and the rest follow."""
        window = self.window
        change = np.resize(self._offset.move(step), len(window.x))
        x = np.where(window.x == 0, 0.0, window.x - change)
        self.window = Window(window.first, x, _less(window.rows, change, window.first))
        self.centre = change if self.centre is None else self.centre + change

    def _follow_offset(self) -> None:
        if step := self._offset.drift(self.window, self._levels):
            self._move_offset(step)
            self.noise.note_powers(self.window)

    def _start(self) -> None:
        """A mean may be an offset, or that of positive pulses. Try both, and keep the better."""
        rival, step = self.fork(), self._offset.missed(self.window)
        self.settle()
        if step:
            rival._move_offset(step)
            rival.noise.restart(rival.window)
            rival.settle()
            self._keep_the_better(rival)

    def _keep_the_better(self, rival: Self) -> None:
        if rival.noise.total() < self.noise.total():
            self.__dict__ = rival.__dict__

    def settle(self, fewest: int = _REWEIGHTINGS) -> None:
        """Solve again and again, moving tau until it meets the noise."""
        overshot = False
        for count in range(1, _MOST_SOLVES + 1):
            before = self.noise.total()
            self._follow_offset()
            settled = self._solve_once(self._weights()) < _SETTLED
            if count >= fewest and (settled or overshot):  # it would only swing
                break
            overshot = count > 1 and self.noise.total() > before

    def _update(self) -> None:
        modelled = self.setting.model is not None
        self._follow_offset()
        weights = self._weights(newest_unknown=not modelled)
        if modelled:
            zero_under_weights(self.window.x, self.window.norms, weights)
        chances = self.setting.window - self.setting.basis.reach  # pushes that see a block whole
        is_even = not (modelled or self.lending.across)  # the new block's weights, with no loan
        if self._solve_once(weights) >= _MISJUDGED or chances < _REWEIGHTINGS or is_even:
            self.settle((_REWEIGHTINGS - 1) // chances)

    def _solve_once(self, weights: Array) -> float:
        """Minimise, and estimate the noise anew. Gives the largest factor by which that changed."""
        large = self.setting.model or np.count_nonzero(self.window.x) > _SMALL_SUPPORT
        self._minimise(weights, improve_start if large and not self.setting.positive else None)
        self.lending.learn(
            self.window.x, weights, self._levels, self._tau, self.noise.unexplained()
        )
        return self.noise.update(self.window, self._imputed())

    def _imputed(self) -> dict[int, int]:
        """The number of rows that were not measured as they stand, by the `end` of their block."""
        return {}

    def _weights(self, newest_unknown: bool = False) -> Array:
        window, noise = self.window, self.noise
        if self.setting.model:
            self._tau = _THRESHOLD_MODELLED * (1 - _FALL_IF_BACKGROUND * self._background.trust)
        else:
            scattered = not self.lending.along and noise.unexplained() < POOR_FIT
            self._tau = _THRESHOLD + _RISE_IF_SPARSE * noise.sparseness(window, scattered)
        energy = self.lending.energy(window.x, newest_unknown)
        self._levels = noise.levels(window)
        return weights_for(energy, self._levels, self._tau, _KNEE)


def _less(rows: list[Rows], x: Array, origin: int) -> list[Rows]:
    """The rows with A x taken off y."""
    return [part.with_y(-part.residual(x, origin)) for part in rows]
