"""The correction of one channel's packet, and its revisions."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Mask, Samples
from .outliers import FEWEST_KEPT, Evidence, find_outliers, held_out_residuals
from .saturation import excess_over_rails

_RIDGE = 1e-6  # of a precision's diagonal, as a free baseline makes it singular


class Repair(NamedTuple):
    """What stands in for a packet's bad measurements. The arrays have an entry for each row."""

    rails: Samples  # see `rails_of`
    outliers: Mask
    correction: Samples  # it is added to y
    worth: Array  # the precision of what a corrected row still says; 0 for an outlier
    cut_off: Samples | float = 0.0  # from wild outliers, before that. Good rows get it back
    reach: float = np.inf  # the most that the rows at a rail may lie beyond it, as an RMS

    @classmethod
    def none(cls, rails: Samples) -> "Repair":
        return cls(rails, np.zeros(len(rails), bool), np.zeros_like(rails), np.zeros(len(rails)))

    @property
    def rows(self) -> Mask:
        return self.outliers | (self.rails != 0)

    def in_units_of(self, unit: float) -> "Repair":
        return self._replace(
            correction=self.correction / unit,
            worth=self.worth * unit**2,
            cut_off=self.cut_off / unit,
            reach=self.reach / unit,
        )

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
        if evidence is not None:
            outliers = find_outliers(phi, precision, score, outliers, self.rails, evidence)
        rows = outliers | (self.rails != 0)
        correction, worth = np.zeros_like(self.correction) + self.cut_off, np.zeros(len(score))
        if rows.any():
            bounds = np.where(outliers, 0, self.rails)[rows]
            inflation = _variance_inflation(precision, score, rows) if bounds.any() else 1.0
            correction[rows], worth[rows] = excess_over_rails(
                precision[np.ix_(rows, rows)] / inflation, -score[rows] / inflation, bounds
            )
            if (bounded := rows & ~outliers).any():
                excess = np.sqrt(np.mean(np.abs(correction[bounded]) ** 2))
                correction[bounded] /= max(excess / self.reach, 1.0)
        return self._replace(outliers=outliers, correction=correction, worth=worth)


def count_outliers(repairs: Iterable[Repair | None]) -> int:
    return sum([int(np.count_nonzero(repair.outliers)) for repair in repairs if repair])


def _variance_inflation(precision: Samples, score: Samples, aside: Mask) -> float:
    """The good rows' squared residuals over their expected variance, shrunk towards 1."""
    residual, variance = held_out_residuals(precision, score, aside)
    squares = (np.abs(residual) ** 2 / variance)[~aside]
    return float((squares.sum() + FEWEST_KEPT) / (len(squares) + FEWEST_KEPT))
