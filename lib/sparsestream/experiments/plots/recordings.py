"""Showing and playing the recovery of a user's data."""

import numpy as np
from IPython.display import Audio, display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import LOT
from ..._checks import Array
from ..recordings import Recovery
from ..sensing import in_blocks
from .style import BLUE, RED, decibels, image, panels

_MOST_POINTS = 4000
_PLAYED_SECONDS = 20


def _trace(ax: Axes, samples: Array, rate: float | None, colour: str, label: str) -> None:
    """A waveform; for a long one, the least and the greatest of each stretch."""
    stride = max(len(samples) // _MOST_POINTS, 1)
    starts = np.arange(0, len(samples), stride)
    extremes = [reduce.reduceat(samples, starts) for reduce in (np.fmin, np.fmax)]
    ax.plot(
        np.repeat(starts, 2) / (rate or 1),
        np.ravel(extremes, "F"),
        color=colour,
        lw=0.5,
        label=label,
    )
    ax.set(
        xlabel="time (s)" if rate else "sample",
        ylabel="amplitude",
        xlim=(0, len(samples) / (rate or 1)),
    )


def waveforms(recovery: Recovery) -> Figure:
    """The estimate over the input, and below it the error, the filled samples or the residuals."""
    figure, (top, bottom) = panels(2, 1, 3.8)
    estimate, rate = recovery.estimate.ravel(), recovery.rate
    _trace(top, estimate, rate, BLUE, "recovered")
    top.set_title("Recovered signal")
    if recovery.residuals is not None:
        bottom.semilogy(recovery.residuals[:, 0], color="black", label="measurements $y$")
        bottom.semilogy(
            recovery.residuals[:, 1], "--", color=RED, label=r"residual $y - \Phi \hat x$"
        )
        bottom.set(title="Fit to the measurements", xlabel="block", ylabel="RMS")
        bottom.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    elif recovery.original is not None:
        original = recovery.original.ravel()
        _trace(top, original, rate, "0.65", "input")
        top.lines[-1].set(zorder=1, linewidth=1.2)
        top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
        if (gaps := np.flatnonzero(np.isnan(original))).size:
            gaps = gaps[:: max(len(gaps) // 20_000, 1)]
            bottom.plot(gaps / (rate or 1), estimate[gaps], ".", color=RED, markersize=1.5)
            bottom.set(
                title="Filled samples",
                xlabel=top.get_xlabel(),
                ylabel="amplitude",
                xlim=top.get_xlim(),
            )
        else:
            _trace(bottom, original - estimate, rate, RED, "error")
            bottom.set_title("Error")
    return figure


def pictures(recovery: Recovery) -> Figure:
    """Input, estimate and error: frames as images, and a long signal in time and frequency."""
    shown = {"Recovered": recovery.estimate}
    if recovery.original is not None:
        shown = {"Input": np.nan_to_num(recovery.original), **shown}
        if not np.isnan(recovery.original).any():
            shown["Error"] = recovery.original - recovery.estimate
    figure, axes = panels(1, len(shown), 2.5, squeeze=False, sharey=True)
    if recovery.estimate.ndim == 2:
        for ax, (title, frames) in zip(axes[0], shown.items(), strict=True):
            if title == "Error":
                top = np.abs(frames).max()
                image(ax, frames, "", cmap="RdBu_r", vmin=-top, vmax=top)
            else:
                whole = recovery.complete
                image(ax, frames, "", cmap="gray", vmin=whole.min(), vmax=whole.max())
            ax.set(title=title, xlabel="sample", ylim=(len(frames), 0))
        axes[0, 0].set_ylabel("frame")
        return figure
    basis, rate = LOT(recovery.block_length), recovery.rate
    spectra = {}
    for title, x in shown.items():
        alpha = np.abs(basis.analyze(in_blocks(x, basis.block_length).ravel()))
        spectra[title] = np.maximum.reduceat(
            alpha, np.arange(0, len(alpha), len(alpha) // 1000 + 1)
        ).T
    extent = (0, len(recovery.estimate) / (rate or 1), 0, (rate or 1) / 2)
    for ax, (title, spectrum) in zip(axes[0], spectra.items(), strict=True):
        levels = decibels(spectrum, spectra["Recovered"].max())
        drawn = ax.imshow(levels, origin="lower", aspect="auto", extent=extent, vmin=-70, vmax=0)
        ax.set(title=title, xlabel="time (s)" if rate else "sample")
    axes[0, 0].set_ylabel("frequency (Hz)" if rate else "frequency (cycles per sample)")
    figure.colorbar(drawn, ax=axes[0], label="dB from the peak", pad=0.02)
    return figure


def play(recovery: Recovery) -> None:
    """Players for the start of the input and of the estimate, at one gain, if they are sound."""
    if not recovery.rate or recovery.rate < 3000:  # browsers play nothing slower
        print("Nothing to play: the input has no audio sample rate.")
        return
    both = {"Before": recovery.original, "After": recovery.estimate}
    count = round(_PLAYED_SECONDS * recovery.rate)
    clips = {name: np.nan_to_num(x[:count]) for name, x in both.items() if x is not None}
    peak = max(np.abs(clip).max() for clip in clips.values()) or 1.0
    for name, clip in clips.items():
        print(f"{name} (at most {_PLAYED_SECONDS} s)")
        display(Audio(clip / peak, rate=round(recovery.rate), normalize=False))
