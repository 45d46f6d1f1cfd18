"""The default recipe on a real sensor: repairs from `faults`, and a dark level."""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ..._checks import Array, Mask
from ..._kernels.vectors import sum_of_squares
from ..._threads import one_thread
from ...streams.channel import Frame, Setting
from ...streams.window import Rows, Window
from ..faults.common_mode import (
    SIGNIFICANT,
    RowSums,
    scale_common_mode,
    significant_coefficient,
    tells_dark_level,
)
from ..faults.first_look import JUMP, first_look
from ..faults.outliers import FEWEST_KEPT, Evidence
from ..faults.repair import Repair, count_outliers
from ..faults.screen import Screen
from ..faults.signal_like import has_short_atoms, is_complete, is_sparse, mixes_samples
from .channel import AutoChannel
from .coherence import COHERENT
from .final import Leftover, no_louder, without_spill
from .linearised import linearise

_UNSETTLED = 2  # packets; an older one's estimate hardly moves, so its repair asks for no revision
_MOVED = 0.02  # of a block's noise variance: if its y moves by more, the window is solved again
_GLITCH = 3  # samples; if each is measured by itself, more could be an onset
_WORTH_A_STEP = 1.5  # standard deviations, once a dark level is known to be there

_Looks = dict[int, tuple[float, float, bool]]  # the `first_look` at some residuals, by their `end`


class _Screened(NamedTuple):
    phi: Array  # as it came
    factor: float  # by which its common mode was scaled
    atoms: Array  # phi, so scaled, times the basis
    repair: Repair | None
    most: float  # outliers that may be found in it
    implied: float  # the most energy that its y implies of a block
    revision: Array | float = 0.0  # all that has been added to its y since it entered the window


class RobustChannel(AutoChannel):
    """After each solve, revises the repairs and the dark level if the residuals ask for it.

    On clean measurements that is seldom, and the result is `AutoChannel`'s.
    """

    def __init__(
        self, setting: Setting, earliest: int, initial: Frame, screen: Screen, **options: bool
    ) -> None:
        super().__init__(setting, earliest, initial, **options)
        self._packets: dict[int, _Screened] = {}  # by the `end` of their rows
        self._screen, self._dark_level = screen.fork(), 0.0
        self._has_repairs, self._leftover = False, Leftover()

    def admit(self, end: int, phi: Array, factor: float, atoms: Array, y: Array) -> Array:
        """The next block's y, as the window should take it."""
        y, repair = self._screen.admit(phi, y, atoms)
        self._packets = {at: one for at, one in self._packets.items() if at > self.window.first}
        most = len(y) if self._screen.robust else 0
        if is_complete(phi):  # any y could then be a signal in an orthonormal basis
            most = 0 if self.setting.basis.is_orthonormal else min(most, _GLITCH)
        implied = math.inf
        if len(y) >= FEWEST_KEPT and (energy := sum_of_squares(phi.ravel())):
            implied = sum_of_squares(y) * phi.shape[1] / energy
        self._packets[end] = _Screened(phi, factor, atoms, repair, most, implied)
        self._has_repairs = self._has_repairs or repair is not None
        return scale_common_mode(y - self._dark_level if self._dark_level else y, factor)

    def outliers(self) -> dict[int, Mask]:
        """Those of the packets that it still holds."""
        if not self._has_repairs:
            return {}
        return {end: one.repair.outliers for end, one in self._packets.items() if one.repair}

    def revised(self, rows: Rows) -> Rows:
        return rows.with_y(rows.y + self._packets[rows.end].revision)

    def start(self) -> Self:
        """Try with a dark level too, if y shows one."""
        rival, plain = self.fork(), super().start()
        plain._test_outliers_as_a_whole(list(plain._packets))
        if not rival._fit_dark_level([rows.y for rows in rival._measured()]):
            return plain
        rival.noise.restart(rival.window)
        return min(plain, AutoChannel.start(rival), key=lambda one: one.noise.total())

    def correct(self, stop: int) -> None:
        super().correct(stop)
        self.final, setting = without_spill(self, stop), self.setting
        self.final = no_louder(self, stop, {end: one.implied for end, one in self._packets.items()})
        spans_all = setting.basis.is_orthonormal and not setting.positive
        if self.noise.completeness() and spans_all and not setting.noise_std:
            phis = {end: one.phi for end, one in self._packets.items()}
            if all(map(is_complete, phis.values())):
                self._leftover.give_back(self, phis)

    def update(self) -> None:
        """A repair from y alone is far off, and l1 would fit its error. So predict it first."""
        if self._has_repairs and self.end in self.imputed():
            self._revise_repairs([], newest_unknown=not self.follows)
            self.noise.note_powers(self.window)
        super().update()
        if self._has_repairs and self.end in self._packets:
            self._test_outliers_as_a_whole([self.end])

    def _test_outliers_as_a_whole(self, ends: list[int]) -> None:
        """Release a packet's outliers, unless it is fitted far worse with them.

        Clean rows may be large by chance. They are then the ones that say most, so l1 can fail on
        the rest. Under a sparse phi they may be all the rows that see a few spikes. In neither case
        would a test of one row at a time bring them back.
        """
        for end in ends:
            packet, variances = self._packets[end], self.noise.variances
            if not packet.repair or packet.repair.rails.any() or end not in variances:
                continue
            in_doubt = variances[end] > JUMP**2 * min(variances.values()) or is_sparse(packet.phi)
            if in_doubt and self._can_confirm(packet, packet.repair.outliers):
                trial = self.fork()
                trial._add_to_y({end: packet.repair.cut_off - packet.repair.correction})
                trial._packets[end] = trial._packets[end]._replace(repair=None, most=0)
                trial.noise.restart(trial.window)
                trial.settle()
                if trial.noise.variances[end] < JUMP * variances[end]:
                    vars(self).update(vars(trial))

    def _can_confirm(self, packet: _Screened, rows: Mask) -> bool:
        """Whether a good fit would speak for some rows.

        Unless phi mixes the samples, enough atoms fit any glitch. So a few must make a pulse: short
        ones, or two that are nearly alike.
        """
        are_alike = self.setting.basis.coherence >= COHERENT
        return are_alike or has_short_atoms(packet.atoms[rows]) or mixes_samples(packet.phi)

    def solve_once(self, weights: Array) -> float:
        change, before = super().solve_once(weights), self.window
        residuals = list(self.noise.residuals.items())
        recent = residuals[-_UNSETTLED:] if self.slides else residuals
        looks = {end: first_look(residual, 0.0) for end, residual in recent}
        suspects = self._suspects(looks)
        if self._dark_level or not self.slides or self._newest_has_a_mean(looks):
            self._fit_dark_level([-residual for residual in self.noise.residuals.values()])
        if suspects:
            self._revise_repairs(suspects)
        if self.window is before:
            return change
        variances = self.noise.variances
        for old, new in zip(before.rows, self.window.rows, strict=True):
            if np.mean((new.y - old.y) ** 2) > _MOVED * variances[old.end]:
                self.noise.note_powers(self.window)
                return math.inf
        return change

    def _newest_has_a_mean(self, looks: _Looks) -> bool:
        end = self.end
        if end not in looks:
            return False
        (mean, variance, _), m = looks[end], len(self.noise.residuals[end])
        return m * mean**2 > (SIGNIFICANT - 1) ** 2 * variance  # nearly enough

    def imputed(self) -> dict[int, int]:
        if not self._has_repairs:
            return {}
        packets = self._packets.items()
        return {end: int(one.repair.rows.sum()) for end, one in packets if one.repair}

    def _suspects(self, looks: _Looks) -> list[int]:
        """The `end` of each recent packet that has a repair, or whose residual looks wrong.

        It does if it is uneven, or else far the largest: l1 may have fitted a burst, and hidden it.
        """
        recent = list(looks)
        suspects = [end for end in recent if self._packets[end].repair]
        quietest = min([power for _, power, _ in looks.values()], default=0.0)
        for end in recent[-1:] if self.slides else recent:
            _, power, uneven = looks[end]
            if (uneven or power > JUMP**2 * quietest) and self._packets[end].most:
                suspects.append(end)
        return suspects

    @one_thread()
    def _revise_repairs(self, suspects: list[int], newest_unknown: bool = False) -> None:
        """Where there are outliers there may be more, so then all packets are searched."""
        known = count_outliers([packet.repair for packet in self._packets.values()])
        energy = self.neighbourhood.energy(self.window.x, newest_unknown)
        self._packets, changes = dict(self._packets), {}
        wanted = [*self._packets] if known else [*self.imputed(), *suspects]
        least = (self._screen.step / 2) ** 2
        for end, precision, score in linearise(self.window, self.noise, energy, wanted):
            packet = self._packets[end]
            scaled = partial(scale_common_mode, factor=packet.factor)
            old = packet.repair or Repair.none(np.zeros(len(score)))
            others = known - count_outliers([old])
            evidence = Evidence(others, learnt=True, least=least, atoms=packet.atoms)
            model = scaled(scaled(precision).T), scaled(score)
            new = old.revised(packet.phi, *model, evidence if packet.most else None)
            if count_outliers([new]) > max(packet.most, count_outliers([old])):
                continue
            if packet.repair or new.rows.any():
                changes[end], self._has_repairs = new.correction - old.correction, True
                self._packets[end] = packet._replace(repair=new if new.rows.any() else None)
        if changes:
            self._add_to_y(changes)

    def _fit_dark_level(self, residuals: list[Array]) -> bool:
        """Fit a constant to y - A x, beside the signal's offset. Gives whether it stood out."""
        packets = [self._packets[rows.end] for rows in self._measured()]
        if not (self._screen.robust and packets):
            return False
        ones = np.concatenate([np.full(len(one.phi), one.factor) for one in packets])
        offset, r = self.offset.measurements(self.window), np.concatenate(residuals)
        significance = _WORTH_A_STEP if self._dark_level else SIGNIFICANT
        step = float(significant_coefficient(ones, offset, r, significance))
        if not (step and tells_dark_level([RowSums.of(one.phi) for one in packets])):
            return False
        self._dark_level += step
        self._add_to_y({end: np.full(len(one.phi), -step) for end, one in self._packets.items()})
        if offset.size and self.offset.coefficients() is not None:  # it had stood in for this
            self.move_offset(float(np.linalg.lstsq(offset, r - step * ones)[0][0]))
        return True

    def _add_to_y(self, changes: dict[int, Array]) -> None:
        """Change some packets' y, as it came, in the window."""
        rows, self._packets = list(self.window.rows), dict(self._packets)
        for i, part in enumerate(rows):
            if part.measured and part.end in changes:
                packet = self._packets[part.end]
                change = scale_common_mode(changes[part.end], packet.factor)
                self._packets[part.end] = packet._replace(revision=packet.revision + change)
                rows[i] = part.with_y(part.y + change)
        self.window = Window(self.window.first, self.window.x, rows)

    def _measured(self) -> list[Rows]:
        return [rows for rows in self.window.rows if rows.measured]
