"""`fill_gaps`: missing samples, from a mix of fillers that is tested on the known ones."""

import sys
import warnings
from typing import Any

import numpy as np

from ..._checks import (
    Array,
    Indices,
    Progress,
    Samples,
    checked_progress,
    numeric_array,
    whole_number,
)
from ..._threads import one_thread
from .autoregression import LONG_GAP
from .candidates import REACH, groups, runs
from .limits import checked_bounds, keep_to_limits
from .mixing import mixed, neighbourhood
from .sparse_samples import better_by_spectra, upsampled
from .tables import filled_table, with_known

_GROUP = 8192  # gaps within this many samples share their trials


def fill_gaps(
    samples: Any,
    bounds: Any = None,
    longest: int | None = None,
    *,
    progress: Progress | None = None,
) -> Any:
    """Fill the missing samples of a recording. It needs no settings.

    Straight lines, autoregressive models of several orders and copies of similar segments each
    fill the gaps. Known samples nearby are then hidden in gaps of the same lengths, and the fills
    are mixed as does best there. They keep to a floor, a ceiling or a steady rise or fall that the
    known samples make evident.

    Parameters
    ----------
    samples : array of shape (n,) or (n, channels), Series or DataFrame
        Real or complex. NaN, None or a masked entry is missing. Channels are filled one by one.
        A DataFrame's channels are its numeric columns, and its rows are taken to be evenly spaced.
    bounds : (low, high), optional
        Limits for the fills, in place of the evident ones. Each is a number, which may be infinite,
        one for each channel, or None for the evident one.
    longest : int, optional
        A gap of more samples than this is left as NaN.
    progress : callable, optional
        Called now and then with the number of missing samples just done, as tqdm's `update` is.

    Returns
    -------
    ndarray, Series or DataFrame
        A copy with the same known samples.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> x = np.cos(0.3 * np.arange(200))
    >>> with_gap = np.where(np.arange(200) // 5 == 20, np.nan, x)
    >>> np.allclose(ss.fill_gaps(with_gap), x, atol=0.01)
    True
    """
    longest = sys.maxsize if longest is None else whole_number("longest", longest, 0)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(samples, pandas.Series | pandas.DataFrame):
        return filled_table(samples, lambda x, names: _fill(x, names, bounds, longest, progress))
    x = _checked(samples)
    columns = x.reshape(len(x), -1) if x.size else np.empty((0, 0))
    empty = np.flatnonzero(np.isnan(columns).all(axis=0))
    if len(empty) and longest >= len(x):
        where = f" of channel {empty[0]}" if x.ndim == 2 else ""
        raise ValueError(f"all samples{where} are missing, so there is nothing to fill them from")
    missing = np.isnan(x)
    _fill(list(columns.T), range(columns.shape[1]), bounds, longest, progress)
    return with_known(samples, x, missing)


def _fill(channels: list[Samples], names: Any, bounds: Any, longest: int, progress: Any) -> None:
    """Fill each channel in place."""
    for x, limits in zip(channels, checked_bounds(bounds, channels, names), strict=True):
        if np.isinf(x).any():
            raise ValueError(f"sample {np.isinf(x).argmax()} is infinite; only NaN is missing")
        missing = np.isnan(x)
        if missing.all() or not missing.any():
            continue
        with one_thread():
            filled = _channel(x, longest, checked_progress(progress))
        if not np.iscomplexobj(x):
            keep_to_limits(filled, missing, limits)
        for first, stop in runs(missing).tolist():
            if stop - first <= longest:
                x[first:stop] = filled[first:stop]


def _checked(samples: Any) -> Samples:
    """A copy, with NaN for all that is missing."""
    if np.ma.isMaskedArray(samples):
        samples = np.where(samples.mask, np.nan, numeric_array("samples", samples.data))
    x = np.array(numeric_array("samples", samples), order="C")
    if x.ndim not in (1, 2):
        raise ValueError(f"samples must have shape (n,) or (n, channels), not {x.shape}")
    if x.ndim == 2 and x.shape[1] > len(x) > 0:
        warnings.warn(
            f"samples has shape {x.shape}, and is taken for {x.shape[1]:,} channels of {len(x)} "
            "samples; if its channels are rows, transpose it",
            stacklevel=3,
        )
    return x


def _channel(x: Samples, longest: int, progress: Progress) -> Samples:
    """One channel, filled: first on the coarsest grid that holds all of its known samples."""
    known = np.flatnonzero(~np.isnan(x))
    if (step := int(np.gcd.reduce(known - known[0]))) < 2 or step > min(longest, LONG_GAP) + 1:
        return better_by_spectra(x, _filled(x, longest, progress), _filled)
    places = (np.arange(len(x)) + -known[0] % step) / step
    coarse = np.full(int(np.ceil(places[-1])) + 1, np.nan, x.dtype)  # it reaches past both ends
    coarse[places[known].astype(int)] = x[known]
    progress(len(x) - len(coarse))
    return np.where(np.isnan(x), upsampled(_channel(coarse, longest // step, progress), places), x)


def _filled(x: Samples, longest: int = LONG_GAP, progress: Progress = lambda _: None) -> Samples:
    """One channel, filled. Gaps over `longest` get lines.

    Those, and long gaps, cut it into separate recordings. Once these are whole, each long gap is
    filled from them.
    """
    missing = np.isnan(x)
    if np.iscomplexobj(x):
        real, imaginary = (np.where(missing, np.nan, part) for part in (x.real, x.imag))
        return _filled(real, longest) + 1j * _filled(imaginary, longest, progress)
    gaps, filled = runs(missing), x.copy()
    cuts = gaps[np.diff(gaps)[:, 0] > min(longest, LONG_GAP)]
    for low, high in np.r_[0, cuts.ravel(), len(x)].reshape(-1, 2):
        for group in groups(runs(missing[low:high]), _GROUP):
            _fill_group(filled[low:high], x[low:high], group)
            progress(int(np.diff(group).sum()))
    pieces, left = filled.copy(), np.flatnonzero(np.isnan(filled))
    filled[left] = np.interp(left, np.flatnonzero(~missing), x[~missing])
    for first, stop in cuts.tolist():
        if stop - first <= longest:
            _fill_group(filled, pieces, np.array([[first, stop]]))
        progress(stop - first)
    return filled


def _fill_group(filled: Array, x: Array, gaps: Indices) -> None:
    """Write the fills for some gaps of x, from as much of it as they and their trials need."""
    margin, own = REACH + neighbourhood(gaps), slice(gaps[0, 0], gaps[-1, 1])
    first = max(own.start - margin, 0)
    values = mixed(x[first : own.stop + margin], gaps - first)[own.start - first : own.stop - first]
    np.copyto(filled[own], values, where=np.isnan(x[own]))
