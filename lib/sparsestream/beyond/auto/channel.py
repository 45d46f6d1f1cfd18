"""The default recipe: weights that are free of units, and follow the noise as it changes."""

import math
from typing import Any, Self

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares, support_size
from ...solvers.optimality import zero_under_weights
from ...streams.channel import Frame, Setting
from ...streams.window import Rows, Window
from ..faults.outliers import FEWEST_KEPT
from .background import Background, least_norm_correction
from .coherence import COHERENT, levels_by_novelty
from .drift import FREE, Drift
from .learnt_weight import TrackingChannel, influence, worth
from .neighbourhood import POOR_FIT, Neighbourhood
from .offset import Offset
from .weights import set_weights

# tau, in standard deviations of a^T noise.
_THRESHOLD = 2.0
_RISE_IF_SPARSE = 1.5  # in a very sparse signal, small entries are noise
# So they are with a row for each sample, however loud the noise: it then rises by 1. But under
# coherent atoms it follows sqrt(2 log(K / support)), as a false discovery rate would.
_BY_RARITY, _LESS, _LEAST = 1.3, 0.4, 1.5
_THRESHOLD_MODELLED = 1.85
_FALL_IF_BACKGROUND = 0.7  # by this share, if the residual is detail that later frames can recover
_STANDS_ALONE = 0.05  # a `sparseness`: that of a close fit, on a third as many atoms as rows

_KNEE = 0.5  # the expected size, in units of tau, at which a weight is halved
_BASELINE_WEIGHT = 0.5  # of an atom's. Free, a block's baseline would take in slow transients
_HELD_WEIGHT = 8.0  # where the fit cannot tell the two apart; any large weight does as well

_REWEIGHTINGS = 3  # that a block needs before it is final; a short window makes up for them
_MISJUDGED = 4.0  # if a noise variance was wrong by this factor, the window is solved again
_SETTLED, _MOST_SOLVES = 1.2, 10  # until none moves by this factor. Each can lower tau tenfold
_SMALL_SUPPORT = 192  # up to this size, the path's steps are cheaper than coordinate descent

_FALL, _RISE = 16.0, 100.0  # changes of power that no dynamic model is believed across


class AutoChannel(TrackingChannel):
    """Minimises ``||W (alpha - centre)||_1`` plus the paper's squares, with

        w = tau / (1 + s / (k tau))

    tau is set by the noise in each block of coefficients. s is the size that a coefficient is
    expected to have, from the last estimate of it, and of its neighbours in time and frequency if
    they have proved to be alike. So a tone or an edge that moves finds low weights ahead.

    The centre is what is known but not sparse: an offset, or a still background. The window solves
    for ``alpha - centre``, and so has the centre's part taken off its y. A positive stream has
    none, as it is alpha that must not fall below zero.
    """

    def __init__(self, setting: Setting, earliest: int, initial: Frame, **options: bool) -> None:
        super().__init__(setting, earliest, initial, **options)
        self.offset = Drift(setting) if setting.basis.baseline else Offset(setting)
        self._offsets: dict[int, float] = {}  # its level under the blocks that were last returned
        self._background, self._held = Background(0.0), 0
        self._levels, self._tau = np.ones((2, 1)), _THRESHOLD  # as of the last weights
        self.neighbourhood = Neighbourhood(self.K)

    @property
    def noise_std(self) -> float:
        return self.noise.std()

    @property
    def _may_have_background(self) -> bool:
        model = self.setting.model
        return model is not None and not (model.has_covariance or self.setting.positive)

    def step(self, F: Any, measured: Rows | None) -> None:
        is_first_measured = measured and not self.column_energy
        self._follow_drift(self.block + 2 - FREE)
        self.add_block(F, measured)
        if is_first_measured and self._may_have_background:
            self._background = Background(influence(self))
        cut = self.commit()
        self._slide(cut, self.guess)
        if self.slides:
            self.update()

    def correct(self, stop: int) -> None:
        if stop > self._held and self._follow_drift(max(stop, self.block + 1 - FREE)):
            self.settle(1)
        if self.offset.level or self._offsets:
            new, P = self.returned // self.K, self.setting.window
            recent = {block: level for block, level in self._offsets.items() if block >= new - P}
            self._offsets = recent | dict.fromkeys(range(new, stop), self.offset.level)

    def split(self, first: int, stop: int) -> tuple[Array, Array]:
        """The offset counts as a baseline too."""
        own, baseline = super().split(first, stop)
        levels = np.array([self._offsets.get(block, 0.0) for block in range(first, stop)])
        return self.offset.taken_from(own, baseline, levels)

    def keep_returned(self, other: Self) -> None:
        super().keep_returned(other)
        later = {t: level for t, level in self._offsets.items() if t * self.K >= other.returned}
        self._offsets = other._offsets | later

    def previous_frame(self) -> Array:
        """With a still background, also predict from what the threshold left out."""
        basis, K = self.setting.basis, self.K
        if basis.reach and self.predicted is not None and not self.weights.size:
            return self.predicted[: basis.block_length]  # the atoms before it are not solved yet
        if not self._background.share:
            return super().previous_frame()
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
            self._background = Background(influence(self) if is_presumed else 0.0)
        rows = self._extend_centre(new_centre, cut)
        if cut > self.window.first:
            self.neighbourhood.slide(self.window.x[: self.K])
        self.window = self.window.slide(cut, self.K, rows)
        if start is not None:
            self.window.x[-self.K :] = start
        self.noise.admit(self.window.rows[len(self.window.rows) - len(rows) :], cut, worth(self))

    def _follows_model(self, guess: Array) -> bool:
        """Test a prediction on the new measurements, and learn of a background from it.

        Across a sudden change of level, a given lambda would carry the old level on for many
        blocks. So the model's rows are taken out of `new_rows`.
        """
        rows, residual = self.new_rows[-1] if self.new_rows else None, self.residual
        if self.setting.learns_weight:
            is_untested = not (self.slides and self.column_energy)
            self.follows = self.lambda_ > 0 or is_untested  # even at 0, it then sets the weights
        elif rows and residual is not None and self.slides and self._level_jumped(rows.y, residual):
            self.new_rows, self.follows = [rows], False
        if not self.follows:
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

    def move_offset(self, step: Array | float) -> None:
        """Add a constant to the centre."""
        window = self.window
        change = self.offset.move(np.broadcast_to(step, len(window.x) // self.K))
        x = self.offset.start_after(step, window.x)
        self.window = Window(window.first, x, _less(window.rows, change, window.first))
        self.centre = change if self.centre is None else self.centre + change

    def _follow_offset(self) -> None:
        if step := self.offset.drift(self.window, self._levels):
            self.move_offset(step)
            self.noise.note_powers(self.window)

    def _follow_drift(self, held: int) -> bool:
        """Move a solved window's baseline to the smoother's. It is held before a certain block."""
        if not (isinstance(self.offset, Drift) and self.solutions):
            return False
        steps = self.offset.steps(self, self._levels)
        steps[: (self.returned - self.window.first) // self.K] = 0.0
        self.move_offset(steps)
        self.noise.note_powers(self.window)
        self._held = held
        return True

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

    def start_against(self, rival: Self) -> Self:
        """Frames that are sparse by themselves have no background, and one would fit noise."""
        if rival.noise.sparseness(rival.window) > _STANDS_ALONE:
            self._background = Background(0.0)
        return super().start_against(rival)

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
        modelled = self.follows
        self._follow_offset()
        weights = self._weights(newest_unknown=not modelled)
        if modelled:
            zero_under_weights(self.window.x, self.window.norms, weights)
        chances = self.setting.window - self.setting.basis.reach  # pushes that see a block whole
        # Unless a model or its neighbours tell, the new block's weights are all alike.
        is_even = influence(self) < 0.5 and not self.neighbourhood.across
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

    def _threshold(self) -> float:
        """tau, in deviations of a^T noise. A model's part grows with its influence."""
        window, noise, tau, held = self.window, self.noise, _THRESHOLD, influence(self)
        if held < 1:
            scattered = not self.neighbourhood.along and noise.unexplained() < POOR_FIT
            tau += _RISE_IF_SPARSE * noise.sparseness(window, scattered)
            if (complete := noise.completeness()) and self.setting.basis.coherence < COHERENT:
                tau = max(tau, _THRESHOLD + complete * noise.sparseness(window, True))
            elif complete:
                rarity = math.log(max(len(window.x) / (support_size(window.x) + 1), 1))
                tau += complete * (max(_BY_RARITY * math.sqrt(2 * rarity) - _LESS, _LEAST) - tau)
        if held:
            modelled = _THRESHOLD_MODELLED * (1 - _FALL_IF_BACKGROUND * self._background.share)
            # With few rows, l1 would put each correction on one coefficient, and never converge.
            tau += held * (modelled * min((window.measurements or 1) / FEWEST_KEPT, 1) - tau)
        return tau

    def _weights(self, newest_unknown: bool = False) -> Array:
        window, noise, self._tau = self.window, self.noise, self._threshold()
        basis, energy = self.setting.basis, self.neighbourhood.energy(window.x, newest_unknown)
        self._levels, weights = noise.levels(window), np.empty(len(window.x))
        if basis.coherence < COHERENT:
            set_weights(energy, self._levels, self._tau, _KNEE, weights)
        else:
            levels = levels_by_novelty(window, self._levels, noise.rows(window), basis.reach)
            set_weights(energy.reshape(-1, 1), levels, self._tau, _KNEE, weights)
        if basis.added:
            constants = weights.reshape(-1, self.K)[:, -basis.added :]
            constants[:] = _BASELINE_WEIGHT * constants if basis.baseline else np.inf
        if isinstance(self.offset, Drift):
            held = self.offset.doubtful(window.first // self.K, self._held)
            constants[held] = _HELD_WEIGHT * self._tau * math.sqrt(self._levels[0].max())
        return weights


def _less(rows: list[Rows], x: Array, origin: int) -> list[Rows]:
    """The rows with A x taken off y."""
    return [part.with_y(-part.residual(x, origin)) for part in rows]
