"""A block-banded matrix, such as a stream's window, as a `Matrix` that compiled code can take."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels import dense_products, sparse_products
from ..._kernels.arrays import empty, load_lanes, zero_rows
from ..._kernels.band import attach_border, empty_band, mirror_band
from ..._kernels.cholesky import factor_memory
from ..._kernels.dense_products import columns_at
from ..._kernels.jit import in_place, kernel
from ..._kernels.sparse_products import Compressed
from ..._kernels.vectors import assign, between, extended, nonzeros
from .matrix import WorkingSet

NO_SPARSE_PANEL = 2 * ((np.empty(0), np.empty(0, np.intp), np.zeros(1, np.intp)),)


class Blocks(NamedTuple):
    """Blocks of rows, each a dense panel or else the one sparse matrix that recurs.

    layout   for each block: its first column, the one after its last, and its height
    panels   for each block: `Panel.addresses`, which begin with 0 for the sparse one
    scales   for each block: the factor on its matrix, which is 1 unless that is the sparse one
    origin   the number in that layout of x[0]
    fit      the x of the last gradient, and after it the residual A x - y
    """

    layout: Indices
    panels: Indices
    scales: Array
    origin: int
    sparse_columns: Compressed
    sparse_gram: Compressed
    y: Array
    norms: Array
    fit: Array

    def residual(self, x: Array) -> Array:
        return blocks_residual(self, x)

    def correlate(self, residual: Array, wanted: Indices) -> Array:
        return blocks_correlate(self, residual, wanted)

    def gradient(self, x: Array, bounds: Array) -> Array:
        return fresh_gradient(self, x)

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """The last with a border of new columns, if its band has the room. It keeps its factor."""
        if len(last):
            gram, start, stop, members, factor = last.pop()  # so that it is freed before another
            columns = extended(members, wanted, len(self.norms))
            if len(columns) <= gram.shape[1] == len(gram):
                border = border_of(self, columns, len(members))
                start, stop = attach_border(gram, start, stop, border)
                return [WorkingSet(gram, start, stop, columns, factor)]
        gram, start, stop = band_of(self, wanted)
        return [WorkingSet(gram, start, stop, wanted, factor_memory(len(gram)))]


def one_block(columns: Array, y: Array, norms: Array) -> Blocks:
    """From A^T in whole lanes, which the caller must hold. It gives products and no working set."""
    layout = np.array([[0, len(columns), len(y), 1]], np.intp)
    panels = np.array([[columns.ctypes.data, *columns.shape]], np.intp)
    fit = np.empty(len(norms) + len(y))
    return Blocks(layout, panels, np.ones(1), 0, *NO_SPARSE_PANEL, y, norms, fit)


@in_place
def placement(blocks: Blocks, k: int) -> tuple[int, int]:
    """The columns of block k's matrix that are left out, and where in x its column 0 would be."""
    first, end = blocks.layout[k, 0], blocks.layout[k, 1]
    width = blocks.panels[k, 1]
    return width - (end - first), end - width - blocks.origin


@kernel
def blocks_residual(blocks: Blocks, x: Array) -> Array:
    """A x - y, block by block, from the support of x."""
    residual, work, top = np.empty(len(blocks.y)), empty(len(blocks.y)), 0
    support = nonzeros(x, 0, len(x))
    for k in range(len(blocks.layout)):
        (skip, shift), bottom = placement(blocks, k), top + blocks.layout[k, 2]
        own = between(support, shift + skip, shift + blocks.panels[k, 1])
        load_lanes(work, -1 / blocks.scales[k], blocks.y[top:bottom])
        if blocks.panels[k, 0]:
            dense_products.add_columns(columns_at(blocks.panels[k]), own, x, shift, work)
        else:
            sparse_products.add_rows(*blocks.sparse_columns, own, x, shift, work)
        for i in range(bottom - top):
            residual[top + i] = blocks.scales[k] * work[i]
        top = bottom
    return residual


@kernel
def blocks_correlate(blocks: Blocks, residual: Array, wanted: Indices) -> Array:
    """The `wanted` entries of A^T residual, and zeros. Those come in rising order."""
    out, work, top = np.zeros(len(blocks.norms)), empty(len(blocks.y)), 0
    for k in range(len(blocks.layout)):
        (skip, shift), bottom = placement(blocks, k), top + blocks.layout[k, 2]
        own = between(wanted, shift + skip, shift + blocks.panels[k, 1])
        load_lanes(work, blocks.scales[k], residual[top:bottom])
        if blocks.panels[k, 0]:
            dense_products.add_correlations(columns_at(blocks.panels[k]), work, own, shift, out)
        else:
            sparse_products.add_correlations(*blocks.sparse_columns, work, own, shift, out)
        top = bottom
    return out


@kernel
def fresh_gradient(blocks: Blocks, x: Array) -> Array:
    """A^T (A x - y). It keeps x and the residual in `blocks.fit`."""
    residual = blocks_residual(blocks, x)
    assign(blocks.fit[: len(x)], x)
    assign(blocks.fit[len(x) :], residual)
    return blocks_correlate(blocks, residual, np.arange(len(x)))


@kernel
def band_of(blocks: Blocks, columns: Indices) -> tuple[Array, Indices, Indices]:
    """A^T A on some columns, which come in rising order, as the arrays of a `Band`."""
    band, start, stop = empty_band(columns, blocks.layout, blocks.origin)
    for k in range(len(blocks.layout)):
        skip, shift = placement(blocks, k)
        if blocks.panels[k, 0]:
            dense_products.add_to_band(blocks.panels[k], skip, columns, shift, band, start)
        else:
            gram, weight = blocks.sparse_gram, blocks.scales[k] ** 2
            sparse_products.add_to_band(gram, weight, skip, columns, shift, band, start)
    mirror_band(band, start)
    return band, start, stop


@kernel
def border_of(blocks: Blocks, columns: Indices, known: int) -> Array:
    """The rows of A^T A on some columns, but for the first so many."""
    border = zero_rows(len(columns) - known, len(columns))
    for k in range(len(blocks.layout)):
        skip, shift = placement(blocks, k)
        if blocks.panels[k, 0]:
            dense_products.add_to_border(blocks.panels[k], skip, columns, shift, border)
        else:
            gram, weight = blocks.sparse_gram, blocks.scales[k] ** 2
            sparse_products.add_to_border(gram, weight, skip, columns, shift, border)
    return border
