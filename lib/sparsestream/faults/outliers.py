"""Which of a packet's measurements are corrupt, by their leave-one-out residuals.

For a Gaussian y, what all other rows fail to predict of row i is ``score[i] / P[i, i]``, with
variance ``1 / P[i, i]`` (Rasmussen and Williams, "Gaussian Processes for Machine Learning", 5.4.2).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import gammaln

from .._checks import Array, Indices, Mask, Samples

FEWEST_KEPT = 8  # measurements of a packet; fewer cannot tell the scale of the others
# What it costs to claim outliers at all. At the first, one row in 64 must be 4.7 deviations out;
# at the second, for a window that is known to have some, 3.4.
_PENALTY, _PENALTY_IF_COMMON, _COMMON = 7.0, -2.0, 3
# A burst spoils all residuals, so it is first set aside on slight evidence, and then tested again.
_TRIAL_PENALTY, _BURST_PENALTY = -5.0, 7.0
_FLOOR = 0.25  # of the expected variance; the rest fit no better than this, or than their median
_ROUNDS = 6  # of concentration, which nearly always ends within three
_SPIKE_EXPLAINS = 0.7  # of their squared residuals: rows that a spike explains so well are kept
_CHANCE, _MOST_CHANCE = 20.0, 0.45  # over m: no sample of 256 explains this share of noise
_TOUCHED = 0.1  # of a column's largest square; a spike's rows are those with at least so much
_NOISE_KURTOSIS = 3.5  # a random row's spectrum has 2, and a Walsh function's has over 4
_BLATANT = 60.0  # times the median square, for a row that is not like noise


class Evidence(NamedTuple):
    """What is known when a packet is tested."""

    outliers: int = 0  # in the window's other packets
    provisional: bool = False  # the packet will be tested again, once the prior has learnt from it
    learnt: bool = False  # the prior has had the chance to explain it


def wider_than_the_rest(
    squares: Array, parts: int, penalty: float, burst_penalty: float
) -> Indices:
    """Which of some squared, standardised residuals come from a wider Gaussian than the rest.

    By minimum description length (Rissanen, 1978), k of the m are outliers if they minimise

        (m - k) log(mean of the rest) + k log(mean of the k) + 2 log(choices) + penalty

    They are either the k largest, one of (m choose k) choices; or a burst, one of m^2 / 2. Unlike a
    threshold on the median, that also finds a burst which covers most of a packet. A complex
    residual has two `parts`.
    """
    m, order = len(squares), np.argsort(squares)
    floor = min(_FLOOR, squares[order[m // 2]]) if m > FEWEST_KEPT else 0.0
    if not floor > 0:
        return order[:0]

    def fit(k: Indices, outer: Array, inner: Array) -> Array:
        """The first two terms less those for no outliers, from the sums of the two groups."""
        inner = np.maximum(inner / (m - k), floor)
        outer = np.maximum(outer / k, inner)
        whole = max(squares.mean(), floor)
        return parts * ((m - k) * np.log(inner / whole) + k * np.log(outer / whole))

    k = np.arange(1, m + 1 - FEWEST_KEPT)
    largest, rest = np.cumsum(squares[order[::-1]])[k - 1], np.cumsum(squares[order])[m - k - 1]
    choices = gammaln(m + 1) - gammaln(k + 1) - gammaln(m - k + 1)
    scattered = fit(k, largest, rest) + 2 * choices + penalty

    first, stop = _runs(m)
    before, after = np.append(0, np.cumsum(squares)), np.append(np.cumsum(squares[::-1])[::-1], 0)
    burst = fit(stop - first, before[stop] - before[first], before[first] + after[stop])
    burst += 2 * np.log(m * m / 2) + burst_penalty

    if min(scattered.min(), burst.min()) >= 0:
        return order[:0]
    if scattered.min() <= burst.min():
        return order[-k[scattered.argmin()] :]
    return np.arange(first[burst.argmin()], stop[burst.argmin()])


@lru_cache(maxsize=8)
def _runs(m: int) -> tuple[Indices, Indices]:
    """The first row and the one after the last, of each run that leaves enough of m rows."""
    first, stop = np.triu_indices(m + 1, 1)
    short = stop - first <= m - FEWEST_KEPT
    return first[short], stop[short]


def held_out_residuals(precision: Samples, score: Samples, aside: Mask) -> tuple[Samples, Array]:
    """What the rows that are not set aside fail to predict of each other row, and its variance."""
    covariance = np.linalg.inv(precision[np.ix_(aside, aside)])
    gain = precision[:, aside] @ covariance
    diagonal = precision.diagonal().real - np.einsum("ij,ji->i", gain, precision[aside]).real
    variance = 1 / np.where(aside, 1.0, np.maximum(diagonal, np.finfo(float).tiny))
    residual = (score - gain @ score[aside]) * variance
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
        burst_penalty = _TRIAL_PENALTY if evidence.provisional or not count else _BURST_PENALTY
        residual, variance = held_out_residuals(precision, score, outliers | at_rail)
        beyond_rail = at_rail & ((residual * rails.conj()).real <= 0)
        deviation = np.sqrt(variance)
        standardised = np.where(beyond_rail, 0.0, residual / deviation)
        rows, found = np.flatnonzero(~beyond_rail), np.zeros(len(score), bool)
        squares = np.abs(standardised) ** 2
        found[rows[wider_than_the_rest(squares[rows], parts, penalty, burst_penalty)]] = True
        if found.any():
            blatant = evidence.learnt & (squares[found] > _BLATANT * np.median(squares[rows]))
            found[found] = blatant | _is_noise_like(phi[found] - phi.mean(axis=0))
            found &= ~_explained_by_spikes(phi / deviation[:, None], standardised, found)
        if np.array_equal(found, outliers) and (count or not found.any()):
            break
        outliers = found
    return outliers


def _explained_by_spikes(phi: Samples, residual: Samples, suspects: Mask) -> Mask:
    """The suspects whose residuals may be due to one sample of the signal: a click."""
    squares, m = np.abs(phi) ** 2, len(phi)
    energy, reached = squares.sum(axis=0), squares > _TOUCHED * squares.max(axis=0)
    touched = reached & suspects[:, None]
    # A sample that reaches few rows must explain those suspects, whatever the others do.
    correlation = residual @ (phi.conj() * (touched | ~suspects[:, None]))
    to_explain = np.abs(residual) ** 2 @ touched
    explains = np.abs(correlation) ** 2 > _SPIKE_EXPLAINS * to_explain * energy
    # One that reaches many makes y far from Gaussian, if it explains more than chance would.
    chance = min(_CHANCE / m, _MOST_CHANCE) * np.vdot(residual, residual).real
    stands_out = np.abs(residual @ phi.conj()) ** 2 > chance * energy
    stands_out &= reached.sum(axis=0) >= 2 * FEWEST_KEPT
    return touched[:, explains | stands_out].any(axis=1)


def mixes_samples(phi: Samples) -> bool:
    """Whether a sample reaches several rows. If not, any outlier could be a spike."""
    nonzero = phi != 0
    return bool(np.count_nonzero(nonzero) > np.count_nonzero(nonzero.any(axis=0)))


def _is_noise_like(rows: Samples) -> Mask:
    """For each row of phi, whether it is spread over all frequencies.

    A row of a Fourier or a Hadamard matrix is not. A tone may show in such a row alone.
    """
    power = np.abs(scipy.fft.fft(rows)) ** 2
    return np.mean(power**2, axis=1) < _NOISE_KURTOSIS * np.mean(power, axis=1) ** 2
