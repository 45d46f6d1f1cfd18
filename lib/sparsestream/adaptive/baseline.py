"""An offset or a drift under the window: a polynomial that has no prior, and so costs nothing."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._checks import Array, Samples
from .packets import Sensing

MOST_TERMS = 8
_ROWS_EACH = 8  # measurements for each term beyond the constant
_SIGNIFICANT = 3.0  # standard deviations; the degree ends with the last term that stands out so
_VISIBLE = 1e-4  # of the energy that a random signal's measurements have; phi is blind to less


class Baseline(NamedTuple):
    """A fitted polynomial, with a row for each channel or each term."""

    samples: Samples
    rest: Samples  # y less that fit, whitened, and divided by the channels' scales
    shapes: Samples  # the terms that were used
    seen: Samples  # their whitened measurements, which are orthonormal


@lru_cache(maxsize=8)
def _polynomials(size: int, low: int, high: int) -> Samples:
    """Legendre's on the samples from `low` to `high`, and level beyond them."""
    return legvander(np.interp(np.arange(size), [low, high], [-1, 1]), MOST_TERMS - 1)


def fit_baseline(sensing: Sensing, whiten: Callable[[Samples], Samples], scales: Array) -> Baseline:
    """Generalised least squares, with as many terms as the measurements call for."""
    packets, y = sensing.packets, sensing.y
    span = min([one.start for one in packets]) - sensing.start, packets[-1].stop - sensing.start
    terms = min(len(packets) + 2, 1 + len(y) // _ROWS_EACH, span[1] - span[0], len(y) - 1)
    shapes = _polynomials(len(sensing.gains), *span)[:, :terms] * (sensing.gains > 0)[:, None]
    seen = sensing.exactly(shapes)
    energy = sum([np.vdot(one.phi, one.phi).real for one in packets])
    visible = np.linalg.norm(seen, axis=0) ** 2 > _VISIBLE * energy
    shapes, seen, unit = shapes[:, visible].T, seen[:, visible].T, np.sqrt(len(y) / energy)

    # Take most of it off in double precision, as an offset may be far larger than the signal.
    offset = seen[:1].conj() @ y / (np.vdot(seen[:1], seen[:1]).real or 1.0)
    rest = y.T - offset.T @ seen[:1]
    rest[np.abs(rest).max(axis=1) <= 1e-13 * np.abs(y).max(axis=0)] = 0.0
    white = whiten(np.vstack([seen * unit, rest / np.where(scales, scales, np.inf)[:, None]]))
    basis, triangle = np.linalg.qr(white[: len(seen)].T)
    rest = white[len(seen) :]
    parts = rest @ basis.conj()
    chance = np.mean(np.abs(rest - parts @ basis.T) ** 2, axis=1, keepdims=True)
    used = (np.abs(parts) ** 2 > _SIGNIFICANT**2 * chance).any(axis=0)
    sizes = np.abs(triangle.diagonal())
    distinct = np.logical_and.accumulate(sizes > 1e-3 * np.linalg.norm(triangle, axis=0))
    count = int(np.flatnonzero(used & distinct).max(initial=0)) + bool(len(seen))

    fitted = offset.T @ shapes[:1]
    shapes = np.linalg.inv(triangle[:count, :count].astype(rest.dtype)).T @ shapes[:count] * unit
    parts, basis = parts[:, :count], basis.T[:count]
    return Baseline(fitted + scales[:, None] * parts @ shapes, rest - parts @ basis, shapes, basis)
