"""The textbook estimator that any other has to beat."""

from collections.abc import Iterable

import numpy as np
from scipy.fft import dct, idct

from sparsestream._checks import Array


def wiener(
    measurements: Iterable[tuple[Array, Array]], noise_std: float, updates: int = 12
) -> Array:
    """The Wiener filter under one DCT spectrum for all blocks, learnt from the measurements.

    Every block has as many measurements. The spectrum takes MacKay's fixed-point updates.
    """
    phis, ys = map(np.array, zip(*measurements, strict=True))
    A, noise = dct(phis, norm="ortho"), noise_std**2 * np.eye(ys.shape[1])
    spectrum = np.full(A.shape[2], np.sum(ys**2) / np.sum(A**2))
    for update in range(updates + 1):
        solved = np.linalg.solve((A * spectrum) @ A.swapaxes(1, 2) + noise, A)
        pull = np.einsum("tmn,tm->tn", solved, ys)
        if update < updates:
            spectrum *= np.sum(pull**2, axis=0) / np.einsum("tmn,tmn->n", A, solved)
    return idct(spectrum * pull, norm="ortho").ravel()
