"""The matrix of one block's equations, and the work on it that is worth keeping."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.linalg.blas import dsyrk

from ..._checks import Array, Indices
from ..._lanes._kernels import empty_rows, padded_rows
from ..._lanes.primitives import LANES
from ...solvers.problem import Band
from . import _kernels as dense
from . import _sparse_kernels as sparse

Products = tuple[Callable[..., Array], Callable[..., float], Callable[..., None]]
_NOTHING = np.empty((0, 0))
_SPARSE = 0.3  # up to this share of nonzero lanes, a sparse product is faster than the BLAS's


def gram_of(columns: Array) -> Array:
    """A^T A, from `columns`, which is A^T."""
    gram = dsyrk(1.0, columns.T, trans=1).T
    dense.mirror(gram)
    return gram


class Panel:
    """A matrix A, stored by columns, with the Gram entries that have been asked for so far.

    All channels share one, and so do all pushes with the same phi. That is safe, as an entry is
    the same whenever it is made.

    Parameters
    ----------
    columns : ndarray
        A^T.
    height : int, optional
        The number of A's rows, if the columns are already padded to whole lanes.

    Attributes
    ----------
    energy, gain
        The squared length of each column, and their sum.
    """

    def __init__(self, columns: Array, height: int | None = None) -> None:
        self.height = columns.shape[1] if height is None else height
        self._padded = padded_rows(columns)
        self.energy, self.gain, self._place = dense.survey(self._padded)
        self._gram = _NOTHING

    @property
    def columns(self) -> Array:
        return self._padded[:, : self.height]

    def whole_gram(self) -> Array:
        return gram_of(self._padded)

    def products(self, skip: int, base: int, y: Array) -> Products:
        """The kernels of `Rows`, with all that does not change already filled in."""
        given = self._padded, skip, base, y
        return (
            partial(dense.residual_of, *given),
            partial(dense.misfit, *given),
            partial(dense.add_gradient, *given),
        )

    def add_gram(self, skip: int, wanted: Indices, shift: int, band: Band) -> None:
        """Add the `wanted` part of A^T A to the lower half of its band.

        Column i is number ``shift + i`` of the window, and those before `skip` are left out.
        """
        while needed := dense.add_to_band(
            self._padded, self._place, self._gram, skip, wanted, shift, band.values, band.start
        ):
            known, room = self._place[-1], min(needed + needed // 2 + 16, len(self.energy) + LANES)
            room = room // LANES * LANES | LANES  # an odd number of lanes suits the cache
            larger = empty_rows(room, room)
            if known:
                larger[:known, :known] = self._gram[:known, :known]
            self._gram = larger


class RecurringPanel(Panel):
    """A matrix that every block uses, so that its whole Gram matrix pays.

    It is a fixed dynamic model's. In a wavelet basis, or for a still scene, most of its entries
    are zero. So it and its Gram matrix are kept as their nonzero lanes.
    """

    def __init__(self, columns: Array) -> None:
        super().__init__(columns)
        self._lanes = sparse.compress(self._padded, np.empty(0))
        if len(self._lanes[0]) < _SPARSE * self._padded.size:
            rows = sparse.compress(padded_rows(self._padded.T), np.empty(0))
            gram = sparse.gram_of(self._padded, *rows)
        else:
            gram = padded_rows(gram_of(self._padded))
        self._gram_lanes = sparse.compress(gram, padded_rows(np.sqrt(self.energy)[None])[0])

    @cached_property
    def _whole(self) -> Array:
        return gram_of(self._padded)

    def whole_gram(self) -> Array:
        return self._whole

    def products(self, skip: int, base: int, y: Array) -> Products:
        given = *self._lanes, skip, base, y
        at_zero = sparse.gradient_at_zero(*self._lanes, skip, y)
        gradient = partial(sparse.add_gradient, *self._gram_lanes, skip, base, at_zero)
        return partial(sparse.residual_of, *given), partial(sparse.misfit, *given), gradient

    def add_gram(self, skip: int, wanted: Indices, shift: int, band: Band) -> None:
        sparse.add_to_band(*self._gram_lanes, skip, wanted, shift, band.values, band.start)
