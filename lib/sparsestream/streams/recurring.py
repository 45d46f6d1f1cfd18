"""The equations of a fixed dynamic model, which are the same for every block.

So their whole Gram matrix pays. In a wavelet basis, or for a still scene, most of its entries are
zero, and only its nonzero lanes are kept.
"""

import numpy as np

from .._checks import Array
from .._kernels import sparse_products
from .._kernels.arrays import padded_rows
from .panel import Panel
from .window import Rows

_SPARSE = 0.3  # up to this share of nonzero lanes, a sparse product is faster than the BLAS's
_EXACTLY = np.empty(0)  # for `compress`: drop only what is exactly zero


class RecurringPanel(Panel):
    """A panel with A^T and A^T A `compressed`. The first is also its `lanes`."""

    recurs = True

    def __init__(self, columns: Array) -> None:
        super().__init__(columns, expected=1)  # it needs no cache
        self._whole: Array | None = None
        self.lanes = sparse_products.compress(self.padded, _EXACTLY)
        if len(self.lanes[0]) < _SPARSE * self.padded.size:
            rows = sparse_products.compress(padded_rows(self.padded.T), _EXACTLY)
            gram = sparse_products.gram_of(self.padded, *rows)
        else:
            gram = padded_rows(super().whole_gram())
        norms = padded_rows(np.sqrt(self.energy)[None])[0]
        self.compressed = self.lanes, sparse_products.compress(gram, norms)

    def whole_gram(self) -> Array:
        if self._whole is None:
            self._whole = super().whole_gram()
        return self._whole


class RecurringRows(Rows):
    """Rows whose products read only their panel's nonzero lanes."""

    panel: RecurringPanel

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        return sparse_products.residual(*self.panel.lanes, self.skip, stop, self.y, x, shift)
