"""`recover`: a whole stream in one call."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Samples
from .adaptive.stream import AdaptiveStream
from .bases.basis import Basis
from .stream import Stream

_NEED_A_BASIS = ("dynamics", "recipe", "method", "refine", "on_window", "positive")


def recover(
    measurements: Iterable[tuple[Any, ArrayLike]],
    basis: Basis | None = None,
    *args: Any,
    block_length: int | None = None,
    **options: Any,
) -> Samples:
    """Push every pair ``(phi, y)`` through a stream, flush it, and join the output.

    Parameters
    ----------
    measurements : iterable of pairs
        One for each block, as for `Stream.push`.
    basis : LOT, BlockDCT, BlockWavelet, LappedWavelet or Dictionary, optional
        With a basis the stream is a `Stream`, and without one an `AdaptiveStream`.
    block_length : int, optional
        N. Without a basis it is the first phi's width, so give it if measurements overlap.
    *args, **options
        The stream's other arguments, from `window` on.

    Returns
    -------
    ndarray, shape (blocks * N,) or (blocks * N, channels)

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> rng, x = np.random.default_rng(0), np.cos(0.3 * np.arange(8 * 64))
    >>> phis = rng.standard_normal((8, 32, 64))
    >>> pairs = [(phi, phi @ block) for phi, block in zip(phis, x.reshape(8, 64))]
    >>> np.allclose(ss.recover(pairs), x, atol=0.05)
    True
    """
    if basis is not None:
        stream = Stream(basis, *args, **options)
        if block_length not in (None, basis.block_length):
            raise ValueError(f"block_length is {block_length}, but the basis's is {stream._N}")
        return stream._run(measurements)
    if named := [name for name in _NEED_A_BASIS if name in options]:
        raise ValueError(f"{named[0]} is an option of the l1 stream, which needs a basis")
    pairs = iter(measurements)
    if block_length is None:
        if (first := next(pairs, None)) is None:
            return np.empty(0)
        if len(shape := np.shape(first[0])) != 2 or not shape[1]:
            raise ValueError(f"block 0: phi must have shape (m, N), not {shape}")
        block_length, pairs = int(shape[1]), chain([first], pairs)
    return AdaptiveStream(block_length, *args, **options)._run(pairs)
