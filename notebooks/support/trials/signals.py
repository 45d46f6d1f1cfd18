"""Test signals, and the paper's model of a drifting frame."""

import numpy as np
import pywt.data
import scipy.sparse
from matplotlib.cbook import get_sample_data

from sparsestream._checks import Array

CHIRPS = ("LinChirp", "MishMash")
FRAMES = ("HeaviSine", "Piece-Regular")


def demo_signal(name: str, length: int) -> Array:
    """One of WaveLab's signals, from PyWavelets. Its shape depends on the length."""
    names = [
        known for known in pywt.data.demo_signal("list") if known not in ("Gabor", "sineoneoverx")
    ]
    if not isinstance(name, str) or name.lower() not in map(str.lower, names):
        raise ValueError(f"signal must be one of {', '.join(names)}, not {name!r}")
    samples = np.asarray(pywt.data.demo_signal(name, length), dtype=float)
    if len(samples) < length:
        raise ValueError(f"PyWavelets cannot make {name} with length {length}")
    return samples[:length]  # rounding in its time axis sometimes gives one more


def membrane() -> Array:
    """A membrane potential of 12,000 samples, from matplotlib's sample data."""
    return np.fromfile(get_sample_data("membrane.dat", asfileobj=False), "<f4").astype(float)


def eeg() -> Array:
    """800 samples of four EEG channels, from matplotlib's sample data."""
    return np.fromfile(get_sample_data("eeg.dat", asfileobj=False), "<f8").reshape(-1, 4)


def shift_matrix(size: int) -> scipy.sparse.csr_array:
    """The paper's F: a circular shift to the left by one sample."""
    return scipy.sparse.csr_array(np.roll(np.eye(size), 1, axis=1))


def drifting_frames(first: Array, count: int, rng: np.random.Generator) -> Array:
    """The `count` frames after `first`, each its forerunner shifted left by 0.5 to 1.5 samples."""
    frames, grid = [first], np.arange(len(first))
    for shift in rng.uniform(0.5, 1.5, count):
        frames.append(np.interp(grid + shift, grid, frames[-1], period=len(first)))
    return np.array(frames[1:])


def jitter_covariance(predicted: Array) -> Array:
    """The second moment of the error that `shift_matrix` makes on `drifting_frames`.

    A shift of 1 + e misses by |e| times the forward difference if e > 0, and the backward one if
    e < 0. Each case has probability 1/2, and the mean of e^2 is 1/12.
    """
    differences = np.array([np.roll(predicted, step) - predicted for step in (-1, 1)])
    return differences.T @ differences / 24
