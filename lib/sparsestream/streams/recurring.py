"""The equations of a fixed dynamic model, which are the same for every block.

So their whole Gram matrix pays. In a wavelet basis, or for a still scene, most of its entries are
zero, and only its nonzero lanes are kept.
"""

import numpy as np

from .._checks import Array, Indices
from .._kernels import sparse_products
from .._kernels.arrays import padded_rows
from ..solvers.problem import Band
from .panel import Panel
from .window import Rows

_SPARSE = 0.3  # up to this share of nonzero lanes, a sparse product is faster than the BLAS's
_EXACTLY = np.empty(0)  # for `compress`: drop only what is exactly zero


class RecurringPanel(Panel):
    """A panel with A^T and A^T A compressed, as `lanes` and `gram_lanes`."""

    def __init__(self, columns: Array) -> None:
        super().__init__(columns)
        self._whole: Array | None = None
        self.lanes = sparse_products.compress(self.padded, _EXACTLY)
        if len(self.lanes[0]) < _SPARSE * self.padded.size:
            rows = sparse_products.compress(padded_rows(self.padded.T), _EXACTLY)
            gram = sparse_products.gram_of(self.padded, *rows)
        else:
            gram = padded_rows(super().whole_gram())
        norms = padded_rows(np.sqrt(self.energy)[None])[0]
        self.gram_lanes = sparse_products.compress(gram, norms)

    def whole_gram(self) -> Array:
        if self._whole is None:
            self._whole = super().whole_gram()
        return self._whole

    def add_gram(self, skip: int, wanted: Indices, shift: int, band: Band) -> None:
        sparse_products.add_to_band(*self.gram_lanes, skip, wanted, shift, band.values, band.start)


class RecurringRows(Rows):
    """Rows whose gradient is ``(A^T A) x - A^T y``, which reads only the support's Gram entries."""

    panel: RecurringPanel
    _correlation: Array | None = None  # A^T y, once it has been needed

    def residual(self, x: Array, origin: int, end: int | None = None) -> Array:
        stop, shift = (self.end if end is None else end) - self.base, self.base - origin
        return sparse_products.residual(*self.panel.lanes, self.skip, stop, self.y, x, shift)

    def add_gradient(self, x: Array, origin: int, out: Array) -> None:
        if self._correlation is None:
            self._correlation = sparse_products.correlation(*self.panel.lanes, self.skip, self.y)
        gram, shift = self.panel.gram_lanes, self.base - origin
        sparse_products.add_gradient(*gram, self.skip, self._correlation, x, shift, out)
