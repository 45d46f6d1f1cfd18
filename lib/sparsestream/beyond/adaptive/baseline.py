"""An offset or a drift under the window: a polynomial that has no prior, and so costs nothing."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._checks import Array, Samples
from ..faults.common_mode import BLIND, significant_coefficient, tells_dark_level
from .packets import Sensing

MOST_TERMS = 8
_ROWS_EACH = 8  # measurements for each term beyond the constant
_SIGNIFICANT = 3.0  # standard deviations; the degree ends with the last term that stands out so
# So much of a term's length must be new, or single precision cannot tell it from the others.
_DISTINCT = 1e-3
_ROUNDING = 1e-13  # of y; if no more than this is left, the signal is a constant


class Baseline(NamedTuple):
    """A fitted polynomial, with a row for each channel or each term."""

    samples: Samples
    rest: Samples  # y less that fit, whitened, and divided by the channels' scales
    shapes: Samples  # the terms that were used
    seen: Samples  # their whitened measurements, which are orthonormal
    level: Samples  # the constant term, roughly


@lru_cache(maxsize=8)
def _polynomials(size: int, low: int, high: int) -> Samples:
    """Legendre's on the samples from `low` to `high`, and level beyond them."""
    return legvander(np.interp(np.arange(size), [low, high], [-1, 1]), MOST_TERMS - 1)


class _Terms(NamedTuple):
    """Candidates for the baseline, after the largest have been taken off y."""

    shapes: Samples
    seen: Samples  # their measurements
    certain: int  # the first so many were taken off, and need no test
    fitted: Samples  # the samples that were taken off
    rest: Samples  # and what that leaves of y
    level: Samples


def fit_baseline(
    sensing: Sensing,
    whiten: Callable[[Samples], Samples],
    scales: Array,
    with_dark_level: bool,
    level: Samples,
) -> Baseline:
    """Generalised least squares, with the terms up to the last that passes a t-test.

    A dark level is a term with no shape, which adds the same to every row. If phi is blind to the
    constant term, that stays at its last `level`.
    """
    shapes, seen, certain, fitted, rest, level = _terms(sensing, with_dark_level, level)
    white = whiten(np.vstack([seen, rest / np.where(scales, scales, np.inf)[:, None]]))
    basis, triangle = np.linalg.qr(white[: len(seen)].T)
    rest = white[len(seen) :]
    parts = rest @ basis.conj()
    chance = np.mean(np.abs(rest - parts @ basis.T) ** 2, axis=1, keepdims=True)
    used = (np.abs(parts) ** 2 > _SIGNIFICANT**2 * chance).any(axis=0)
    used[:certain] = True
    sizes = np.abs(triangle.diagonal())
    distinct = np.logical_and.accumulate(sizes > _DISTINCT * np.linalg.norm(triangle, axis=0))
    count = int(np.flatnonzero(used & distinct).max(initial=-1)) + 1

    shapes = np.linalg.inv(triangle[:count, :count]).T @ shapes[:count]
    parts, basis = parts[:, :count], basis.T[:count]
    samples = fitted + scales[:, None] * parts @ shapes
    return Baseline(samples, rest - parts @ basis, shapes, basis, level)


def _terms(sensing: Sensing, with_dark_level: bool, level: Samples) -> _Terms:
    """The first term and a dark level come off in double precision, as they may be huge."""
    packets, y = sensing.packets, sensing.y
    span = min([one.start for one in packets]) - sensing.start, packets[-1].stop - sensing.start
    count = min(len(packets) + 2, 1 + len(y) // _ROWS_EACH, span[1] - span[0], len(y) - 1)
    polynomials = _polynomials(len(sensing.envelope), *span)
    if not sensing.envelope.all():  # silence has no baseline
        polynomials = polynomials * (sensing.envelope > 0)[:, None]
    seen = sensing.exactly(polynomials[:, :count])
    energy = sum([one.row_sums.energy / one.unit**2 for one in packets])
    visible = np.linalg.norm(seen, axis=0) ** 2 > BLIND * energy
    unit = np.sqrt(len(y) / energy)  # so that a term's measurements are about 1
    shapes, seen = unit * polynomials[:, :count][:, visible].T, unit * seen[:, visible].T

    first = certain = min(len(seen), 1)
    has_rows_to_spare = len(y) >= 2 * _ROWS_EACH
    if with_dark_level and has_rows_to_spare and tells_dark_level([p.row_sums for p in packets]):
        ones = np.repeat([packets[-1].unit / one.unit for one in packets], sensing.counts)
        dark = significant_coefficient(ones, seen[:first].T, y)
        y, certain = y - np.outer(ones, dark), first + bool(dark.any())
        shapes = np.vstack([shapes[:first], np.zeros(len(polynomials)), shapes[first:]])
        seen = np.vstack([seen[:first], ones, seen[first:]])

    offset = seen[:first].conj() @ y / (np.vdot(seen[:first], seen[:first]).real or 1.0)
    rest, fitted = y.T - offset.T @ seen[:first], offset.T @ shapes[:first]
    rest[np.abs(rest).max(axis=1) <= _ROUNDING * np.abs(sensing.y).max(axis=0)] = 0.0
    if count and visible[0]:
        level = unit * offset[0]
    else:
        fitted = fitted + np.outer(level, polynomials[:, 0])
    return _Terms(shapes, seen, certain, fitted, rest, level)
