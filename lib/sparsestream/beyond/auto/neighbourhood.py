"""Neighbourhood weights: a large coefficient lowers the weights of those beside it.

That suits a tone, a chirp or an edge, and is worth 6 to 12 dB. On a scattered support it lets wrong
coefficients in, and a low weight then confirms itself. So the solutions must first show clusters.
"""

import numpy as np

from ..._checks import Array
from ..._kernels.jit import borrowing, kernel
from ..._state import State
from .weights import TINY, expected_energy

_ACROSS_BLOCKS, _ALONG_BLOCK = 0.25, 0.2  # the share of a neighbour's energy that counts
_LARGE = 1.2  # times tau: a coefficient this large would have got in by itself
_CORRELATED = 0.15  # scattered supports stay under 0.1, and tones and recordings have over 0.3
_ISOLATED = 2.0  # so many large coefficients are presumed to stand alone
_MEMORY = 0.8  # of the evidence, for each block that has left the window
POOR_FIT = 0.15  # of the measurements' power. A solution that leaves so much has shown nothing


class Neighbourhood(State):
    """Correlates the places of the large coefficients, from block to block and along each block.

    `across` and `along` say whether neighbours count in that direction. The worse the fit, the less
    correlation it takes: then the signal is not sparse, and only neighbours can say where it is.
    """

    def __init__(self, N: int) -> None:
        self.across = self.along = False
        self._departed = self._before = np.zeros(N)  # the block before the window, and its marks
        self._evidence = np.zeros((2, 2))  # of all blocks before the window
        self._marks = np.zeros((2, N))  # those of the last solution, under `_before`

    def learn(
        self, x: Array, weights: Array, levels: Array, tau: float, unexplained: float
    ) -> None:
        """From a solution under some weights, `NoiseTracker.levels`, and a threshold in those."""
        self._marks = np.empty((len(x) // len(self._before) + 1, len(self._before)))
        set_marks(self._before, x, weights, levels, _LARGE * tau, self._marks)
        needed = _CORRELATED * (1 - min(unexplained, 1) / POOR_FIT)
        self.across, self.along = are_clustered(self._evidence, self._marks, needed)

    def slide(self, departed: Array) -> None:
        """The window's first block leaves, with these coefficients."""
        self._departed, self._before = departed, self._marks[1]
        self._evidence = self._evidence.copy()
        fade(self._evidence, self._marks)

    def energy(self, x: Array, newest_unknown: bool) -> Array:
        """`expected_energy`, with the neighbours in the directions that have shown clusters."""
        shares = _ACROSS_BLOCKS * self.across, _ALONG_BLOCK * self.along
        return expected_energy(self._departed, x, newest_unknown and self.across, *shares)


@borrowing
def set_marks(
    before: Array, x: Array, weights: Array, levels: Array, threshold: float, marks: Array
) -> None:
    """How large each coefficient is, in a row for each block, under the row `before`.

    A mark is the root of what ``||a||^2 |x| + w`` has over the threshold, so that no single one
    decides. A row is scaled so that its squares count its large ones, and loses its mean.
    """
    N = len(before)
    for b in range(len(x) // N):
        least, total, energy = threshold * np.sqrt(levels[0, b]), 0.0, 0.0
        for i in range(N):
            j = np.uintp(b * N + i)
            excess = max(levels[1, b] * abs(x[j]) + weights[j] - least, 0.0)
            marks[b + 1, i] = np.sqrt(excess)
            total, energy = total + marks[b + 1, i], energy + excess
        for i in range(N):
            marks[0, i] = before[i]
            marks[b + 1, i] = (marks[b + 1, i] - total / N) * (total / (energy + TINY))


@kernel
def correlations(marks: Array) -> Array:
    """Pearson's numerators over his denominators, across and along, for all rows but the first."""
    sums = np.zeros((2, 2))
    for b in range(1, len(marks)):
        across = along = energy = before = 0.0
        for i in range(marks.shape[1]):
            across += marks[b, i] * marks[b - 1, i]
            energy, before = energy + marks[b, i] ** 2, before + marks[b - 1, i] ** 2
        for i in range(1, marks.shape[1]):
            along += marks[b, i] * marks[b, i - 1]
        sums[0, 0], sums[0, 1] = sums[0, 0] + across, sums[0, 1] + along
        sums[1, 0], sums[1, 1] = sums[1, 0] + np.sqrt(energy * before), sums[1, 1] + energy
    return sums


@kernel
def fade(evidence: Array, marks: Array) -> None:
    """Add the window's first block to the evidence, as that block leaves."""
    new = correlations(marks[:2])
    for i in range(2):
        for j in range(2):
            evidence[i, j] = _MEMORY * (evidence[i, j] + new[i, j])


@kernel
def are_clustered(evidence: Array, marks: Array, needed: float) -> tuple[bool, bool]:
    """Whether some marks and the earlier evidence correlate as `needed`, across and along."""
    new = correlations(marks)
    across = evidence[0, 0] + new[0, 0] > needed * (evidence[1, 0] + new[1, 0] + _ISOLATED)
    along = evidence[0, 1] + new[0, 1] > needed * (evidence[1, 1] + new[1, 1] + _ISOLATED)
    return across, along
