"""The equations of a fixed dynamic model, which are the same for every block but for a factor.

So their whole Gram matrix pays. In a wavelet basis, or for a still scene, most of its entries are
zero, and only its nonzero lanes are kept.
"""

import numpy as np

from .._checks import Array
from .._kernels import sparse_products
from .._kernels.arrays import padded_rows
from .._kernels.sparse_products import Compressed
from ..bases.basis import padded
from .panel import Panel
from .window import Rows

_SPARSE = 0.3  # up to this share of nonzero lanes, a sparse product is faster than the BLAS's
_STRIP = 64  # rows of a sparse Gram matrix are formed at a time, as the whole is large
_EXACTLY = np.empty(0)  # for `compress`: drop only what is exactly zero


class RecurringPanel(Panel):
    """A panel with A^T and A^T A `compressed`. The first is also its `lanes`."""

    recurs = True

    def __init__(self, columns: Array) -> None:
        super().__init__(columns, expected=1)  # it needs no cache
        self._whole: Array | None = None
        self.lanes = sparse_products.compress(self.padded, _EXACTLY, 0)
        self.compressed = self.lanes, self._compressed_gram()

    def _compressed_gram(self) -> Compressed:
        norms, count = padded_rows(np.sqrt(self.energy)[None])[0], len(self.energy)
        if len(self.lanes[0]) >= _SPARSE * self.padded.size:
            return sparse_products.compress(padded_rows(super().whole_gram()), norms, 0)
        A = padded_rows(padded(self.padded.T, 0, self.padded.shape[1]))
        rows, strips = sparse_products.compress(A, _EXACTLY, 0), []
        for top in range(0, count, _STRIP):
            strip = sparse_products.gram_of(self.padded[top : top + _STRIP], count, *rows)
            strips.append(sparse_products.compress(strip, norms, top))
        return sparse_products.stacked(strips)

    def whole_gram(self) -> Array:
        if self._whole is None:
            self._whole = super().whole_gram()
        return self._whole


class RecurringRows(Rows):
    """Rows whose products read only their panel's nonzero lanes."""

    panel: RecurringPanel

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        y = self.y / self.scale
        return self.scale * sparse_products.residual(
            *self.panel.lanes, self.skip, stop, y, x, shift
        )
