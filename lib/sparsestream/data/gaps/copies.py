"""Filling a gap from segments of the recording whose surroundings are like its own."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import minimum_filter1d

from ..._checks import Array, Mask

_SIDE = 64  # samples on each side that are compared, or the gap's length if that is more
_COPIES = 6
_APART = 9  # samples, within which only the best match counts
_TINY = 1e-30


def copied(lines: Array, missing: Mask, first: int, stop: int) -> Array:
    """The fill for ``lines[first:stop]``. `lines` has straight lines where it is `missing`."""
    side = max(stop - first, _SIDE)
    low, high = max(first - side, 0), min(stop + side, len(lines))
    known, x = ~missing[low:high] * 1.0, lines - lines.mean()
    if not known.any():
        return lines[first:stop]
    own = known * (x[low:high] - known @ x[low:high] / known.sum())
    size, places = next_fast_len(len(x), real=True), len(x) - len(own) + 1
    products = rfft([x, x, x * x], size) * rfft([own, known, known], size).conj()
    cross, sums, squares = irfft(products, size)[:, :places]
    misfit = (squares - sums**2 / known.sum() - 2 * cross + own @ own).clip(_TINY)  # but for level
    lost = np.append(0, np.cumsum(missing))
    whole = lost[stop - low :][:places] - lost[first - low :][:places] < (stop - first) / 2
    usable = np.flatnonzero(whole & (misfit == minimum_filter1d(misfit, _APART)))
    if not len(best := usable[np.argsort(misfit[usable])[:_COPIES]]):
        return lines[first:stop]
    shares = (misfit[best[0]] / misfit[best]) ** 2
    copy = shares @ x[best[:, None] + np.arange(len(own))] / shares.sum()
    joins = np.flatnonzero(known)
    joined = copy + np.interp(np.arange(len(own)), joins, (lines[low:high] - copy)[joins])
    return joined[first - low : stop - low]
