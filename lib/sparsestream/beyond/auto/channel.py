"""The default recipe: weights that are free of units, and follow the noise as it changes."""

import math
from typing import Any, Self

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares, support_size
from ...solvers.optimality import zero_under_weights
from ...streams.channel import Channel, Frame, Setting
from ...streams.window import Rows, Window
from ..faults.first_look import JUMP
from ..faults.outliers import FEWEST_KEPT
from .background import Background, least_norm_correction
from .coherence import COHERENT, novelty
from .model_worth import influence, worth
from .neighbourhood import POOR_FIT, Neighbourhood
from .noise import NoiseTracker
from .offset import BaselineLevel, Offset
from .weights import set_weights

# tau, in standard deviations of a^T noise.
_THRESHOLD = 2.0
_RISE_IF_SPARSE = 1.5  # in a very sparse signal, small entries are noise
_RISE_IF_COMPLETE = 1.0  # so they are with a row for each sample, however loud the noise
_THRESHOLD_MODELLED = 1.85
_FALL_IF_BACKGROUND = 0.7  # by this share, if the residual is detail that later frames can recover

_KNEE = 0.5  # the expected size, in units of tau, at which a weight is halved
_BASELINE_WEIGHT = 0.5  # of an atom's. Free, a block's baseline would take in slow transients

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
        self.offset = BaselineLevel(setting) if setting.basis.baseline else Offset(setting)
        self._offsets: list[float] = []  # its level under the last blocks to be committed
        self._background = Background(0.0)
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

    @property
    def _may_have_background(self) -> bool:
        model = self.setting.model
        return model is not None and not (model.has_covariance or self.setting.positive)

    def step(self, F: Any, measured: Rows | None) -> None:
        is_first_measured = measured and not self.column_energy
        self.add_block(F, measured)
        if is_first_measured and self._may_have_background:
            self._background = Background(self.presumed_background())
        cut = self.commit()
        if blocks := (cut - self.window.first) // self.K:
            self._offsets = (self._offsets + blocks * [self.offset.level])[-self.setting.window :]
        self._slide(cut, self.guess)
        if self.slides:
            self.update()

    def presumed_background(self) -> float:
        """Its share until measurements can test it. Only the model's rows could hold one."""
        return influence(self)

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

    def split(self, first: int, stop: int) -> tuple[Array, Array]:
        """The offset counts as a baseline too."""
        own, baseline = super().split(first, stop)
        committed = max(self.window.first // self.K - first, 0)
        earlier = np.pad(self._offsets, (committed, 0))[len(self._offsets) :]
        levels = np.append(earlier, np.full(len(own) - committed, self.offset.level))
        return self.offset.taken_from(own, baseline, levels)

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
            is_presumed = not self.slides and self._background.share > 0
            self._background = Background(self.presumed_background() if is_presumed else 0.0)
        elif not self.setting.basis.baseline:  # y says little of its energy, if phi hardly sees it
            self._note_energy(cut // self.K)
        rows = self._extend_centre(new_centre, cut)
        if cut > self.window.first:
            self.neighbourhood.slide(self.window.x[: self.K])
        self.window = self.window.slide(cut, self.K, rows)
        if start is not None:
            self.window.x[-self.K :] = start
        self.noise.admit(self.window.rows[len(self.window.rows) - len(rows) :], cut, worth(self))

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
            residual = self.prediction_residual(rows, guess)
            if self.slides and self._level_jumped(rows.y, residual):
                self.new_rows, self.follows = [rows], False
                return False
        if self._may_have_background:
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
        """Add a constant to the centre."""
        window = self.window
        change = np.resize(self.offset.move(step), len(window.x))
        x = self.offset.start_after(step, window.x)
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
        if step:
            rival.move_offset(step)
            rival.noise.restart(rival.window)
            rival.settle()
            if self.setting.basis.baseline:  # the user has said that there is one
                return rival
        self.settle()
        if not step:
            return self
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
        x, weights = self._zero_at_baseline(self.window.x), self._zero_at_baseline(weights)
        self.neighbourhood.learn(x, weights, self._levels, self._tau, unexplained)
        return self.noise.update(self.window, self.imputed())

    def _zero_at_baseline(self, values: Array) -> Array:
        """With zeros for any constant atoms, as a baseline is no sign of clusters."""
        if not (added := self.setting.basis.added):
            return values
        rows = values.reshape(-1, self.K).copy()
        rows[:, -added:] = 0.0
        return rows.ravel()

    def imputed(self) -> dict[int, int]:
        """The number of rows that were not measured as they stand, by the `end` of their block."""
        return {}

    def _weights(self, newest_unknown: bool = False) -> Array:
        window, noise = self.window, self.noise
        if self.setting.model:
            self._tau = _THRESHOLD_MODELLED * (1 - _FALL_IF_BACKGROUND * self._background.share)
        else:
            scattered = not self.neighbourhood.along and noise.unexplained() < POOR_FIT
            rise = _RISE_IF_SPARSE * noise.sparseness(window, scattered)
            if complete := noise.completeness():
                rise = max(rise, _RISE_IF_COMPLETE * complete * noise.sparseness(window, True))
            self._tau = _THRESHOLD + rise
        basis, energy = self.setting.basis, self.neighbourhood.energy(window.x, newest_unknown)
        self._levels, weights = noise.levels(window), np.empty(len(window.x))
        if basis.coherence < COHERENT:
            set_weights(energy, self._levels, self._tau, _KNEE, weights)
        else:  # each atom counts as if it were only as long as its new part
            levels = np.repeat(self._levels, self.K, axis=1) * novelty(window, noise.rows(window))
            set_weights(energy.reshape(-1, 1), levels, self._tau, _KNEE, weights)
        if basis.added:
            constants = weights.reshape(-1, self.K)[:, -basis.added :]
            constants[:] = _BASELINE_WEIGHT * constants if basis.baseline else np.inf
        return weights


def _less(rows: list[Rows], x: Array, origin: int) -> list[Rows]:
    """The rows with A x taken off y."""
    return [part.with_y(-part.residual(x, origin)) for part in rows]
