"""A block-banded matrix, such as a stream's window, as a `System` that compiled code can take."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels import dense_products, sparse_products
from ..._kernels.arrays import empty, load_lanes, zero_rows
from ..._kernels.band import attach_border, empty_band, mirror_band
from ..._kernels.dense_products import columns_at
from ..._kernels.jit import borrowing, in_place, kernel
from ..._kernels.sparse_products import Compressed
from ..._kernels.vectors import assign, count_below, extended, nonzeros
from ..cholesky import factor_memory
from ..optimality import may_reach
from ..problem import WorkingSet


class Blocks(NamedTuple):
    """Blocks of rows, each a dense panel or else the one sparse matrix that recurs.

    layout   for each block: its first column, the one after its last, and its height
    panels   for each block: `Panel.addresses`, which begin with 0 for the sparse one
    origin   the number in that layout of x[0]
    """

    layout: Indices
    panels: Indices
    origin: int
    sparse_columns: Compressed
    sparse_gram: Compressed
    y: Array
    norms: Array
    fit: Array  # see `parts_of`; each gradient renews it

    def gradient(self, x: Array, bounds: Array) -> Array:
        return screened_gradient(self, x, bounds)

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


@in_place
def placement(blocks: Blocks, k: int) -> tuple[int, int]:
    """The columns of block k's matrix that are left out, and where in x its column 0 would be."""
    first, end = blocks.layout[k, 0], blocks.layout[k, 1]
    width = blocks.panels[k, 1]
    return width - (end - first), end - width - blocks.origin


@kernel
def parts_of(fit: Array, n: int) -> tuple[Array, Array, Array, Array]:
    """The last x; the gradient, and how far off each entry may be; and the residual A x - y.

    All zeros are a valid fit, but for x, as a residual of zero has a gradient of zero.
    """
    return fit[:n], fit[n : 2 * n], fit[2 * n : 3 * n], fit[3 * n :]


@borrowing
def slide_fit(fit: Array, n: int, columns: int, rows: int, out: Array, new_n: int) -> None:
    """Write into some zeros the fit of a matrix that has lost its first columns and rows."""
    old, new = parts_of(fit, n), parts_of(out, new_n)
    for part, lost in ((1, columns), (2, columns), (3, rows)):
        assign(new[part][: len(old[part][lost:])], old[part][lost:])
    new[0][:1] = np.nan


@kernel
def screened_gradient(blocks: Blocks, x: Array, bounds: Array) -> Array:
    """Safe screening: an entry off the support is not formed anew if it cannot reach its bound.

    If the residual moves by d on a column's rows, its entry moves by at most ||a|| ||d||. Few come
    near their weights, and a push leaves most residuals almost as they were.
    """
    fitted, gradient, error, residual = parts_of(blocks.fit, len(x))
    moves, norms, work = np.zeros(len(x)), blocks.norms, empty(len(residual))
    renew_residual(blocks, x, nonzeros(x, 0, len(x)), residual, moves, work)
    for i in range(len(x)):
        error[i] += norms[i] * np.sqrt(moves[i])
    is_wanted = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        is_wanted[i] = (x[i] != 0.0) | may_reach(gradient[i], error[i], bounds[i])
    for i in range(len(x)):
        entry, most = gradient[i], error[i]
        gradient[i], error[i] = 0.0 if is_wanted[i] else entry, 0.0 if is_wanted[i] else most
    add_correlations(blocks, residual, nonzeros(is_wanted, 0, len(x)), gradient, work)
    assign(fitted, x)
    return gradient.copy()


@in_place
def renew_residual(
    blocks: Blocks, x: Array, support: Indices, residual: Array, moves: Array, work: Array
) -> None:
    """Set it to A x - y. Add to each column's `moves` the squared distance moved on its rows."""
    top = 0
    for k in range(len(blocks.layout)):
        (skip, shift), bottom = placement(blocks, k), top + blocks.layout[k, 2]
        first, end = shift + skip, shift + blocks.panels[k, 1]
        own = support[count_below(support, first) : count_below(support, end)]
        load_lanes(work, -1.0, blocks.y[top:bottom])
        if blocks.panels[k, 0]:
            dense_products.add_columns(columns_at(blocks.panels[k]), own, x, shift, work)
        else:
            sparse_products.add_rows(*blocks.sparse_columns, own, x, shift, work)
        move, old = 0.0, residual[top:bottom]
        for i in range(len(old)):
            move += (work[i] - old[i]) ** 2
        for i in range(np.uintp(first), np.uintp(end)):
            moves[i] += move
        assign(old, work)
        top = bottom


@in_place
def add_correlations(
    blocks: Blocks, residual: Array, wanted: Indices, out: Array, work: Array
) -> None:
    """Add the wanted entries of A^T residual to `out`. They are in rising order."""
    top = 0
    for k in range(len(blocks.layout)):
        (skip, shift), bottom = placement(blocks, k), top + blocks.layout[k, 2]
        first, end = shift + skip, shift + blocks.panels[k, 1]
        own = wanted[count_below(wanted, first) : count_below(wanted, end)]
        load_lanes(work, 1.0, residual[top:bottom])
        if blocks.panels[k, 0]:
            dense_products.add_correlations(columns_at(blocks.panels[k]), work, own, shift, out)
        else:
            sparse_products.add_correlations(*blocks.sparse_columns, work, own, shift, out)
        top = bottom


@kernel
def band_of(blocks: Blocks, columns: Indices) -> tuple[Array, Indices, Indices]:
    """A^T A on some columns, which come in rising order, as the arrays of a `Band`."""
    band, start, stop = empty_band(columns, blocks.layout, blocks.origin)
    for k in range(len(blocks.layout)):
        skip, shift = placement(blocks, k)
        if blocks.panels[k, 0]:
            dense_products.add_to_band(blocks.panels[k], skip, columns, shift, band, start)
        else:
            sparse_products.add_to_band(blocks.sparse_gram, skip, columns, shift, band, start)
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
            sparse_products.add_to_border(blocks.sparse_gram, skip, columns, shift, border)
    return border
