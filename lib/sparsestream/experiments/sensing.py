"""Simulated compressive measurements."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import Array, choice, real_number, whole_number

SENSING = ("sign", "gaussian", "subsample")


@dataclass(frozen=True, eq=False)
class Measurements:
    """The pairs (phi, y) of a signal, made on demand and the same on every pass.

    Attributes
    ----------
    blocks : ndarray, shape (T, N)
        The signal.
    R : float
        The compression factor. Each block gets ``M = round(N / R)`` measurements.
    snr_db : float
        The expected ratio of the measurements' power to the noise's, over the whole signal.
    seed : tuple of int
    sensing : {"sign", "gaussian", "subsample"}
        Entries of +-1/sqrt(M) as in the paper, Gaussian entries of that size, or M of the samples.
    """

    blocks: Array
    R: float
    snr_db: float
    seed: tuple[int, ...]
    sensing: str = "sign"

    def __post_init__(self) -> None:
        choice("sensing", self.sensing, SENSING)
        real_number("snr_db", self.snr_db, -np.inf)
        if real_number("R", self.R, 1.0) > self.blocks.shape[1]:
            raise ValueError(f"R = {self.R} leaves no measurement for a block")
        for part in self.seed:
            whole_number("seed", part, 0)

    @property
    def count(self) -> int:
        """M."""
        return round(self.blocks.shape[1] / self.R)

    @property
    def noise_std(self) -> float:
        gain = 1.0 if self.sensing == "subsample" else self.blocks.shape[1] / self.count
        return float(np.sqrt(gain * np.mean(self.blocks**2)) * 10 ** (-self.snr_db / 20))

    def __len__(self) -> int:
        return len(self.blocks)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        rng, sigma = np.random.default_rng(self.seed), self.noise_std
        M, N = self.count, self.blocks.shape[1]
        for block in self.blocks:
            if self.sensing == "sign":
                phi = (rng.integers(0, 2, (M, N), dtype=np.int8) - 0.5) * (2 / np.sqrt(M))
            elif self.sensing == "gaussian":
                phi = rng.standard_normal((M, N)) / np.sqrt(M)
            else:
                phi = selection(np.sort(rng.choice(N, M, replace=False)), N)
            yield phi, phi @ block + sigma * rng.standard_normal(M)


def selection(kept: Array | np.ndarray, length: int) -> Array:
    """The rows of the identity that keep the given samples."""
    return (kept[:, None] == np.arange(length)).astype(float)


def in_blocks(samples: Array, block_length: int) -> Array:
    """Samples as rows of `block_length`. The last is filled up with the signal's mirror image."""
    padded = np.pad(samples, (0, -len(samples) % block_length), mode="symmetric")
    return padded.reshape(-1, block_length)


def ser_db(signal: Array, estimate: Array, axis: int | None = None) -> Array:
    """The signal-to-error ratio in decibels."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10((signal**2).sum(axis) / ((signal - estimate) ** 2).sum(axis))
