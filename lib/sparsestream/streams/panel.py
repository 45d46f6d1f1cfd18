"""The matrix of one block's equations, and the Gram entries that are worth keeping."""

from typing import Any, Self

import numpy as np
from scipy.linalg.blas import dsyrk

from .._checks import Array
from .._kernels import dense_products
from .._kernels.addresses import addresses_of
from .._kernels.arrays import empty_rows, padded_rows
from .._kernels.jit import kernel
from .._kernels.lanes import LANES
from .._kernels.sparse_products import Compressed
from ..bases.basis import Basis

_HEADROOM, _SPARE = 1.5, 16  # a Gram cache grows by this much more than it must, to grow seldom


class Panel:
    """A matrix A, stored by columns, with the Gram entries that have been asked for so far.

    All channels share one, and so do all pushes with the same phi. That is safe, as an entry is
    the same whenever it is made.

    columns     A^T
    height      the number of A's rows; give it if the columns are already padded
    padded      A^T in whole lanes
    energy      the squared length of each column
    addresses   for the kernels: that of `padded` and its shape, and those of the cache and its size
    """

    recurs = False
    _gram: Array
    addresses: tuple[int, ...]
    compressed: tuple[Compressed, Compressed] | None = None  # A^T and A^T A, if it `recurs`

    def __init__(self, columns: Array, height: int | None = None, expected: int = 0) -> None:
        """The cache starts with room for the `expected` columns, or else for one for each row."""
        self.height = columns.shape[1] if height is None else height
        self.padded = padded_rows(columns)
        self.energy, self._place = np.empty(len(columns)), np.empty(len(columns) + 2, np.intp)
        self.total_energy = dense_products.column_energies(self.padded, self.energy, self._place)
        self._use(_new_cache(expected or self.height, len(self.energy)))

    @classmethod
    def of(cls, phi: Array, basis: Basis, expected: int = 0) -> Self:
        """A = Phi Psi (equation 11): the transform of each row of phi, eight rows at a time."""
        missing = -len(phi) % LANES
        rows = np.concatenate([phi, np.zeros((missing, phi.shape[1]))]) if missing else phi
        return cls(basis.analyze_columns(rows.T), len(phi), expected)

    @property
    def columns(self) -> Array:
        return self.padded[:, : self.height]

    def whole_gram(self) -> Array:
        gram = dsyrk(1.0, self.padded.T, trans=1).T
        dense_products.mirror(gram)
        return gram

    @property
    def needed(self) -> int:
        """The most columns whose Gram entries a solve has asked for."""
        return int(self._place.item(-2))

    def grow(self) -> None:
        """Enlarge the cache if it was too small. Such a solve has formed the entries for itself."""
        if self._place.item(-2) > len(self._gram):
            larger, known = _new_cache(self.needed, len(self.energy)), self._place[-1]
            larger[:known, :known] = self._gram[:known, :known]
            self._use(larger)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._use(self._gram)

    def _use(self, gram: Array) -> None:
        columns, place, entries = addresses_of(self.padded, self._place, gram)
        addresses = 0 if self.recurs else columns, *self.padded.shape, place, entries, len(gram)
        self._gram, self.addresses = gram, addresses  # no interrupt can come between these


@kernel
def _new_cache(needed: int, columns: int) -> Array:
    room = min(int(_HEADROOM * needed) + _SPARE, columns + LANES)
    groups = room // LANES | 1  # an odd number, or rows would collide in the processor's cache
    return empty_rows(LANES * groups, LANES * groups)
