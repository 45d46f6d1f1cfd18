"""Fourier transforms of many frames at once. For short ones a matrix is faster than the FFT."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._checks import Samples

_LONGEST_BY_MATRIX = 16  # samples; at 64 the two take the same time

Transform = Callable[..., Samples]  # one of scipy.fft's


def transformed(transform: Transform, frames: Samples, length: int, norm: str) -> Samples:
    """``transform(frames, length, norm=norm)``."""
    if length > _LONGEST_BY_MATRIX:
        return transform(frames, length, norm=norm)
    matrix = _matrix(transform, frames.shape[-1], frames.dtype, length, norm)
    real = frames.real.dtype
    rows = frames.reshape(-1, frames.shape[-1]).view(real)
    return np.dot(rows, matrix.view(real)).view(matrix.dtype).reshape(*frames.shape[:-1], -1)


@cache
def _matrix(transform: Transform, width: int, dtype: np.dtype, length: int, norm: str) -> Samples:
    """A row for the real part of each entry of a frame, and one for any imaginary part."""
    real = np.finfo(dtype).dtype
    units = np.eye(width * dtype.itemsize // real.itemsize, dtype=real).view(dtype)
    return transform(units, length, norm=norm)
