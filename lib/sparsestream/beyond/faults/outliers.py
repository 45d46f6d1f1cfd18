"""Which of a packet's measurements are corrupt, by their leave-one-out residuals.

For a Gaussian y, what all other rows fail to predict of row i is ``score[i] / P[i, i]``, with
variance ``1 / P[i, i]`` (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 5.4.2).
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from ..._checks import Array, Mask, Samples
from ..._kernels.jit import inlined, kernel
from ..._kernels.vectors import median
from .signal_like import beyond_signal, is_complete, mixes_samples, simple_families

FEWEST_KEPT = 8  # measurements of a packet; fewer cannot tell the scale of the others
# What it costs to claim outliers at all. At the first, one row in 64 must be 4.7 deviations out;
# at the second, for a window that is known to have some, 3.4.
_PENALTY, _PENALTY_IF_COMMON, _COMMON = 7.0, -2.0, 3
# A burst biases all residuals, so it is first set aside on slight evidence, and then tested again.
_TRIAL_PENALTY = -5.0
FLOOR = 0.25  # of the expected variance; the rest fit no better than this, or than their median
_ROUNDS = 6  # of concentration, which nearly always ends within three
_BLATANT = 60.0  # times the median and the expected square: the prior would have learnt such a tone
_OVER_PEAK = 3.0  # times the peak: a first heartbeat, or a drum's stroke, stands out by less


class Evidence(NamedTuple):
    """What is known when a packet is tested."""

    outliers: int = 0  # in the window's other packets
    provisional: bool = False  # the packet will be tested again, once the prior has learnt from it
    learnt: bool = False  # the prior has had the chance to explain it
    least: float = 0.0  # no variance of y is taken for less
    atoms: Samples | None = None  # what those of the signal's basis give in y


def wider_than_the_rest(
    parts: int, least: float, penalty: float, burst_penalty: float, squares: Array
) -> Mask:
    """Which of some squared, standardised residuals come from a wider Gaussian than the rest.

    By minimum description length (Rissanen, 1978), k of the m are outliers if they minimise

        (m - k) log(mean of the rest) + k log(mean of the k) + 2 log(choices) + penalty

    They are either the k largest, up to a third, with (m choose k) choices; or a burst, with
    m^2 / 2. Unlike a threshold on the median, that also finds a burst which covers most of a
    packet. A complex residual has two `parts`.
    """
    m, order = len(squares), np.argsort(squares)
    floor, found = max(min(FLOOR, squares[order[m // 2]]), least) if m else 0, np.zeros(m, bool)
    if m <= FEWEST_KEPT or not floor > 0:
        return found
    scattered, k = best_scatter(squares[order], min(m - FEWEST_KEPT, m // 3), floor, parts)
    burst, first, stop = best_burst(squares, m - FEWEST_KEPT, floor, parts)
    if scattered + penalty < min(burst + burst_penalty, 0):
        found[order[-k:]] = True
    elif burst + burst_penalty < 0:
        found[first:stop] = True
    return found


def held_out_residuals(precision: Samples, score: Samples, aside: Mask) -> tuple[Samples, Array]:
    """What the rows that are not set aside fail to predict of each other row, and its variance."""
    covariance = np.linalg.inv(precision[np.ix_(aside, aside)])
    regression = precision[:, aside] @ covariance
    diagonal = precision.diagonal().real - np.einsum("ij,ji->i", regression, precision[aside]).real
    variance = 1 / np.where(aside, 1.0, np.maximum(diagonal, np.finfo(float).tiny))
    residual = (score - regression @ score[aside]) * variance
    residual[aside], variance[aside] = covariance @ score[aside], covariance.diagonal().real
    return residual, variance


def find_outliers(
    phi: Samples,
    precision: Samples,
    score: Samples,
    start: Mask,
    rails: Samples,
    evidence: Evidence,
) -> Mask:
    """Concentration steps, as in least trimmed squares: set rows aside, test all anew, and repeat.

    It begins from the outliers in `start`. A row at one of the `rails` is corrupt only if it was
    predicted well within that rail.
    """
    outliers, at_rail = start, rails != 0
    parts = 2 if np.iscomplexobj(score) else 1
    penalty = _PENALTY_IF_COMMON if evidence.outliers >= _COMMON else _PENALTY
    for count in range(_ROUNDS):
        burst_penalty = _TRIAL_PENALTY if evidence.provisional or not count else _PENALTY
        residual, variance = held_out_residuals(precision, score, outliers | at_rail)
        tested = ~(at_rail & ((residual * rails.conj()).real <= 0))
        deviation = np.sqrt(variance)[tested]
        least = evidence.least / median(variance)
        test = partial(wider_than_the_rest, parts, least, penalty, burst_penalty)
        standardised, found = residual[tested] / deviation, np.zeros(len(score), bool)
        squares = np.abs(standardised) ** 2
        suspects = test(squares)
        if suspects.any():
            blatant = evidence.learnt and squares.max() > _BLATANT * max(median(squares), 1)
            tried = [atoms[tested] for atoms in _explaining_atoms(phi, evidence.atoms, blatant)]
            rest = beyond_signal(tried, deviation, standardised, suspects)
            # A false explanation must not hide the suspects by distorting the other rows.
            found[tested] = suspects & test(np.where(suspects, np.abs(rest) ** 2, squares))
        if np.array_equal(found, outliers) and (count or not found.any()):
            break
        outliers = found
    is_local = evidence.learnt and (outliers | start).any() and not mixes_samples(phi)
    if not is_local or is_complete(phi):
        return outliers
    outliers = outliers & (start | ~binary_opening(outliers, [1, 1]))  # a run may be a heartbeat
    for some in outliers, start:  # the basis may have explained a whole run, with a glitch in it
        residual = held_out_residuals(precision, score, some | at_rail)[0] * ~at_rail
        if some.any() and exceed_peak(residual, some, np.empty(0)):
            return some
    return start & outliers


def exceed_peak(values: Samples, suspects: Mask, earlier: Array) -> bool:
    """Whether the suspects lie far beyond the peak of the other values, and of earlier ones.

    Unless phi mixes the samples, only that tells a glitch from a transient. Neighbouring suspects
    look more like a transient, so they must be twice as large.
    """
    others = np.concatenate([earlier, values[~suspects].view(float)])
    peak = np.ptp(others) / 2
    sizes = values[suspects].view(float) - (others.min() + peak)
    times = 2 * _OVER_PEAK if (suspects[1:] & suspects[:-1]).any() else _OVER_PEAK
    return bool(sizes @ sizes > len(sizes) * (times * peak) ** 2)


def _explaining_atoms(phi: Samples, atoms: Samples | None, blatant: bool) -> list[Samples]:
    """The families of atoms that may explain suspect rows, each less its mean.

    Unless phi mixes the samples, spikes would explain any, so only the basis's own atoms count.
    """
    own, centred = [] if atoms is None else [atoms - atoms.mean(axis=0)], phi - phi.mean(axis=0)
    if not mixes_samples(phi):
        return own or [centred[:, :0]]
    return [centred] if blatant else simple_families(centred) + own


# The kernels of `wider_than_the_rest` find the outliers that shorten the description the most.
# Each takes m squared residuals, and gives the change in length from a description with none.
# No group's variance is taken for less than the `floor`.


@inlined
def sums_from_each_end(squares: Array) -> tuple[Array, Array]:
    """For each i, the sums of squares[:i] and of squares[i:]. Neither is found by subtraction."""
    m = len(squares)
    before, after = np.zeros(m + 1), np.zeros(m + 1)
    for i in range(m):
        before[i + 1] = before[i] + squares[i]
        after[m - 1 - i] = after[m - i] + squares[m - 1 - i]
    return before, after


@inlined
def split_length(m: int, k: int, outer: float, inner: float, floor: float) -> float:
    """The change for one part, if the k outliers sum to `outer` and the rest to `inner`.

        (m - k) log(narrow / whole) + k log(wide / whole)

    Those are the variances of the rest, of all, and of the outliers.
    """
    whole = max((outer + inner) / m, floor)
    narrow = max(inner / (m - k), floor)
    wide = max(outer / k, narrow)
    return (m - k) * math.log(narrow / whole) + k * math.log(wide / whole)


@kernel
def best_scatter(rising: Array, most: int, floor: float, parts: int) -> tuple[float, int]:
    """If they are the k largest. Also gives the best k."""
    m, best = len(rising), (np.inf, 0)
    before, after = sums_from_each_end(rising)
    for k in range(1, most + 1):
        log_choices = math.lgamma(m + 1) - math.lgamma(k + 1) - math.lgamma(m - k + 1)
        length = parts * split_length(m, k, after[m - k], before[m - k], floor) + 2 * log_choices
        if length < best[0]:
            best = length, k
    return best


@kernel
def best_burst(squares: Array, most: int, floor: float, parts: int) -> tuple[float, int, int]:
    """If they are a run. Also gives the best run's first row, and the one after its last."""
    m, best = len(squares), (np.inf, 0, 0)
    before, after = sums_from_each_end(squares)
    log_choices = math.log(m * m / 2)
    for first in range(m):
        for stop in range(first + 1, min(first + most, m) + 1):
            outer, inner = before[stop] - before[first], before[first] + after[stop]
            length = parts * split_length(m, stop - first, outer, inner, floor) + 2 * log_choices
            if length < best[0]:
                best = length, first, stop
    return best
