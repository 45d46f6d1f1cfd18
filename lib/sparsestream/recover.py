"""`recover`: a whole stream in one call."""

import warnings
from itertools import chain, islice
from typing import Any

import numpy as np

from ._checks import Progress, checked_progress, flag
from ._workers import Workers
from .bases.basis import Basis
from .beyond.adaptive.stream import AdaptiveStream
from .beyond.adaptive.stretches import recover_stored
from .stream import Stream
from .streams.estimator import Pairs, engine_of, outputs, quiet

_NEED_A_BASIS = ("dynamics", "recipe", "method", "refine", "on_window", "positive")


def recover(
    measurements: Pairs,
    basis: Basis | None = None,
    *args: Any,
    block_length: int | None = None,
    workers: Workers = 1,
    return_std: bool = False,
    return_coefficients: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Push every pair ``(phi, y)`` through a stream, flush it, and join the output.

    Parameters
    ----------
    measurements : iterable of pairs
        One for each block, as for `Stream.push`.
    basis : LOT, BlockDCT, BlockWavelet, LappedWavelet or Dictionary, optional
        With a basis the stream is a `Stream`, and without one an `AdaptiveStream`.
    block_length : int, optional
        The number of samples in a block (N). Without a basis it is the first phi's width, so give
        it if measurements overlap.
    workers : int, or a function like `map`
        With no basis, so many processes recover overlapping stretches side by side. -1 is one for
        each core. An executor, or its `map`, can bring a cluster. All of those give the same
        result, which is close to that of 1, the plain stream.
    return_std : bool
        With no basis, whether to give each sample's expected error too: `AdaptiveStream.std`.
    return_coefficients : bool
        With a basis, whether to give each block's coefficients too: `Stream.coefficients`.
    progress : callable, optional
        Called now and then with the number of blocks just finished, as tqdm's `update` is.
    *args, **options
        The stream's other arguments, from `window` on.

    Returns
    -------
    ndarray, shape (blocks * N,) or (blocks * N, channels)
        Or with `return_std` the pair ``(samples, std)``. Its attribute `outliers` counts the
        measurements that were set aside. Or with `return_coefficients` the pair
        ``(samples, coefficients)``, where those have shape (blocks, K) or (blocks, K, channels).

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> rng, x = np.random.default_rng(0), np.cos(0.3 * np.arange(8 * 64))
    >>> phis = rng.standard_normal((8, 32, 64))
    >>> pairs = [(phi, phi @ block) for phi, block in zip(phis, x.reshape(8, 64))]
    >>> np.allclose(ss.recover(pairs), x, atol=0.05)
    True
    >>> samples, std = ss.recover(pairs, workers=-1, return_std=True)
    >>> std.shape
    (512,)
    """
    return_std = flag("return_std", return_std)
    return_coefficients = flag("return_coefficients", return_coefficients)
    progress = checked_progress(progress)
    if basis is not None:
        if return_std or workers != 1:
            name = "return_std" if return_std else "workers"
            raise ValueError(f"{name} is an option of the adaptive stream, which takes no basis")
        stream = quiet(Stream(basis, *args, **options))
        if block_length not in (None, N := basis.block_length):
            raise ValueError(f"block_length is {block_length}, but the basis's is {N}")
        samples, coefficients = [], []
        for block in outputs(stream, measurements, progress):
            samples.append(block)
            if return_coefficients:
                coefficients.append(stream.coefficients)
        if advice := engine_of(stream).advice:
            warnings.warn(advice, stacklevel=2)
        if return_coefficients:
            return np.concatenate(samples), np.concatenate(coefficients)
        return np.concatenate(samples)
    if return_coefficients:
        raise ValueError("return_coefficients needs a basis; the adaptive stream has none")
    if named := [name for name in _NEED_A_BASIS if name in options]:
        raise ValueError(f"{named[0]} is an option of the l1 stream, which needs a basis")
    pairs = iter(measurements)
    if block_length is None:
        first = list(islice(pairs, 1))
        if len(shape := np.shape(first[0][0]) if first else (0, 1)) != 2 or not shape[1]:
            raise ValueError(f"block 0: phi must have shape (m, N), not {shape}")
        block_length, pairs = int(shape[1]), chain(first, pairs)
    adaptive = quiet(AdaptiveStream(block_length, *args, **options))
    return recover_stored(adaptive, pairs, workers, return_std, progress)
