"""What a job on a user's data gave, in words."""

from collections.abc import Sequence

import numpy as np

from sparsestream._checks import Array, Mask, Samples, counted
from sparsestream.beyond.adaptive.stream import UNMEASURED_LEVEL
from sparsestream.beyond.faults.common_mode import sees_level
from sparsestream.data.gaps.candidates import runs

from .trials.sensing import ser_db

_LEAST_DB = 10  # an estimated SER below this gets a warning
_MOST_LISTED = 5


def of_recovery(
    x: Samples, block_length: int, original: Samples | None, residuals: Array | None
) -> str:
    """Each SER is about the channel's mean, so an offset does not count as signal."""
    channels = f" of {x.shape[1]} channels" if x.shape[1] > 1 else ""
    text = f"Recovered {counted(len(x), 'sample')}{channels} in blocks of {block_length}"
    if original is not None:
        mean = original.mean(axis=0)
        ser = ser_db(original - mean, x - mean, 0)
        if _is_constant(ser).all():
            return f"{text}. The signal is constant, so it has no SER"
        return f"{text}: SER {_listed(ser)}"
    measured, left = (0, 0) if residuals is None else np.nansum(residuals**2, axis=0)
    if measured and left:
        return f"{text}: the residual is {10 * np.log10(measured / left):.1f} dB below y"
    return text


def of_expected_error(x: Samples, std: Array, block_length: int) -> str:
    """The estimate lacks the power of its own error, so that is added to it."""
    known = np.isfinite(std).all(axis=1)
    if not known.any():
        return "Do not trust this recovery: nothing was measured."
    error = np.mean(std[known] ** 2, axis=0)
    power = x[known].var(axis=0) + error
    with np.errstate(divide="ignore", invalid="ignore"):
        ser = 10 * np.log10(power / error)
    if _is_constant(ser).all():
        return "The estimate is constant and shows no error, so it has no estimated SER."
    text = f"Estimated SER, from the measurements alone: {_listed(ser)}"
    if (ser < _LEAST_DB).any():
        return (
            f"{text}\nDo not trust this recovery: the expected error is over a tenth of the "
            "signal's power. It needs more measurements, or less noise."
        )
    variances = np.add.reduceat(std**2, np.arange(0, len(std), block_length)) / block_length
    poor = np.flatnonzero((variances > power / 2).any(axis=1))
    if len(poor):
        blocks = ", ".join(map(str, poor[:_MOST_LISTED])) + ", ..." * (len(poor) > _MOST_LISTED)
        where = f"block {blocks}" if len(poor) == 1 else f"blocks {blocks}"
        text += f"\nDo not trust {where}: the expected error there is near the signal's size."
    return text


def of_sensor(pairs: Sequence[tuple[Samples, Samples]]) -> list[str]:
    """Warnings about real measurements."""
    is_blind = not any(sees_level(phi) for phi, _ in pairs)
    return [f"Do not trust the level: {UNMEASURED_LEVEL}."] if is_blind else []


def of_gaps(missing: Mask, left: Mask, names: list[str] | None) -> str:
    missing = missing & ~left
    longest = max(int(np.diff(runs(column)).max(initial=0)) for column in missing.T)
    lines = [
        f"Filled {missing.sum():,} of {missing.size:,} samples; the longest gap has {longest:,}"
    ]
    if names or missing.shape[1] > 1:
        for c, count in enumerate(missing.sum(axis=0)):
            lines.append(
                f"  {names[c] if names and names[c] else f'channel {c}'}: {count:,} filled"
            )
    if left.any():
        lines.append(f"Still missing: {counted(left.sum(), 'sample')} in longer gaps.")
    return "\n".join(lines)


def _is_constant(ser: Array) -> Mask:
    """A channel with no power about its mean has an SER of 0 / 0, or of minus infinity."""
    return np.isnan(ser) | np.isneginf(ser)


def _listed(values: Array) -> str:
    """The SER of each channel, or the range of many."""
    constant = np.flatnonzero(_is_constant(values))
    known = np.delete(values, constant)
    if len(known) >= _MOST_LISTED:
        text = f"{known.min():.1f} to {known.max():.1f} dB"
    else:
        text = ", ".join(f"{value:.1f}" for value in known) + " dB"
    if len(constant) == 1:
        return f"{text} (channel {constant[0]} is constant, and has no SER)"
    if len(constant) > 1:
        return f"{text} (channels {', '.join(map(str, constant))} are constant, and have no SER)"
    return text
