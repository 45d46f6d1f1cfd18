"""Atoms that are nearly alike, such as steps, or the shifts of a smooth kernel.

What such an atom can add to a fit is only its part outside the span of the support. Next to a
nonzero, that part is short. A threshold for the atom's whole length would keep it out, and the
noise estimate would then take in the misfit, and raise the threshold further.
"""

import math

import numpy as np
from scipy.linalg import blas

from ..._checks import Array, Indices
from ..._cholesky import ridged_cholesky
from ...streams.window import Window

# Of an atom with its nearest neighbour. Under this, each has over half of its energy to itself,
# and the plain weights do as well for less work.
COHERENT = 0.7
_LEAST = 1e-4  # of an atom's energy; with less, an atom that depends on others would be free
_RIDGE = 1e-6  # far below that, so that a dependent support has a factor
_LEAST_FREE = 0.1  # of the rows; a support that is nearly full leaves little of any atom
_AT_ONCE = 2**16  # cosines; all of them together could take more memory than the window


def levels_by_novelty(window: Window, levels: Array, rows: float, reach: int) -> Array:
    """`NoiseTracker.levels` for each atom, as if it were only as long as its new part.

    Where rows are missing, an atom's unmeasured part counts as new. Or the atoms of a lost block,
    whose tails are all alike, would be nearly free, and could grow huge.
    """
    K = len(window.x) // levels.shape[1]
    variance, energy = np.repeat(levels, K, axis=1)
    counts = {one.end: len(one.y) for one in window.rows if one.measured}
    ends = range(window.first + K, window.first + len(window.x) + 1, K)
    is_short = [end > 0 and counts.get(end, 0) < max(counts.values(), default=0) for end in ends]
    in_gap = np.repeat([any(is_short[b : b + reach + 1]) for b in range(len(ends))], K)

    new, whole = novelty(window, rows), energy.max() or 1.0
    unseen = in_gap * np.maximum(1 - window.norms**2 / whole, 0) ** 2
    noise = variance / np.where(energy, energy, 1)
    noise[energy == 0] = noise.max()
    return np.array([np.maximum(variance * new, noise * unseen * whole), energy * new])


def novelty(window: Window, rows: float) -> Array:
    """The share of each column's energy that the rest of the support S cannot make.

    With columns of unit length and G = A_S^T A_S, that is

        1 - a^T A_S G^-1 A_S^T a      off the support
        1 / (G^-1)[i, i]              on it

    In stepwise regression this is the tolerance, ``1 - R^2``: one over the variance inflation
    factor. Unrelated columns would keep ``1 - |S| / rows``, for which the noise estimate allows
    already, so it is divided by that.
    """
    lengths = np.where(window.norms > 0, window.norms, 1.0)
    support = np.flatnonzero(window.x * window.norms)
    if not len(support):
        return np.ones(len(lengths))
    gram = _cosines(window, lengths, support, support)
    L = ridged_cholesky(gram, _RIDGE)[0]
    inverse = blas.dtrsm(1.0, L, np.eye(len(L)), lower=1)
    share, pieces = np.empty(len(lengths)), math.ceil(len(support) * len(lengths) / _AT_ONCE)
    for columns in np.array_split(np.arange(len(lengths)), pieces):
        spanned = inverse @ _cosines(window, lengths, support, columns)
        share[columns] = 1 - np.einsum("ij,ij->j", spanned, spanned)
    share[support] = 1 / np.einsum("ij,ij->j", inverse, inverse)
    return np.clip(share / max(1 - len(support) / rows, _LEAST_FREE), _LEAST, 1.0)


def _cosines(window: Window, lengths: Array, support: Indices, columns: Indices) -> Array:
    """Between the support's columns and some others, which are in order."""
    products = np.zeros((len(support), len(columns)))
    for rows in window.rows:
        first, end = rows.first - window.first, rows.end - window.first
        i, j = (slice(*np.searchsorted(one, [first, end])) for one in (support, columns))
        products[i, j] += rows.columns[support[i] - first] @ rows.columns[columns[j] - first].T
    return products / lengths[columns] / lengths[support, None]
