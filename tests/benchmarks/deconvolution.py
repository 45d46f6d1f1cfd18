"""Spikes from a neuron's fluorescence, against OASIS (Friedrich, Zhou and Paninski, 2017)."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from oasis.functions import deconvolve
from sparsestream.experiments.trials.calcium import Neuron, correlation, simulated

from sparsestream import Dictionary, recover
from sparsestream._checks import Array

from .clock import timed

_BLOCK = 128
_DECAYS = 5  # time constants in the kernel; under 1% of a transient is left by then


def simulated_neurons(frames: int = 7168) -> dict[str, Neuron]:
    """Fast and slow indicators, rare and frequent spikes, and little and much noise."""
    rng, neurons = np.random.default_rng(0), {}
    for decay_s, firing_hz, noise_std in product([0.3, 1.2], [0.3, 2], [0.15, 0.5]):
        name = f"simulated: decay {decay_s} s, {firing_hz} Hz, noise {noise_std}"
        neurons[name] = simulated(rng, 30.0, decay_s, firing_hz, noise_std, frames)
    return neurons


def recorded_neurons(path: Path) -> dict[str, Neuron]:
    """From an .npz file: `x` and `spikes` with a column for each, their `decay_s`, and `fs`."""
    with np.load(path) as file:
        if missing := {"x", "spikes", "decay_s", "fs"} - file.keys():
            raise ValueError(f"{path} has no array called {' or '.join(sorted(missing))}")
        rates = np.broadcast_to(file["fs"], file["decay_s"].shape).astype(float)
        traces = file["x"].T.astype(float)
        columns = zip(traces, file["spikes"].T, rates, file["decay_s"], strict=True)
        return {f"recorded: neuron {number}": Neuron(*one) for number, one in enumerate(columns)}


def _ours(neuron: Neuron) -> Array:
    tau = neuron.decay_s * neuron.rate
    basis = Dictionary.convolution(np.exp(-np.arange(_DECAYS * tau) / tau), _BLOCK)
    blocks = np.split(neuron.trace, range(_BLOCK, len(neuron.trace), _BLOCK))
    pairs = ((np.eye(len(block), _BLOCK), block) for block in blocks)
    window = max(5, basis.reach + 1)
    _, spikes = recover(pairs, basis, window, positive=True, return_coefficients=True)
    return spikes.ravel()[: len(neuron.trace)]


def _oasis(neuron: Neuron, **options: object) -> Array:
    return deconvolve(neuron.trace, tau_d=neuron.decay_s, framerate=neuron.rate, **options)[1]


_METHODS: dict[str, Callable[[Neuron], Array]] = {
    "sparsestream": _ours,
    "OASIS": _oasis,
    "OASIS, any baseline": partial(_oasis, b_nonneg=False),
    "OASIS, any baseline, l0": partial(_oasis, b_nonneg=False, penalty=0),
}


def against_oasis(neurons: Mapping[str, Neuron], repeats: int) -> pd.DataFrame:
    """Each method's correlation with the true spikes, and its time. None is told the noise."""
    rows = {}
    for name, neuron in neurons.items():
        row = {
            method: correlation(infer(neuron), neuron.spikes, neuron.rate)
            for method, infer in _METHODS.items()
        }
        timed_methods = ["sparsestream", "OASIS, any baseline"]
        turns = [
            [timed(partial(_METHODS[m], neuron)) for m in timed_methods] for _ in range(repeats)
        ]
        row["our time (ms)"], row["OASIS's time (ms)"] = 1e3 * np.min(turns, axis=0)
        rows[name] = row
    table = pd.DataFrame.from_dict(rows, orient="index")
    means = table.groupby(lambda name: f"{name.split(':')[0]}: mean").mean()
    return pd.concat([table, means])
