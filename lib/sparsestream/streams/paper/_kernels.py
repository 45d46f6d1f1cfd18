"""Compiled kernels of the window's products. A matrix is stored by columns: `columns` is A^T."""

import numpy as np

from ..._checks import Array, Indices
from ..._jit import kernel


@kernel
def residual_of(columns: Array, x: Array, offset: int, y: Array) -> Array:
    """A x[offset:] - y, skipping the zeros of x."""
    out = np.empty(len(y))
    for j in range(len(y)):
        out[j] = -y[j]
    for i in range(len(columns)):
        value = x[np.uintp(offset + i)]
        if value != 0.0:
            for j in range(len(out)):
                out[j] += value * columns[i, j]
    return out


@kernel
def add_correlations(columns: Array, r: Array, out: Array, offset: int) -> None:
    """out[offset:] += A^T r, four columns at a time so that they share the reads of r."""
    last = len(columns) - 1
    for i in range(0, last + 1, 4):
        j, k, m = np.uintp(min(i + 1, last)), np.uintp(min(i + 2, last)), np.uintp(min(i + 3, last))
        a = b = c = d = 0.0
        for n in range(len(r)):
            a += columns[np.uintp(i), n] * r[n]
            b += columns[j, n] * r[n]
            c += columns[k, n] * r[n]
            d += columns[m, n] * r[n]
        for step, total in enumerate((a, b, c, d)):
            if i + step <= last:
                out[offset + i + step] += total


@kernel
def add_gradient(columns: Array, y: Array, x: Array, offset: int, out: Array) -> None:
    """out[offset:] += A^T (A x[offset:] - y)."""
    add_correlations(columns, residual_of(columns, x, offset, y), out, offset)


@kernel
def add_gram_gradient(gram: Array, correlation: Array, x: Array, offset: int, out: Array) -> None:
    """The same from A^T y and from A^T A, which is the last rows and columns of `gram`."""
    size, part = np.uintp(len(correlation)), out[offset:]
    skip = np.uintp(len(gram)) - size
    for i in range(size):
        part[i] -= correlation[i]
        value = x[np.uintp(offset) + i]
        if value != 0.0:
            for j in range(size):
                part[j] += value * gram[skip + i, skip + j]


@kernel
def extend_gram(columns: Array, order: Indices, known: int, gram: Array) -> None:
    """Grow the Gram matrix of columns[order[:known]] to that of columns[order].

    Each four columns meet all the new ones, two at a time, while they are in the cache.
    """
    last = len(order) - 1
    for i in range(0, last + 1, 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        ci, cj = np.uintp(order[i]), np.uintp(order[j])
        ck, cm = np.uintp(order[k]), np.uintp(order[m])
        for p in range(max(i, known), last + 1, 2):
            q = min(p + 1, last)
            cp, cq = np.uintp(order[p]), np.uintp(order[q])
            a = b = c = d = e = f = g = h = 0.0
            for n in range(columns.shape[1]):
                u, v = columns[cp, n], columns[cq, n]
                a, b = a + columns[ci, n] * u, b + columns[cj, n] * u
                c, d = c + columns[ck, n] * u, d + columns[cm, n] * u
                e, f = e + columns[ci, n] * v, f + columns[cj, n] * v
                g, h = g + columns[ck, n] * v, h + columns[cm, n] * v
            for new, w, x, y, z in ((p, a, b, c, d), (q, e, f, g, h)):
                gram[new, i], gram[new, j], gram[new, k], gram[new, m] = w, x, y, z
                gram[i, new], gram[j, new], gram[k, new], gram[m, new] = w, x, y, z


@kernel
def count_below(rising: Indices, bound: int) -> int:
    count = 0
    for value in rising:
        count += value < bound
    return count


@kernel
def add_to_band(
    band: Array, start: Indices, wanted: Indices, first: int, end: int, columns: Array,
    place: Indices, gram: Array,
) -> int:  # fmt: skip
    """See `Panel.add_gram`. If `gram` is too small, it does nothing but give the size needed."""
    low, high, known = count_below(wanted, first), count_below(wanted, end), place[-1]
    size, origin = known, end - len(columns)
    for i in range(low, high):
        size += place[wanted[i] - origin] < 0
    if size > len(gram):
        return size
    if size > known:
        order = np.empty(size, np.intp)
        for i in range(low, high):
            if place[wanted[i] - origin] < 0:
                place[wanted[i] - origin], place[-1] = place[-1], place[-1] + 1
        for column in range(len(columns)):
            if place[column] >= 0:
                order[place[column]] = column
        extend_gram(columns, order, known, gram)
    pick = np.empty(high - low, np.uintp)
    for i in range(low, high):
        pick[i - low] = place[wanted[i] - origin]
    for i in range(low, high):
        target, source = band[i, low - start[i] :], gram[pick[i - low]]
        for j in range(len(pick)):
            target[j] += source[pick[j]]
    return 0


@kernel
def empty_band(wanted: Indices, spans: Indices) -> tuple[Array, Indices, Indices]:
    """Zeros for the wanted rows and columns of a sum of square blocks on the given spans."""
    start, stop, width = np.empty(len(wanted), np.intp), np.empty(len(wanted), np.intp), 1
    for i in range(len(wanted)):
        start[i], stop[i] = i, i + 1
    for k in range(len(spans)):
        low, high = count_below(wanted, spans[k, 0]), count_below(wanted, spans[k, 1])
        for i in range(low, high):
            start[i], stop[i] = min(start[i], low), max(stop[i], high)
            width = max(width, stop[i] - start[i])
    return np.zeros((len(wanted), width)), start, stop


@kernel
def are_equal(a: Array, b: Array) -> bool:
    for i in range(len(a)):  # noqa: SIM110
        if a[i] != b[i]:
            return False
    return True


@kernel
def sum_of_squares(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@kernel
def column_energies(columns: Array) -> Array:
    out = np.empty(len(columns))
    for i in range(len(columns)):
        out[i] = sum_of_squares(columns[i])
    return out


@kernel
def lengths(energy: Array) -> None:
    """Take roots in place. A column of mere rounding error gets length 0: its atom is unseen."""
    top = 0.0
    for i in range(len(energy)):
        top = max(top, energy[i])
    for i in range(len(energy)):
        energy[i] = np.sqrt(energy[i]) if energy[i] > 1e-24 * top else 0.0


@kernel
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(np.uintp(i + 1), np.uintp(len(matrix))):
            matrix[i, j] = matrix[j, i]
