"""Simulated compressive measurements."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparsestream._checks import (
    Array,
    Indices,
    Mask,
    Samples,
    choice,
    finite,
    numeric_array,
    real_number,
    whole_number,
)

from .faults import Faults
from .user_code import blamed

Random = np.random.Generator
_FAULTS_SEED, _MATRIX_SEED = 7, 8  # joined to the seed, for random numbers of their own
_ONES = 4  # in each column of a sparse matrix


def selection(kept: Indices, length: int) -> Array:
    """The rows of the identity that keep the given samples."""
    return (kept[:, None] == np.arange(length)).astype(float)


def _signs(rng: Random, M: int, N: int) -> Array:
    return (rng.integers(0, 2, (M, N), dtype=np.int8) - 0.5) * (2 / np.sqrt(M))


def _demodulator(rng: Random, M: int, N: int) -> Array:
    return selection(np.arange(N) * M // N, M).T * rng.choice([-1.0, 1.0], N)


SENSING: dict[str, Callable[[Random, int, int], Samples]] = {
    "sign": _signs,
    "gaussian": lambda rng, M, N: rng.standard_normal((M, N)) / np.sqrt(M),
    "subsample": lambda rng, M, N: selection(np.sort(rng.choice(N, M, replace=False)), N),
    "demodulator": _demodulator,
    "fixed": _signs,
    "sparse": lambda rng, M, N: (rng.random((M, N)).argsort(axis=0) < min(_ONES, M / 2)) * 1.0,
}
# Rows that share a large mean, as an optical modulator's do.
_OPEN, _GREY_SPREAD = 0.9, 0.1
MASKS: dict[str, Callable[[Random, int, int], Samples]] = {
    "mask": lambda rng, M, N: (rng.random((M, N)) < _OPEN) * 1.0,
    "grey": lambda rng, M, N: rng.normal(1.0, _GREY_SPREAD, (M, N)),
}
_MASK_VARIANCES = {"mask": _OPEN * (1 - _OPEN), "grey": _GREY_SPREAD**2}
_SAME_FOR_ALL_BLOCKS = ("fixed", "sparse")


@dataclass(frozen=True, eq=False)
class Measurements:
    """The pairs (phi, y) of a signal, made on demand and the same on every pass.

    Attributes
    ----------
    blocks : ndarray, shape (T, N) or (T, N, channels)
        The signal, real or complex.
    R : float
        The compression factor. Each block gets ``M = round(N / R)`` measurements.
    snr_db : float
        The expected ratio of the measurements' power to the noise's, for each channel. With
        infinity there is no noise.
    seed : tuple of int
    sensing : str, function or ndarray
        New for each block: "sign" (+-1/sqrt(M), as in the paper), "gaussian" (of that size),
        "subsample" (M of the samples) or "demodulator" (sums of runs under random signs). One
        for all blocks: "fixed" (+-1/sqrt(M)) or "sparse" (zeros, and four ones in each column).
        New masks: "mask" (zeros, and 90% ones) or "grey" (1 +- 0.1). Their SNR is that of the part
        of y in which the rows differ. Or else `matrix(rng, M, N)`, or a stack of matrices.
        These may have k N columns, and then see a block and the k - 1 before it, as in Fig. 1a.
    about_mean : bool
        Whether the signal's mean is left out of its power, as an offset should be.
    faults : Faults
        They leave the matrices and the noise as they are.
    """

    blocks: Samples
    R: float
    snr_db: float
    seed: tuple[int, ...]
    sensing: Any = "sign"
    about_mean: bool = False
    faults: Faults = Faults()

    def __post_init__(self) -> None:
        if not self._is_users:
            choice("sensing", self.sensing, SENSING | MASKS)
        if self.snr_db != np.inf:
            real_number("snr_db", self.snr_db, -np.inf)
        if real_number("R", self.R, 1.0) > self.blocks.shape[1]:
            raise ValueError(f"R = {self.R} leaves no measurement for a block")
        for part in self.seed:
            whole_number("seed", part, 0)

    @property
    def _is_users(self) -> bool:
        return callable(self.sensing) or isinstance(self.sensing, np.ndarray)

    @cached_property
    def _users_matrices(self) -> list[Samples]:
        """They are kept, as a user's function need not give the same on every pass."""
        if not callable(self.sensing):
            return [self.sensing[t % len(self.sensing)] for t in range(len(self))]
        rng, shape = (
            np.random.default_rng((*self.seed, _MATRIX_SEED)),
            (self.count, self.blocks.shape[1]),
        )
        name = f"the sensing function {getattr(self.sensing, '__name__', self.sensing)}"
        with blamed(name):
            phis = [numeric_array("phi", self.sensing(rng, *shape)).copy() for _ in self.blocks]
        M, N = shape
        spanned = max(phis[0].size // (M * N), 1)
        if wrong := {phi.shape for phi in phis} - {(M, spanned * N)}:
            raise ValueError(
                f"{name} gave shape {wrong.pop()}, and not (M, N) = {shape}, or (M, k N) with one "
                "k for all blocks"
            )
        return [finite(f"the result of {name}", phi) for phi in phis]

    @property
    def count(self) -> int:
        """M."""
        return round(self.blocks.shape[1] / self.R)

    @property
    def noise_std(self) -> float:
        """That of the noisiest channel."""
        return float(self._noise.max())

    @cached_property
    def _noise(self) -> Array:
        M, N = self.count, self.blocks.shape[1]
        x, row_energy = self.blocks - self.about_mean * self.blocks.mean(axis=(0, 1)), N / M
        if self._is_users:
            ys = np.array([_measured(phi, x, t) for t, phi in enumerate(self._users_matrices)])
            return np.sqrt(np.mean(np.abs(ys) ** 2, axis=(0, 1))) * 10 ** (-self.snr_db / 20)
        if self.sensing == "sparse":  # with no random signs, that depends on the signal
            phi = SENSING["sparse"](np.random.default_rng(self.seed), M, N)
            x = np.tensordot(phi, x, (1, 1))
        row_energy = 1.0 if self.sensing in ("subsample", "sparse") else row_energy
        if self.sensing in MASKS:
            row_energy = N * _MASK_VARIANCES[self.sensing]
        power = row_energy * np.mean(np.abs(x) ** 2, axis=(0, 1))
        return np.sqrt(power) * 10 ** (-self.snr_db / 20)

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def bad(self) -> Mask:
        """Which entries of each block's y are corrupt or saturated."""
        return self._faulty[1]

    @property
    def saturation(self) -> tuple[float, float] | None:
        return self._faulty[2] if self.faults else None

    @cached_property
    def _faulty(self) -> tuple[Samples, Mask, tuple[float, float] | None]:
        ys = np.array([y for _, y in self._clean()])
        return self.faults.applied_to(ys, np.random.default_rng((*self.seed, _FAULTS_SEED)))

    def __iter__(self) -> Iterator[tuple[Array, Samples]]:
        for t, (phi, y) in enumerate(self._clean()):
            yield phi, self._faulty[0][t] if self.faults else y

    def _clean(self) -> Iterator[tuple[Array, Samples]]:
        rng, phi = np.random.default_rng(self.seed), None
        for t, block in enumerate(self.blocks):
            if self._is_users:
                phi = self._users_matrices[t]
            elif phi is None or self.sensing not in _SAME_FOR_ALL_BLOCKS:
                phi = (SENSING | MASKS)[self.sensing](rng, self.count, len(block))
            noise: Samples = rng.standard_normal((self.count, *block.shape[1:]))
            if np.iscomplexobj(block) or np.iscomplexobj(phi):
                noise = (noise + 1j * rng.standard_normal(noise.shape)) / np.sqrt(2)
            yield phi, _measured(phi, self.blocks, t) + self._noise * noise


def _measured(phi: Samples, blocks: Samples, t: int) -> Samples:
    """phi times the samples that end with block t. Those before the first block are zero."""
    spanned = phi.shape[1] // blocks.shape[1]
    seen = np.concatenate(blocks[max(t + 1 - spanned, 0) : t + 1])
    return phi[:, -len(seen) :] @ seen


def in_blocks(samples: Samples, block_length: int) -> Samples:
    """Samples as rows of `block_length`. The last is filled up with the signal's mirror image."""
    padding = [(0, -len(samples) % block_length)] + [(0, 0)] * (samples.ndim - 1)
    return np.pad(samples, padding, mode="symmetric").reshape(-1, block_length, *samples.shape[1:])


def ser_db(signal: Samples, estimate: Samples, axis: int | None = None) -> Array:
    """The signal-to-error ratio in decibels."""
    power, error = ((np.abs(part) ** 2).sum(axis) for part in (signal, signal - estimate))
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power / error)
