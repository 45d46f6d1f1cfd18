"""A measurement at a converter's rail says that the true value is at least that large."""

import math
import numbers
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtri

from ..._checks import Array, Samples
from ..._kernels.jit import borrowing

Limits = tuple[float, float]

_SWEEPS = 4  # of expectation propagation; more change the SER by under 0.01 dB
_NARROWEST = 1e-4  # of the prior's variance, for a prediction that is far within its rail
_MOST_DEVIATIONS = 1.5  # the expected excess is from 0.4 to 1 of one
_LEAST_REACH = 3.0  # deviations of y; a single row may lie far out
_PILED = 3  # times as many repeats as any other value has
_FEWEST_VALUES = 8  # fewer different ones are the levels of a signal
_AT_RAIL = 1e-6  # of the rail: a file in single precision has rounded it by less


def checked_limits(saturation: Any) -> Limits | None:
    """The user's ``(low, high)``. Either may be infinite."""
    if saturation is None:
        return None
    pair = list(saturation) if isinstance(saturation, tuple | list | np.ndarray) else []
    are_numbers = len(pair) == 2 and all(isinstance(one, numbers.Real) for one in pair)
    if not (are_numbers and pair[0] < pair[1]):
        raise ValueError(f"saturation must be (low, high) with low < high, not {saturation!r}")
    return float(pair[0]), float(pair[1])


def piled_up(recent: Array, y: Array) -> Limits | None:
    """The rails that y is at, if its extremes repeat far more than other `recent` values do.

    A coarse converter or a signal with no noise repeats those others too. And a value that is zero,
    or that half of them have, is where the signal rests.
    """
    if not _repeats_an_extreme(recent, y):
        return None
    values, counts = np.unique(recent, return_counts=True)
    if len(values) < _FEWEST_VALUES or y.min() == y.max():
        return None
    counts[(values == 0) | (counts > len(recent) / 2)] = 1
    low, high = counts[[0, -1]] - 1 > _PILED * (counts[1:-1].max() - 1)
    return (values[0] if low else -np.inf, values[-1] if high else np.inf) if low or high else None


@borrowing
def _repeats_an_extreme(recent: Array, y: Array) -> bool:
    low = high = recent[0]
    for i in range(len(recent)):
        low, high = min(low, recent[i]), max(high, recent[i])
    lows = highs = 0
    for i in range(len(recent)):
        lows, highs = lows + (recent[i] == low), highs + (recent[i] == high)
    found = False
    for i in range(len(y)):
        found |= (y[i] == low and lows > 1) or (y[i] == high and highs > 1)
    return found


def rails_of(y: Samples, limits: Limits | None) -> Samples:
    """+1 where y is at the upper rail or beyond, and -1 at the lower; for each complex part."""
    if limits is None:
        return np.zeros_like(y)
    if np.iscomplexobj(y):
        return rails_of(y.real, limits) + 1j * rails_of(y.imag, limits)
    low, high = limits
    margins = [min(_AT_RAIL * abs(one), _AT_RAIL * (high - low)) for one in limits]
    low_margin, high_margin = (margin if math.isfinite(margin) else 0.0 for margin in margins)
    return (y >= high - high_margin) - 1.0 * (y <= low + low_margin)


def greatest_excess(variance: float, rails: Samples) -> float:
    """A bound on how far a packet's rows lie beyond their rails, from the variance of its y.

    A Gaussian that has the share p beyond +-r has a deviation of ``r / ndtri(1 - p / 2)``. Without
    a bound, a packet that is nearly all at the rails could grow for ever: each larger estimate
    widens the prior, and so pushes the rows further out.
    """
    share = max(int(np.count_nonzero(rails)), 1) / (len(rails) + 2)
    return math.sqrt(variance) * max(_MOST_DEVIATIONS / ndtri(1 - share / 2), _LEAST_REACH)


def excess_over_rails(
    precision: Samples, natural: Samples, rails: Samples
) -> tuple[Samples, Array]:
    """The mean of ``t ~ N(precision^-1 natural, precision^-1)``, given that ``rails * t >= 0``.

    Expectation propagation (Minka, 2001) stands in for each bound by a Gaussian factor, which gives
    t[i] the mean and the variance that the bound would. Also gives each factor's precision: how
    much that row is still worth. It is 0 where `rails` is 0, as there is no bound.
    """
    bounded = rails != 0
    site_precision, site_natural = np.zeros(len(rails)), np.zeros_like(natural)
    for sweep in range(1 + _SWEEPS * bool(bounded.any())):
        covariance = np.linalg.inv(precision + np.diag(site_precision))
        mean = covariance @ (natural + site_natural)
        if sweep == _SWEEPS or not bounded.any():
            break
        marginal = 1 / covariance.diagonal().real
        cavity_precision = np.maximum(marginal - site_precision, _NARROWEST * marginal)
        cavity_natural = mean * marginal - site_natural
        cavity_mean = cavity_natural / cavity_precision
        cut_mean, cut_variance = _truncated(cavity_mean, 1 / cavity_precision, rails)
        site_precision = bounded * np.maximum(1 / cut_variance - cavity_precision, 0.0)
        site_natural = bounded * (cut_mean / cut_variance - cavity_natural)
    return mean, site_precision


def _truncated(mean: Samples, variance: Array, rails: Samples) -> tuple[Samples, Array]:
    """The moments of a Gaussian that is cut off at zero. A part that is not at a rail is zero.

    With z = rail mean / deviation and h = pdf(z) / cdf(z), they are

        mean + rail deviation h,    and    variance (1 - h (z + h)).
    """
    if np.iscomplexobj(mean):
        real = _truncated(mean.real, variance / 2, rails.real)
        imaginary = _truncated(mean.imag, variance / 2, rails.imag)
        return real[0] + 1j * imaginary[0], real[1] + imaginary[1]
    deviation = np.sqrt(variance)
    z = rails * mean / deviation
    hazard = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
    narrowing = np.where(rails == 0, 0.0, 1 - hazard * (z + hazard))
    cut_mean = np.abs(rails) * mean + rails * deviation * hazard
    return cut_mean, variance * narrowing.clip(_NARROWEST, 1.0)
