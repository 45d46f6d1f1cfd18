"""A floor, a ceiling or a steady rise: what the user gives, or the known samples make evident."""

import warnings
from typing import Any

import numpy as np

from ..._checks import Array, Mask, Samples, real_array
from .candidates import runs

# An extreme is a limit if so many samples lie on it, and no fewer than on the next few values.
_FEWEST_ON_LIMIT, _NEXT_VALUES = 3, 5
# Gaps are clipped peaks if most of their fills pass the known range: in several gaps, and far more
# often than the known samples reach its ends.
_FEWEST_PEAKS, _FAR_MORE = 3, 4.0
_MANY_OUTSIDE = 0.05  # of the known samples; noise may take fewer past a true bound
_FEWEST_RISES = 8  # a rise is steady after so many steps, if a gap would hold under...
_RESETS = 0.05  # ...this many falls, at the rate of the known ones


def checked_bounds(bounds: Any, channels: list[Samples], names: Any) -> Array:
    """The low and the high bound of each channel, as rows. NaN stands for the evident one."""
    limits = np.full((len(channels), 2), np.nan)
    if bounds is None:
        return limits
    if any(map(np.iscomplexobj, channels)):
        raise ValueError("bounds need real samples")
    try:
        low, high = bounds
        limits[:, 0], limits[:, 1] = real_array("low", low), real_array("high", high)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each a number or one for each channel, not {bounds!r}"
        ) from None
    if (limits[:, 0] > limits[:, 1]).any() or (limits == [np.inf, -np.inf]).any():
        raise ValueError(f"bounds must have low <= high, not {bounds!r}")
    for x, name, (low, high) in zip(channels, names, limits, strict=True):
        outside, known = np.sum((x < low) | (x > high)), np.sum(~np.isnan(x))
        if outside > _MANY_OUTSIDE * known and known < len(x):
            warnings.warn(
                f"{outside:,} of the {known:,} known samples of channel {name!r} lie outside the "
                f"bounds {bounds!r}, but its fills keep to them",
                stacklevel=4,
            )
    return limits


def keep_to_limits(x: Array, missing: Mask, bounds: Array) -> None:
    """Move the fills of one channel, in place, to the nearest that could be true."""
    known, gaps = x[~missing], runs(missing)
    floor, ceiling = -np.inf, np.inf
    if not _are_clipped_peaks(x, missing):
        floor, ceiling = _floor(known), -_floor(-known)
    x[missing] = x[missing].clip(*np.where(np.isnan(bounds), [floor, ceiling], [-np.inf, np.inf]))

    steps = np.diff(known)
    for sign in (1, -1):
        rises, falls = np.count_nonzero(sign * steps > 0), np.count_nonzero(sign * steps < 0)
        if rises >= _FEWEST_RISES and falls < _RESETS * rises:
            for first, stop in gaps[falls * np.diff(gaps)[:, 0] < _RESETS * len(steps)]:
                _make_monotonic(x, first, stop, sign)
    x[missing] = x[missing].clip(*np.where(np.isnan(bounds), [-np.inf, np.inf], bounds))


def _floor(known: Array) -> float:
    """The least value if samples pile up on it; or else zero, if none is negative."""
    counts = np.unique(known, return_counts=True)[1][: 1 + _NEXT_VALUES]
    if counts[0] >= max(_FEWEST_ON_LIMIT, counts.mean()):
        return float(known.min())
    return 0.0 if known.min() >= 0 else -np.inf


def _are_clipped_peaks(x: Array, missing: Mask) -> bool:
    known = x[~missing]
    beyond = (x < known.min()) | (x > known.max())
    on_extremes = np.mean((known == known.min()) | (known == known.max()))
    often = beyond[missing].mean() > max(0.5, _FAR_MORE * on_extremes)
    return bool(often and len(runs(beyond)) >= _FEWEST_PEAKS)


def _make_monotonic(x: Array, first: int, stop: int, sign: int) -> None:
    """Isotonic regression of a gap between its ends, unless those show a reset."""
    from scipy.optimize import isotonic_regression  # slow to import, and only needed here

    low = sign * x[first - 1] if first else -np.inf
    high = sign * x[stop] if stop < len(x) else np.inf
    if low <= high:
        x[first:stop] = sign * isotonic_regression(sign * x[first:stop]).x.clip(low, high)
