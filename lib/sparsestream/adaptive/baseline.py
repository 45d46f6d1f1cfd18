"""An offset or a drift under the window: a polynomial that has no prior, and so costs nothing."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._checks import Array, Samples
from ..faults.common_mode import significant_coefficient, tells_dark_level
from .packets import Sensing

MOST_TERMS = 8
_ROWS_EACH = 8  # measurements for each term beyond the constant
_SIGNIFICANT = 3.0  # standard deviations; the degree ends with the last term that stands out so
_VISIBLE = 1e-4  # of the energy that a random signal's measurements have; phi is blind to less
_DISTINCT = (
    1e-3  # of a term's length must be new, or single precision cannot tell it from the others
)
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


def fit_baseline(
    sensing: Sensing,
    whiten: Callable[[Samples], Samples],
    scales: Array,
    with_dark_level: bool,
    level: Samples,
) -> Baseline:
    """Generalised least squares, with as many terms as the measurements call for.

    A dark level is a term with no shape, which adds the same to every row. If phi is blind to the
    constant term, that stays at its last `level`.
    """
    packets, y = sensing.packets, sensing.y
    span = min([one.start for one in packets]) - sensing.start, packets[-1].stop - sensing.start
    terms = min(len(packets) + 2, 1 + len(y) // _ROWS_EACH, span[1] - span[0], len(y) - 1)
    polynomials = _polynomials(len(sensing.gains), *span)
    if not sensing.gains.all():  # silence has no baseline
        polynomials = polynomials * (sensing.gains > 0)[:, None]
    seen = sensing.exactly(polynomials[:, :terms])
    energy = sum([one.row_sums.energy / one.unit**2 for one in packets])
    visible = np.linalg.norm(seen, axis=0) ** 2 > _VISIBLE * energy
    shapes, seen = polynomials[:, :terms][:, visible].T, seen[:, visible].T

    # Take most of it off in double precision, as it may be far larger than the signal.
    coarse, dark, ones = min(len(seen), 1), np.zeros(y.shape[1]), None
    if (
        with_dark_level
        and len(y) >= 2 * _ROWS_EACH
        and tells_dark_level([one.row_sums for one in packets])
    ):
        ones = np.repeat([packets[-1].unit / one.unit for one in packets], sensing.counts)
        dark = significant_coefficient(ones, seen[:coarse].T, y)
        y = y - np.outer(ones, dark)
    offset = seen[:coarse].conj() @ y / (np.vdot(seen[:coarse], seen[:coarse]).real or 1.0)
    rest, fitted = y.T - offset.T @ seen[:coarse], offset.T @ shapes[:coarse]
    rest[np.abs(rest).max(axis=1) <= _ROUNDING * np.abs(sensing.y).max(axis=0)] = 0.0
    if terms and visible[0]:
        level = offset[0]
    else:
        fitted = fitted + np.outer(level, polynomials[:, 0])
    unit = np.sqrt(len(y) / energy)
    shapes, seen = unit * shapes, unit * seen
    if ones is not None:
        shapes = np.vstack([shapes[:coarse], np.zeros(len(polynomials)), shapes[coarse:]])
        seen = np.vstack([seen[:coarse], ones, seen[coarse:]])

    # Orthonormalise the whitened terms, and keep them up to the last that passes a t-test.
    white = whiten(np.vstack([seen, rest / np.where(scales, scales, np.inf)[:, None]]))
    basis, triangle = np.linalg.qr(white[: len(seen)].T)
    rest = white[len(seen) :]
    parts = rest @ basis.conj()
    chance = np.mean(np.abs(rest - parts @ basis.T) ** 2, axis=1, keepdims=True)
    used = (np.abs(parts) ** 2 > _SIGNIFICANT**2 * chance).any(axis=0)
    used[: coarse + dark.any()] = True
    sizes = np.abs(triangle.diagonal())
    distinct = np.logical_and.accumulate(sizes > _DISTINCT * np.linalg.norm(triangle, axis=0))
    count = int(np.flatnonzero(used & distinct).max(initial=-1)) + 1

    shapes = np.linalg.inv(triangle[:count, :count]).T @ shapes[:count]
    parts, basis = parts[:, :count], basis.T[:count]
    samples = fitted + scales[:, None] * parts @ shapes
    return Baseline(samples, rest - parts @ basis, shapes, basis, level)
