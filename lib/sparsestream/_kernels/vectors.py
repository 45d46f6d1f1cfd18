"""Compiled kernels on plain vectors. On short ones they cost a fraction of a call to NumPy."""

import numpy as np

from .._checks import Array, Indices, Samples
from .jit import borrowing, in_place, inlined, kernel


@kernel
def inner(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@borrowing
def sum_of_squares(values: Array) -> float:
    return inner(values, values)


@kernel
def largest(sizes: Array) -> float:
    """The largest of some absolute values; infinity if one is NaN. Their bits are in that order."""
    bits, top = sizes.view(np.int64), 0
    for i in range(len(bits)):
        top = max(top, bits[i])
    value = np.int64(top).view(np.float64)
    return value if value < np.inf else np.inf


@borrowing
def is_finite(values: Array) -> bool:
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.inf
    return finite


@borrowing
def support_size(x: Array) -> int:
    count = 0
    for i in range(len(x)):
        count += x[i] != 0.0
    return count


@kernel
def median(values: Array) -> float:
    """That of the entries that are not NaN, or 0."""
    ordered, size = np.sort(values), 0  # NaN goes last
    for value in values:
        size += not np.isnan(value)
    if not size:
        return 0.0
    return 0.5 * (ordered[size // 2] + ordered[(size - 1) // 2])


@kernel
def count_below(rising: Indices, bound: int) -> int:
    """By bisection, with no branch."""
    count, step = 0, len(rising)
    while step > 1:
        half = step // 2
        count += half * (rising[np.uintp(count + half - 1)] < bound)
        step -= half
    return count + (step == 1 and rising[np.uintp(count)] < bound)


@inlined
def between(rising: Indices, low: int, high: int) -> Indices:
    """Those from `low` to ``high - 1``."""
    return rising[count_below(rising, low) : count_below(rising, high)]


@inlined
def nonzeros(x: Samples, begin: int, end: int) -> Indices:
    """Where x[begin:end] is not zero. A loop over these has no branch to guess wrongly."""
    places, count = np.empty(end - begin + 1, np.intp), 0
    for i in range(begin, end):
        places[np.uintp(count)] = i
        count += x[np.uintp(i)] != 0.0
    return places[:count]


@inlined
def positions_within(values: Indices, low: int, high: int) -> Indices:
    """Where the values are from `low` to ``high - 1``."""
    places, count = np.empty(len(values) + 1, np.intp), 0
    for i in range(len(values)):
        places[np.uintp(count)] = i
        count += (values[i] >= low) & (values[i] < high)
    return places[:count]


@inlined
def taken(values: Indices, places: Indices, shift: int) -> Indices:
    """values[places] - shift, which NumPy's way takes far longer to compile."""
    out = np.empty(len(places), np.intp)
    for i in range(len(places)):
        out[i] = values[np.uintp(places[i])] - shift
    return out


@in_place
def assign(target: Array, source: Array) -> None:
    """Fill the target from the start of the source, with none of the checks of a slice."""
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def extended(members: Indices, wanted: Indices, size: int) -> Indices:
    """Some numbers below `size`, and after them the wanted ones that they lack."""
    is_member, out = np.zeros(size, np.bool_), np.empty(len(members) + len(wanted) + 1, np.intp)
    for count in range(len(members)):
        out[count], is_member[np.uintp(members[count])] = members[count], True
    count = len(members)
    for number in wanted:
        out[np.uintp(count)] = number
        count += not is_member[np.uintp(number)]
    return out[:count]


@kernel
def csr_product(data: Array, indices: Indices, indptr: Indices, x: Array) -> Array:
    """A sparse matrix in SciPy's CSR format, times x."""
    out = np.zeros(len(indptr) - 1)
    for i in range(len(out)):
        for k in range(indptr[i], indptr[i + 1]):
            out[i] += data[k] * x[indices[k]]
    return out


@kernel
def proximal_step(
    x: Array, gradient: Array, w: Array, continuation: float, step: float, positive: bool
) -> tuple[Array, float]:
    """A gradient step and a soft threshold. Gives the new x, and its squared distance from x."""
    trial, length = np.empty(len(x)), 0.0
    for i in range(len(x)):
        moved, threshold = x[i] - step * gradient[i], step * continuation * w[i]
        value = moved - threshold if moved > threshold else 0.0
        trial[i] = moved + threshold if (moved < -threshold) & (not positive) else value
        length += (trial[i] - x[i]) ** 2
    return trial, length


@kernel
def zero_below(x: Array, least: float) -> None:
    """A hard threshold, in place."""
    for i in range(len(x)):
        x[i] = 0.0 if abs(x[i]) < least else x[i]
