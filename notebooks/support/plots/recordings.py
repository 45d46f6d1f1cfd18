"""Showing and playing the recovery of a user's data."""

import math
from typing import Any

import numpy as np
from IPython.display import Audio, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsestream._checks import Array, Samples

from ..recordings import Job
from ..trials.sensing import in_blocks
from .style import BLUE, ORANGE, RED, decibels, legend_above, panels

_MOST_POINTS = 4000
_PLAYED_SECONDS = 20


def _envelope(samples: Array, rate: float | None) -> tuple[Array, Array, Array]:
    """Times, and the least and the greatest sample from each to the next."""
    starts = np.arange(0, len(samples), max(len(samples) // _MOST_POINTS, 1))
    return (
        starts / (rate or 1),
        np.fmin.reduceat(samples, starts),
        np.fmax.reduceat(samples, starts),
    )


def _trace(ax: Axes, samples: Array, rate: float | None, colour: str, label: str) -> None:
    times, *extremes = _envelope(samples, rate)
    ax.plot(np.repeat(times, 2), np.ravel(extremes, "F"), color=colour, lw=0.5, label=label)
    ax.set(xlabel="time (s)" if rate else "sample", ylabel="amplitude")
    ax.set_xlim(0, len(samples) / (rate or 1))


def _band(ax: Axes, centre: Array | float, std: Array, rate: float | None) -> None:
    times, low, _ = _envelope(centre - 2 * std, rate)
    high = _envelope(centre + 2 * std, rate)[2]
    ax.fill_between(times, low, high, color=ORANGE, alpha=0.5, lw=0, label="expected: ± 2 std")


def _which(recovery: Job, channel: int, real_part: bool = False) -> str:
    several = recovery.columns(recovery.estimate).shape[1] > 1
    return f", channel {channel}" * several + ", real part" * real_part


def waveforms(recovery: Job, channel: int = 0) -> Figure:
    """The estimate over the input, and below it the error, the filled samples or the residuals."""
    figure, (top, bottom) = panels(2, 1, 3.8)
    estimate, original, std = (
        None if values is None else recovery.columns(values)[:, channel].real
        for values in (recovery.estimate, recovery.original, recovery.std)
    )
    assert estimate is not None
    rate, is_complex = (
        None if recovery.frames else recovery.rate,
        np.iscomplexobj(recovery.estimate),
    )
    _trace(top, estimate, rate, BLUE, "recovered")
    top.set_title("Recovered" + _which(recovery, channel, is_complex))
    if std is not None:
        std = std / np.sqrt(1 + is_complex)
        _band(top, estimate, std, rate)
    if recovery.residuals is not None:
        measured, left = recovery.residuals.T
        bottom.semilogy(measured, color="black", label="measurements $y$")
        bottom.semilogy(left, "--", color=RED, label=r"residual $y - \Phi \hat x$")
        bottom.yaxis.set_minor_formatter("")
        bottom.set(title="Fit to the measurements", xlabel="block", ylabel="RMS")
    elif original is not None:
        _trace(top, original, rate, "0.65", "input")
        top.lines[-1].set(zorder=1, linewidth=1.2)
        if recovery.filled:
            gaps = np.flatnonzero(np.isnan(original))
            gaps = gaps[:: max(len(gaps) // 20_000, 1)]
            bottom.plot(gaps / (rate or 1), estimate[gaps], ".", color=RED, ms=1.5, label="filled")
            bottom.set(title="Gaps", xlabel=top.get_xlabel(), ylabel="amplitude")
            bottom.set_xlim(top.get_xlim())
        else:
            _trace(bottom, original - estimate, rate, RED, "error")
            bottom.set_title("Error")
            if std is not None:
                _band(bottom, 0.0, std, rate)
    legend_above(top)
    legend_above(bottom)
    return figure


def pictures(recovery: Job, channel: int = 0) -> Figure:
    """Input, estimate and error: frames as pictures, and a long signal in time and frequency."""
    shown = {"Recovered": recovery.shown}
    if recovery.original is not None:
        missing, means = np.isnan(recovery.original), recovery.shown.mean(axis=0)
        shown = {"Input": np.where(missing, means, recovery.original), **shown}
        if not recovery.filled:
            shown["Error"] = recovery.original - recovery.estimate
    if recovery.frames:
        return _frames(shown, tiled=recovery.original is None)
    figure, axes = panels(1, len(shown), 2.5, squeeze=False, sharey=True)
    rate, two_sided = recovery.rate, np.iscomplexobj(recovery.estimate)
    spectra = {
        title: _spectrogram(recovery.columns(x)[:, channel], recovery.block_length)
        for title, x in shown.items()
    }
    highest = (rate or 1) / 2
    extent = (0, len(recovery.estimate) / (rate or 1), -highest * two_sided, highest)
    for ax, (title, spectrum) in zip(axes[0], spectra.items(), strict=True):
        levels = decibels(spectrum, spectra["Recovered"].max())
        drawn = ax.imshow(levels, origin="lower", aspect="auto", extent=extent, vmin=-70, vmax=0)
        ax.set(title=title + _which(recovery, channel), xlabel="time (s)" if rate else "sample")
    axes[0, 0].set_ylabel("frequency (Hz)" if rate else "frequency (cycles per sample)")
    figure.colorbar(drawn, ax=axes[0], label="dB from the peak", pad=0.02)
    return figure


def _spectrogram(x: Samples, hop: int) -> Array:
    """Sizes in frequency and time, about the mean; of a long signal, each stretch's peak."""
    blocks = in_blocks(np.pad(x - x.mean(), hop // 2 + 1), hop)
    frames = np.hstack([blocks, np.roll(blocks, -1, axis=0)])[:-1] * np.hanning(2 * hop)
    sizes = np.abs(
        np.fft.fftshift(np.fft.fft(frames), 1) if np.iscomplexobj(x) else np.fft.rfft(frames)
    )
    return np.maximum.reduceat(sizes, np.arange(0, len(sizes), len(sizes) // 1000 + 1)).T


def _frames(shown: dict[str, Samples], tiled: bool) -> Figure:
    """Rows as one picture. Of a stack of pictures, three; or if `tiled`, up to 1,024 by rows."""
    shown = {name: np.abs(x) if np.iscomplexobj(x) else x for name, x in shown.items()}
    count, stacked = len(shown["Recovered"]), shown["Recovered"].ndim == 3
    chosen = sorted({0, count // 2, count - 1}) if stacked and not tiled else [None]
    height = 5.0 if tiled else 0.3 + 2.0 * len(chosen)
    figure, axes = panels(len(chosen), len(shown), height, squeeze=False)
    low, high = np.quantile(next(iter(shown.values())), [0.002, 0.998])
    for row, frame in zip(axes, chosen, strict=True):
        for ax, (title, x) in zip(row, shown.items(), strict=True):
            x = x[frame] if frame is not None else mosaic(x[:1024]) if stacked else x
            look: dict[str, Any] = {"cmap": "gray", "vmin": low, "vmax": high}
            if title == "Error":
                look = {"cmap": "RdBu_r", "vmin": -np.abs(x).max(), "vmax": np.abs(x).max()}
            drawn = ax.imshow(x, aspect="equal" if stacked else "auto", **look)
            figure.colorbar(drawn, ax=ax, pad=0.02, shrink=0.8)
            ax.set(title=title + f", frame {frame}" * (frame is not None), xticks=[], yticks=[])
    return figure


def mosaic(tiles: Array) -> Array:
    """Pictures side by side, by rows, in as square a grid as they fill."""
    across = math.ceil(math.sqrt(len(tiles)))
    grid = np.pad(tiles, [(0, -len(tiles) % across), (0, 0), (0, 0)], constant_values=np.nan)
    return np.block([list(row) for row in grid.reshape(-1, across, *tiles.shape[1:])])


def play(recovery: Job) -> None:
    """Players for the start of the input and of the estimate, at one gain, if they are sound."""
    sound = not (recovery.frames or np.iscomplexobj(recovery.shown))
    if not (sound and recovery.rate and 3000 <= recovery.rate <= 384_000):  # as browsers play
        print("Nothing to play: the input is not sound at an audio sample rate.")
        return
    both = {"Before": recovery.original, "After": recovery.shown}
    count = round(_PLAYED_SECONDS * recovery.rate)
    clips = {name: recovery.columns(x)[:count, :2].T for name, x in both.items() if x is not None}
    clips = {name: np.nan_to_num(clip) for name, clip in clips.items()}
    peak = max(np.abs(clip).max() for clip in clips.values()) or 1.0
    for name, clip in clips.items():
        print(f"{name} (at most {_PLAYED_SECONDS} s)")
        display(Audio(clip / peak, rate=round(recovery.rate), normalize=False))
