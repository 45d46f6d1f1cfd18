"""The first repair of a packet, from y alone."""

from typing import Any

import numpy as np

from ..._checks import Mask, Samples
from ..._kernels.vectors import median
from ..._state import State
from ..._threads import one_thread
from .first_look import JUMP, first_look
from .outliers import FEWEST_KEPT, FLOOR, Evidence, exceed_peak, find_outliers
from .repair import Repair
from .saturation import Limits, greatest_excess, piled_up, rails_of
from .signal_like import is_complete, mixes_samples

_WILDEST = 1e3  # deviations; an outlier is clipped there, or its rounding would hide the others
_RECENT = 512  # values of y among which rails are sought; if 1% are clipped, each has two or three
_GROSS = 45.0  # variances in all; less may be chance, and is left to the estimator's sharper test


class Screen(State):
    """The first look at each packet of one channel, which takes y for white noise about its median.

    That finds gross errors before they can mislead an estimator about the signal's level.
    """

    def __init__(self, robust: bool, limits: Limits | None) -> None:
        self.robust, self._limits = robust, limits
        self._mean, self._power = 0.0, np.inf  # of the last packet, as corrected
        self._recent = np.empty(0)

    @property
    def step(self) -> float:
        """The least between two recent values of y."""
        steps = np.diff(np.unique(self._recent))
        return float(steps.min()) if len(steps) else 0.0

    def admit(
        self, phi: Samples, y: Samples, atoms: Samples | None = None, is_foreseen: bool = False
    ) -> tuple[Samples, Repair | None]:
        """y as corrected, and the repair if there is one.

        `atoms` is phi times any basis. With none, say whether the last packet was predicted well.
        """
        earlier = self._recent[-_RECENT:]
        self._recent = np.concatenate([earlier, y.view(float)])
        last_mean, before = self._mean, self._power
        self._mean, self._power, uneven = first_look(y, last_mean)
        suspect = self.robust and (uneven or self._power > JUMP * before or before == np.inf)
        suspect, limits = suspect and not is_complete(phi), self._limits
        if self.robust and limits is None:
            limits = piled_up(self._recent, y.view(float))
        if not suspect and limits is None:
            return y, None
        repair = Repair.none(rails_of(y, limits))
        if not (suspect or repair.rails.any()):
            return y, None

        if suspect:
            least = max((self.step / 2) ** 2, FLOOR * before if before < np.inf else 0)
            evidence = Evidence(least=least, atoms=atoms)
            repair = repair._replace(outliers=_gross_errors(phi, y, last_mean, before, evidence))
            if not mixes_samples(phi):
                may_judge = is_foreseen or atoms is not None  # or nothing speaks for a pulse
                repair.outliers[:] &= may_judge and exceed_peak(y, repair.outliers, earlier)
                self._recent = np.concatenate([earlier, y[~repair.outliers].view(float)])
        if not repair.rows.any():
            return y, None

        centre = last_mean if repair.rows.all() else _median(y[~repair.rows])
        variance = np.mean(np.abs(y - centre)[~repair.outliers] ** 2) or np.abs(centre) ** 2 or 1.0
        too_far = np.maximum(np.abs(y - centre) / (_WILDEST * np.sqrt(variance)), 1.0)
        given, y = y, np.where(too_far > 1, centre + (y - centre) / too_far, y)
        repair = repair._replace(cut_off=given - y, reach=greatest_excess(variance, repair.rails))
        repair = repair.revised(phi, np.eye(len(y)) / variance, (y - centre) / variance, None)
        y = y + repair.correction
        self._mean, self._power, _ = first_look(y, last_mean)
        return y, repair


@one_thread()
def _gross_errors(
    phi: Samples, y: Samples, last_mean: float, last_variance: float, evidence: Evidence
) -> Mask:
    """A burst may cover most of a packet, so the packet before tells what to expect.

    But the mean may also have moved, as it does under a mask.
    """
    none, middle = np.zeros(len(y), bool), _median(y)
    has_moved = abs(middle - last_mean) ** 2 > median(np.abs(y - middle) ** 2)
    for centred in [y - last_mean, y - middle][: 1 + has_moved] if len(y) > FEWEST_KEPT else []:
        squares = np.abs(centred) ** 2
        smallest = np.sort(squares)[FEWEST_KEPT - 1] * (len(y) / FEWEST_KEPT) ** 2
        variance = max(min(last_variance, smallest), evidence.least)
        if variance:
            found = find_outliers(
                phi, np.eye(len(y)) / variance, centred / variance, none, 0 * y, evidence
            )
            if squares[found].sum() > _GROSS * squares[~found].mean():
                return found
    return none


def _median(y: Samples) -> Any:
    real = median(y.real.copy())
    return real + 1j * median(y.imag.copy()) if np.iscomplexobj(y) else real
