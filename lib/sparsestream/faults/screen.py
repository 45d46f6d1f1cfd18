"""The first repair of a packet, from y alone."""

from typing import Any

import numpy as np

from .._checks import Mask, Samples
from .._state import State
from .first_look import JUMP, first_look
from .outliers import FEWEST_KEPT, Evidence, find_outliers, mixes_samples
from .repair import Repair
from .saturation import Limits, greatest_excess, rails_of

_WILDEST = 1e3  # deviations; an outlier is clipped there, or its rounding would hide the others
_MARGIN = 10.0  # a variance that is guessed from the few smallest squares may be this much too low
_GROSS = 45.0  # variances in all; less may be chance, and is left to the estimator's sharper test
_MEDIAN_SQUARE = 0.455  # of a standard Gaussian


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

        if suspect:
            repair = repair._replace(
                outliers=_outliers_about_either_mean(phi, y, last_mean, before)
            )
        if not repair.rows.any():
            return y, None

        centre = last_mean if repair.rows.all() else _median(y[~repair.rows])
        variance = np.mean(np.abs(y - centre)[~repair.outliers] ** 2) or np.abs(centre) ** 2 or 1.0
        too_far = np.maximum(np.abs(y - centre) / (_WILDEST * np.sqrt(variance)), 1.0)
        y = np.where(too_far > 1, centre + (y - centre) / too_far, y)
        repair = repair._replace(reach=greatest_excess(variance, repair.rails))
        repair = repair.revised(phi, np.eye(len(y)) / variance, (y - centre) / variance, None)
        y = y + repair.correction
        self._mean, self._power, _ = first_look(y, last_mean)
        return y, repair


def _outliers_about_either_mean(
    phi: Samples, y: Samples, last_mean: float, last_variance: float
) -> Mask:
    """A burst may cover most of a packet, so the packet before tells what to expect.

    But the mean may also have moved, as it does under a mask.
    """
    outliers, median = _gross_errors(phi, y - last_mean, last_variance), _median(y)
    has_moved = abs(median - last_mean) ** 2 > np.median(np.abs(y - median) ** 2)
    if has_moved and not outliers.any():
        return _gross_errors(phi, y - median, last_variance)
    return outliers


def _gross_errors(phi: Samples, y: Samples, last_variance: float) -> Mask:
    """The variance to expect is the least of three guesses, as a burst may spoil any of them."""
    none, squares = np.zeros(len(y), bool), np.sort(np.abs(y) ** 2)
    if len(y) <= FEWEST_KEPT or not squares[len(y) // 2]:
        return none
    by_median = squares[len(y) // 2] / _MEDIAN_SQUARE
    by_smallest = squares[FEWEST_KEPT - 1] / (np.pi / 2 * (FEWEST_KEPT / len(y)) ** 2)
    variance = min(by_median, _MARGIN * by_smallest or np.inf, last_variance or np.inf)
    found = find_outliers(phi, np.eye(len(y)) / variance, y / variance, none, 0 * y, Evidence())
    is_gross = np.sum(np.abs(y[found]) ** 2) > _GROSS * np.mean(np.abs(y[~found]) ** 2)
    return found if is_gross else none


def _median(y: Samples) -> Any:
    return np.median(y.real) + 1j * np.median(y.imag) if np.iscomplexobj(y) else np.median(y)
