"""A neuron's fluorescence, and how well inferred spikes agree with the true ones."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sparsestream._checks import Array

_SMOOTHING_S = 0.1  # the indicator's rise blurs a spike's time by about so much
_RISE = 0.1  # of the decay's time constant, as in GCaMP6
_DRIFT, _DRIFT_S = 0.1, 20.0  # the baseline's deviation, in spikes, and how slowly it wanders


class Neuron(NamedTuple):
    trace: Array
    spikes: Array  # the count in each frame
    rate: float  # of the frames, in Hz
    decay_s: float


def simulated(
    rng: np.random.Generator,
    rate: float = 60.0,
    decay_s: float = 0.5,
    firing_hz: float = 0.5,
    noise_std: float = 0.3,
    frames: int = 7168,
) -> Neuron:
    """Poisson spikes of size 1, on a baseline that wanders about -0.5.

    Each transient also takes time to rise, which the deconvolution's kernel leaves out.
    """
    spikes, t = rng.poisson(firing_hz / rate, frames).astype(float), np.arange(1, frames + 1) / rate
    transient = np.exp(-t / decay_s) - np.exp(-t / (_RISE * decay_s))
    drift = gaussian_filter1d(rng.standard_normal(frames), _DRIFT_S * rate, mode="wrap")
    baseline = _DRIFT * (drift - drift.mean()) / drift.std() - 0.5
    clean = np.convolve(spikes, transient / transient.max())[:frames] + baseline
    return Neuron(clean + noise_std * rng.standard_normal(frames), spikes, rate, decay_s)


def correlation(inferred: Array, spikes: Array, rate: float) -> float:
    """Pearson's, after both series are smoothed by a Gaussian of 0.1 s; 0 if either is flat."""
    smooth = gaussian_filter1d(np.array([inferred, spikes], float), _SMOOTHING_S * rate)
    return float(np.corrcoef(smooth)[0, 1]) if smooth.std(axis=1).all() else 0.0
