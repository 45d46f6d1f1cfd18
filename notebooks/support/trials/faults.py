"""What a real converter does to simulated measurements."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsestream._checks import Mask, Samples, real_number, whole_number


@dataclass(frozen=True)
class Faults:
    """Sizes are in units of the RMS of each channel's y.

    Attributes
    ----------
    corrupt : float
        The share of the measurements that get a Gaussian error.
    corrupt_size : float
        Its standard deviation.
    burst : int
        How many in a row get one.
    saturated : float
        The share of the clean measurements that lie beyond the converter's rails.
    dark_level : float
        A constant that is added to every measurement.
    """

    corrupt: float = 0.0
    corrupt_size: float = 10.0
    burst: int = 1
    saturated: float = 0.0
    dark_level: float = 0.0

    def __post_init__(self) -> None:
        for name in ("corrupt", "saturated"):
            if real_number(name, getattr(self, name)) >= 1:
                raise ValueError(f"{name} must be a share under 1, not {getattr(self, name)!r}")
        real_number("corrupt_size", self.corrupt_size)
        real_number("dark_level", self.dark_level, -np.inf)
        whole_number("burst", self.burst)

    @classmethod
    def of(cls, settings: Any) -> "Faults":
        """From an object that has these attributes among others."""
        return cls(**{name: getattr(settings, name) for name in cls.__dataclass_fields__})

    def __bool__(self) -> bool:
        return bool(self.corrupt or self.saturated or self.dark_level)

    def applied_to(
        self, ys: Samples, rng: np.random.Generator
    ) -> tuple[Samples, Mask, tuple[float, float] | None]:
        """The faulty y, of shape (T, M, ...). Also gives which entries are bad, and the rails."""
        rms = np.sqrt(np.mean(np.abs(ys) ** 2, axis=(0, 1)))
        ys, rails = ys + self.dark_level * rms, None
        if self.saturated:
            low, high = np.quantile(ys.view(float), [self.saturated / 2, 1 - self.saturated / 2])
            rails = float(low), float(high)

        starts = rng.random((ys.shape[0] * ys.shape[1], *ys.shape[2:])) < self.corrupt / self.burst
        bad = np.any([np.roll(starts, i, axis=0) for i in range(self.burst)], axis=0)
        bad = bad.reshape(ys.shape)
        errors = rng.standard_normal(ys.view(float).shape).view(ys.dtype)
        ys = ys + bad * self.corrupt_size * rms * errors / np.sqrt(1 + np.iscomplexobj(ys))
        if rails:
            clipped = ys.view(float).clip(*rails).view(ys.dtype)
            ys, bad = clipped, bad | (clipped != ys)
        return ys, bad, rails


def without(pairs: Iterable[tuple[Any, Samples]], bad: Mask) -> Iterator[tuple[Any, Samples]]:
    """The pairs of one channel, with exactly the bad measurements left out."""
    for (phi, y), rows in zip(pairs, bad, strict=True):
        yield phi[~rows], y[~rows]
