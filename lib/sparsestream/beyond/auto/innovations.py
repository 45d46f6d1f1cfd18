"""What the innovations ``v = y - Phi F x`` show of a model's error, for learnt_weight.py."""

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._kernels.vectors import sum_of_squares
from ..._state import State
from ...streams.window import Rows

_MEMORY = 0.95  # of the usual excess, for each block
_UNUSUAL = 4.0  # standard deviations; a block so far from the usual excess goes by its own
_SURE = 2.0  # standard errors that are taken off the usual excess, for the least that it can be


class Excess(State):
    """The innovations' power beyond the noise's, in units of that: ``mean of v^2 / sigma^2 - 1``.

    One packet shows a small excess poorly, so those are averaged. A manoeuvre is taken as it is.

    latest     the excess to go by in the newest block
    at_least   the usual excess, less what chance could give
    """

    def __init__(self) -> None:
        self._usual = self._count = self.latest = self.at_least = 0.0

    def note(self, own: float, m: int) -> None:
        """Take in the excess that m measurements show."""
        chance = _UNUSUAL * (1 + max(self._usual, 0.0)) * _scatter(m)
        departure = own - self._usual
        self._count = _MEMORY * self._count + 1
        self._usual += min(max(departure, -chance), chance) / self._count
        self.latest = own if abs(departure) > chance else self._usual
        self.at_least = self._usual - _SURE * _scatter(m * self._count)


class Refit(NamedTuple):
    """An innovation's mean squares in the span of the predicted atoms, and outside it."""

    atoms: int
    inside: float
    outside: float
    most_noise: float  # a bound on sigma^2: `outside`, plus what chance could hide


def refit_of(measured: Rows, guess: Array, residual: Array) -> Refit | None:
    """It is None if nothing is predicted, or if the support takes over half of the measurements."""
    atoms = int(np.count_nonzero(guess))
    free = len(residual) - atoms
    if not 0 < atoms <= free:
        return None
    columns = measured.columns[-len(guess) :][guess != 0]
    fit = np.linalg.lstsq(columns.T, residual)[0] @ columns
    inside, outside = sum_of_squares(fit) / atoms, sum_of_squares(residual - fit) / free
    return Refit(atoms, inside, outside, outside * (1 + _UNUSUAL * _scatter(free)))


def _scatter(count: float) -> float:
    """The relative standard deviation of a mean of so many squares of Gaussian noise."""
    return math.sqrt(2 / count)
