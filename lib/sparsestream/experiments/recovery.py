"""What a job on a user's data gave, and how to say so in words."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array, Mask, Samples
from ..gaps import LONGEST, runs
from .sensing import ser_db

_TRUSTED_DB = 10  # an estimated SER below this gets a warning


@dataclass(frozen=True, eq=False)
class Recovery:
    """An estimate, with whatever else is known: the original, the measurements, its own error.

    Time runs along the first axis. Further axes are channels, or else those of `frames`.
    """

    estimate: Samples
    rate: float | None
    block_length: int
    original: Samples | None = None
    measurements: Iterable[tuple[Any, Samples]] | None = None
    std: Array | None = None
    frames: bool = False

    @property
    def filled(self) -> bool:
        return self.measurements is None

    @property
    def complete(self) -> Samples:
        """The original if it is whole, and else the estimate."""
        return self.estimate if self.original is None or self.filled else self.original

    def columns(self, values: Samples) -> Samples:
        """Values like the estimate, with a row for each sample and a column for each channel."""
        return values.reshape(-1, 1) if self.frames else values.reshape(len(values), -1)

    @cached_property
    def residuals(self) -> Array | None:
        """For each block of real measurements, the RMS of y and that of y - phi x."""
        if self.measurements is None or self.original is not None:
            return None
        x, power = self.columns(self.estimate), []
        for block, (phi, y) in enumerate(self.measurements, 1):
            stop = block * self.block_length
            if len(y) and stop >= phi.shape[1]:
                miss = y.reshape(len(y), -1) - phi @ x[stop - phi.shape[1] : stop]
                power.append([np.mean(np.abs(y) ** 2), np.mean(np.abs(miss) ** 2)])
            else:
                power.append([np.nan, np.nan])
        return np.sqrt(power)

    @property
    def summary(self) -> str:
        """Each SER is about the channel's mean, so an offset does not count as signal."""
        x = self.columns(self.estimate)
        if self.original is not None and self.filled:
            return _on_gaps(np.isnan(self.columns(self.original)))
        text = f"Recovered {len(x):,} samples" + f" of {x.shape[1]} channels" * (x.shape[1] > 1)
        text += f" in blocks of {self.block_length}"
        if self.original is not None:
            true = self.columns(self.original)
            mean = true.mean(axis=0)
            text += f": SER {_listed(ser_db(true - mean, x - mean, 0))} dB"
        elif self.residuals is not None:
            measured, left = np.nansum(self.residuals**2, axis=0)
            if measured and left:
                text += f": the residual is {10 * np.log10(measured / left):.1f} dB below y"
        return text if self.std is None else f"{text}\n{self._on_trust(self.columns(self.std))}"

    def _on_trust(self, std: Array) -> str:
        """The estimate lacks the power of its own error, so that is added to it."""
        x, known = self.columns(self.estimate), np.isfinite(std).all(axis=1)
        if not known.any():
            return "Do not trust this recovery: nothing was measured."
        error = np.mean(std[known] ** 2, axis=0)
        power = x[known].var(axis=0) + error
        with np.errstate(divide="ignore", invalid="ignore"):
            ser = 10 * np.log10(power / error)
        text = f"Estimated SER, from the measurements alone: {_listed(ser)} dB"
        if (ser < _TRUSTED_DB).any():
            return (
                f"{text}\nDo not trust this recovery: the expected error is over a tenth of the "
                "signal's power. It needs more measurements, or less noise."
            )
        starts = np.arange(0, len(std), self.block_length)
        poor = (np.add.reduceat(std**2, starts) / self.block_length > power / 2).any(axis=1)
        if poor.any():
            first = ", ".join(map(str, np.flatnonzero(poor)[:5])) + ", ..." * int(poor.sum() > 5)
            text += (
                f"\nDo not trust block {first}: the expected error there is near the signal's size."
            )
        return text


def _listed(values: Array) -> str:
    """One for each channel, or the range of many. A constant channel has none."""
    if len(values) > 4 and not np.isnan(values).all():
        return f"{np.nanmin(values):.1f} to {np.nanmax(values):.1f}"
    return ", ".join("none" if np.isnan(value) else f"{value:.1f}" for value in values)


def _on_gaps(missing: Mask) -> str:
    longest = max(int(np.diff(runs(column)).max(initial=0)) for column in missing.T)
    text = f"Filled {missing.sum():,} of {missing.size:,} samples; the longest gap has {longest:,}"
    return text + f"\nDo not trust the gaps of over {LONGEST:,} samples." * (longest > LONGEST)
