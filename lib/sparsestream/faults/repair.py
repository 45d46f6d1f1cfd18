"""The correction of one channel's packet: a first one from y alone, and its revisions."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, Mask, Samples
from .._state import State
from .first_look import JUMP, first_look
from .outliers import (
    FEWEST_KEPT,
    Evidence,
    find_outliers,
    held_out_residuals,
    mixes_samples,
)
from .saturation import Limits, excess_over_rails, greatest_excess, rails_of

_WILDEST = 1e3  # deviations; an outlier is clipped there, or its rounding would hide the others
_RIDGE = 1e-6  # of a precision's diagonal, as a free baseline makes it singular
_MARGIN = 10.0  # a variance that is guessed from the few smallest squares may be this much too low
_MEDIAN_SQUARE = 0.455  # of a standard Gaussian


class Repair(NamedTuple):
    """What stands in for a packet's bad measurements. The arrays have an entry for each row."""

    rails: Samples  # see `rails_of`
    outliers: Mask
    correction: Samples  # it is added to y, and is zero for a good row
    worth: Array  # the precision of what a corrected row still says; 0 for an outlier
    reach: float = np.inf  # the most that the rows at a rail may lie beyond it, as an RMS

    @classmethod
    def none(cls, rails: Samples) -> "Repair":
        return cls(rails, np.zeros(len(rails), bool), np.zeros_like(rails), np.zeros(len(rails)))

    @property
    def rows(self) -> Mask:
        return self.outliers | (self.rails != 0)

    def in_units_of(self, unit: float) -> "Repair":
        correction, worth = self.correction / unit, self.worth * unit**2
        return self._replace(correction=correction, worth=worth, reach=self.reach / unit)

    def revised(
        self, phi: Samples, precision: Samples, score: Samples, evidence: Evidence | None
    ) -> "Repair":
        """A new repair, from the score of y as this one corrects it.

        With no `evidence`, the outliers stay as they are.
        """
        ridge = _RIDGE * precision.diagonal().real.mean()
        precision = precision + ridge * np.eye(len(score))
        score = score - precision @ self.correction
        outliers = self.outliers
        if evidence is not None and mixes_samples(phi):
            outliers = find_outliers(phi, precision, score, outliers, self.rails, evidence)
        rows = outliers | (self.rails != 0)
        correction, worth = np.zeros_like(self.correction), np.zeros(len(score))
        if rows.any():
            bounds = np.where(outliers, 0, self.rails)[rows]
            spread = _misjudged_by(precision, score, rows) if bounds.any() else 1.0
            correction[rows], worth[rows] = excess_over_rails(
                precision[np.ix_(rows, rows)] / spread, -score[rows] / spread, bounds
            )
            if (bounded := rows & ~outliers).any():
                excess = np.sqrt(np.mean(np.abs(correction[bounded]) ** 2))
                correction[bounded] /= max(excess / self.reach, 1.0)
        return self._replace(outliers=outliers, correction=correction, worth=worth)


def count_outliers(repairs: Iterable[Repair | None]) -> int:
    return sum([int(np.count_nonzero(repair.outliers)) for repair in repairs if repair])


def _misjudged_by(precision: Samples, score: Samples, aside: Mask) -> float:
    """The good rows' squared residuals over their expected variance, shrunk towards 1."""
    residual, variance = held_out_residuals(precision, score, aside)
    squares = (np.abs(residual) ** 2 / variance)[~aside]
    return float((squares.sum() + FEWEST_KEPT) / (len(squares) + FEWEST_KEPT))


class Screen(State):
    """The first look at each packet of one channel, which takes y for white noise about its median.

    That finds gross errors before they can mislead an estimator about the signal's level.
    """

    def __init__(self, robust: bool, limits: Limits | None) -> None:
        self.robust, self._limits = robust, limits
        self._mean, self._power = 0.0, np.inf  # of the last packet, as corrected

    def admit(self, phi: Samples, y: Samples) -> tuple[Samples, Repair | None]:
        """y as corrected, and the repair if there is one."""
        last_mean, before = self._mean, self._power
        self._mean, self._power, uneven = first_look(y, last_mean)
        suspect = self.robust and (uneven or self._power > JUMP * before or before == np.inf)
        suspect = suspect and mixes_samples(phi)
        if not suspect and self._limits is None:
            return y, None
        repair = Repair.none(rails_of(y, self._limits))
        if not (suspect or repair.rails.any()):
            return y, None

        # A burst may cover most of a packet, so the packet before tells what to expect. But the
        # mean may also have moved, as it does under a mask.
        if suspect:
            outliers, median = _gross_errors(phi, y - last_mean, before), _median(y)
            has_moved = abs(median - last_mean) ** 2 > np.median(np.abs(y - median) ** 2)
            if has_moved and not outliers.any():
                outliers = _gross_errors(phi, y - median, before)
            repair = repair._replace(outliers=outliers)
        if not repair.rows.any():
            return y, None
        centre = _median(y[~repair.rows]) if not repair.rows.all() else last_mean
        variance = np.mean(np.abs(y - centre)[~repair.outliers] ** 2) or np.abs(centre) ** 2 or 1.0
        too_far = np.maximum(np.abs(y - centre) / (_WILDEST * np.sqrt(variance)), 1.0)
        y = np.where(too_far > 1, centre + (y - centre) / too_far, y)
        repair = repair._replace(reach=greatest_excess(variance, repair.rails))
        repair = repair.revised(phi, np.eye(len(y)) / variance, (y - centre) / variance, None)
        y = y + repair.correction
        self._mean, self._power, _ = first_look(y, last_mean)
        return y, repair


def _gross_errors(phi: Samples, y: Samples, last_variance: float) -> Mask:
    """The variance to expect is the least of three guesses, as a burst may spoil any of them."""
    none, squares = np.zeros(len(y), bool), np.sort(np.abs(y) ** 2)
    if len(y) <= FEWEST_KEPT or not squares[len(y) // 2]:
        return none
    by_median = squares[len(y) // 2] / _MEDIAN_SQUARE
    by_smallest = squares[FEWEST_KEPT - 1] / (np.pi / 2 * (FEWEST_KEPT / len(y)) ** 2)
    variance = min(by_median, _MARGIN * by_smallest or np.inf, last_variance or np.inf)
    return find_outliers(phi, np.eye(len(y)) / variance, y / variance, none, 0 * y, Evidence())


def _median(y: Samples) -> Any:
    return np.median(y.real) + 1j * np.median(y.imag) if np.iscomplexobj(y) else np.median(y)
