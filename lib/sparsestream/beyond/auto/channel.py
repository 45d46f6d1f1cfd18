"""The default recipe: weights that are free of units, and follow the noise as it changes."""

import math
from typing import Any, Self

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares, support_size
from ...solvers.optimality import zero_under_weights
from ...streams.channel import Channel, Frame, Setting, block_of
from ...streams.window import Rows, Window
from ..faults.first_look import JUMP
from ..faults.outliers import FEWEST_KEPT
from .background import Background, least_norm_correction
from .neighbourhood import POOR_FIT, Neighbourhood
from .noise import NoiseTracker
from .offset import Offset
from .weights import set_weights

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

    The centre is what is known but not sparse: an offset, or a still background. The window solves
    for ``alpha - centre``, and so has the centre's part taken off its y. A positive stream has
    none, as it is alpha that must not fall below zero.
    """

    def __init__(self, setting: Setting, earliest: int, initial: Frame) -> None:
        super().__init__(setting, earliest, initial)
        self.noise = NoiseTracker(setting)
        self.offset = Offset(setting)
        has_white_error = bool(setting.model and setting.model.has_white_error)
        self._background = Background(has_white_error and not setting.positive)
        self._levels, self._tau = np.ones((2, 1)), _THRESHOLD  # as of the last weights
        self.neighbourhood = Neighbourhood(self.K)
        self._most_energy: dict[int, float] = {}  # that y allows each block, if there is no model

    @property
    def noise_std(self) -> float:
        return self.noise.std()

    @property
    def clustered(self) -> tuple[bool, bool]:
        """Whether large coefficients have large neighbours: across blocks, and along a block."""
        return self.neighbourhood.across, self.neighbourhood.along

    def step(self, F: Any, measured: Rows | None) -> None:
        self.add_block(F, measured)
        # A prediction is worth a warm start once it comes from a solution, or from a known frame.
        guess = None
        if self.predicted is not None and (self.slides or self.initial is not None):
            guess = block_of(self.predicted, self.setting)
        self._slide(self.commit(), guess)
        if self.slides:
            self.update()

    def samples(self, first: int, stop: int) -> Array:
        """Lapped atoms spill a loud block's error into quiet ones, unseen by their phi.

        So a poorly fitted block that is louder than its y implies is scaled down, as by Wiener.
        """
        x, N = super().samples(first, stop), self.setting.basis.block_length
        if not self._most_energy:
            return x
        for block, own in enumerate(x.reshape(-1, N), first):
            most, energy = self._most_energy.get(block, math.inf), sum_of_squares(own)
            if energy > most and self.noise.unexplained((block + 1) * self.K) >= POOR_FIT:
                own *= most / energy
        return x

    def previous_frame(self) -> Array:
        """With a still background, also predict from what the threshold left out."""
        if not self._background.share:
            return super().previous_frame()
        basis, K = self.setting.basis, self.K
        alpha = self.coefficients((self.block - 1 - basis.reach) * K, self.block * K).copy()
        alpha[-K:] += least_norm_correction(self.window, min(basis.block_length, K))[-K:]
        return basis.synthesize_columns(alpha[:, None]).ravel()

    def _slide(self, cut: int, guess: Array | None) -> None:
        start, new_centre = None, self.offset.coefficients()
        if guess is not None and self._follows_model(guess):
            start = guess if new_centre is None else guess - new_centre
            if share := self._background.share:  # of the guess, which goes into the centre
                start = (1 - share) * start
                new_centre = guess - start
        elif self.setting.model:
            self._background = Background(not self.slides and self._background.share > 0)
        else:
            self._note_energy(cut // self.K)
        rows = self._extend_centre(new_centre, cut)
        if cut > self.window.first:
            self.neighbourhood.slide(self.window.x[: self.K])
        self.window = self.window.slide(cut, self.K, rows)
        if start is not None:
            self.window.x[-self.K :] = start
        self.noise.admit(self.window.rows[len(self.window.rows) - len(rows) :], cut)

    def _note_energy(self, first: int) -> None:
        self._most_energy = {t: most for t, most in self._most_energy.items() if t >= first}
        for rows in self.new_rows:
            if len(rows.y) >= FEWEST_KEPT and rows.panel.total_energy:
                energy = sum_of_squares(rows.y) * self.K / rows.panel.total_energy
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
            offset = self.offset.coefficients()
            self._background.test(rows, guess if offset is None else guess - offset, residual)
        return True

    def _level_jumped(self, y: Array, residual: Array) -> bool:
        energy, usual = sum_of_squares(y), self.noise.power * len(y)
        fell = sum_of_squares(residual) > _FALL * energy
        rose = energy > _RISE * usual and energy > _RISE * sum_of_squares(residual + y)
        return len(y) >= FEWEST_KEPT and (fell or rose)

    def _extend_centre(self, new_centre: Array | None, cut: int) -> list[Rows]:
        """Slide the centre like the window. Gives the new rows, with its part taken off their y."""
        if self.centre is None and new_centre is None:
            return self.new_rows
        old = np.zeros(len(self.window.x)) if self.centre is None else self.centre
        centre = np.concatenate([old, np.zeros(self.K) if new_centre is None else new_centre])
        kept = centre[cut - self.window.first :]
        self.centre = kept if kept.any() else None
        return _less(self.new_rows, centre, self.window.first)

    def move_offset(self, step: float) -> None:
        """Add a constant to the centre. Nonzero coefficients stay in place, and the rest follow."""
        window = self.window
        change = np.resize(self.offset.move(step), len(window.x))
        x = np.where(window.x == 0, 0.0, window.x - change)
        self.window = Window(window.first, x, _less(window.rows, change, window.first))
        self.centre = change if self.centre is None else self.centre + change

    def _follow_offset(self) -> None:
        if step := self.offset.drift(self.window, self._levels):
            self.move_offset(step)
            self.noise.note_powers(self.window)

    def start(self) -> Self:
        """A mean may be an offset, or that of positive pulses. Try both, and keep the better."""
        self.solutions = []
        rival, step = self.fork(), self.offset.missed(self.window)
        self.settle()
        if not step:
            return self
        rival.move_offset(step)
        rival.noise.restart(rival.window)
        rival.settle()
        return min(self, rival, key=lambda one: one.noise.total())

    def settle(self, fewest: int = _REWEIGHTINGS) -> None:
        """Solve again and again, moving tau until it meets the noise."""
        overshot = False
        for count in range(1, _MOST_SOLVES + 1):
            before = self.noise.total()
            self._follow_offset()
            settled = self.solve_once(self._weights()) < _SETTLED
            if count >= fewest and (settled or overshot):  # it would only swing
                break
            overshot = count > 1 and self.noise.total() > before

    def update(self) -> None:
        modelled = self.setting.model is not None
        self._follow_offset()
        weights = self._weights(newest_unknown=not modelled)
        if modelled:
            zero_under_weights(self.window.x, self.window.norms, weights)
        chances = self.setting.window - self.setting.basis.reach  # pushes that see a block whole
        is_even = not (modelled or self.neighbourhood.across)  # as the new block's weights then are
        if self.solve_once(weights) >= _MISJUDGED or chances < _REWEIGHTINGS or is_even:
            self.settle((_REWEIGHTINGS - 1) // chances)

    def solve_once(self, weights: Array) -> float:
        """Minimise, and estimate the noise anew. Gives the largest factor by which that changed."""
        large = self.setting.model or support_size(self.window.x) > _SMALL_SUPPORT
        self.minimise(weights, bool(large) and not self.setting.positive)
        unexplained = self.noise.unexplained()
        self.neighbourhood.learn(self.window.x, weights, self._levels, self._tau, unexplained)
        return self.noise.update(self.window, self.imputed())

    def imputed(self) -> dict[int, int]:
        """The number of rows that were not measured as they stand, by the `end` of their block."""
        return {}

    def _weights(self, newest_unknown: bool = False) -> Array:
        window, noise = self.window, self.noise
        if self.setting.model:
            self._tau = _THRESHOLD_MODELLED * (1 - _FALL_IF_BACKGROUND * self._background.share)
        else:
            scattered = not self.neighbourhood.along and noise.unexplained() < POOR_FIT
            self._tau = _THRESHOLD + _RISE_IF_SPARSE * noise.sparseness(window, scattered)
        energy = self.neighbourhood.energy(window.x, newest_unknown)
        self._levels, weights = noise.levels(window), np.empty(len(window.x))
        set_weights(energy, self._levels, self._tau, _KNEE, weights)
        return weights


def _less(rows: list[Rows], x: Array, origin: int) -> list[Rows]:
    """The rows with A x taken off y."""
    return [part.with_y(-part.residual(x, origin)) for part in rows]
