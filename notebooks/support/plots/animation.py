"""The sliding window at work, as a small GIF."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from PIL import Image

from sparsestream._checks import Array, counted

from ..places import to_write
from .style import BLUE, RED, legend_above, panels

_FRAME_MS = 650  # long enough to read the title
_LAST_FRAME_MS = 2500
_COLOURS = 96  # in the palette: fewer would turn the window's tint grey
_DOT = 28  # the area of the largest coefficient's dot, in square points


@dataclass(frozen=True)
class Moment:
    """A stream just after a push. The last `window` blocks of both arrays may still change."""

    samples: Array
    coefficients: Array  # shape (blocks so far, N)
    steps: int


def _draw_samples(ax: Axes, x: Array, samples: Array, start: int) -> None:
    ax.plot(x, color="0.82", lw=2.4, label="the signal, which the stream never sees")
    ax.plot(samples[: start + 1], color=BLUE, lw=0.9, label="final")
    ax.plot(
        np.arange(start, len(samples)), samples[start:], color=RED, lw=0.9, label="in the window"
    )
    top = 1.25 * np.abs(x).max()
    ax.set(ylim=(-top, top), yticks=[], ylabel="samples")
    legend_above(ax)


def _draw_coefficients(ax: Axes, alpha: Array, first: int, largest: float, highest: int) -> None:
    block, k = np.nonzero(alpha)
    sizes = _DOT * np.abs(alpha[block, k]) / largest
    colours = np.where(block < first, BLUE, RED)
    ax.scatter((block + 0.5) * alpha.shape[1], k, sizes + 0.5, colours, linewidths=0)
    ax.set(ylim=(-2, highest + 2), yticks=[])
    ax.set(xlabel="time, in blocks", ylabel="coefficients,\nby frequency")


def sliding_window(x: Array, moments: Sequence[Moment], window: int, measurements: int) -> bytes:
    """A frame for each moment: the samples above, the nonzero coefficients below."""
    final = moments[-1].coefficients
    blocks, N = final.shape
    largest = np.abs(final).max() or 1.0
    highest = 2 * np.abs(final).argmax(axis=1).max()  # twice the signal's highest frequency
    frames = []
    for moment in moments:
        end = len(moment.coefficients)
        first = end - window
        figure, (above, below) = panels(2, 1, 2.7, sharex=True)
        _draw_samples(above, x, moment.samples, first * N)
        _draw_coefficients(below, moment.coefficients, first, largest, highest)
        for ax in (above, below):
            ax.axvspan(first * N, end * N, color=RED, alpha=0.1, lw=0)
        below.set_xticks(N * np.arange(blocks + 1), map(str, range(blocks + 1)))
        below.set_xlim(0, len(x))
        figure.suptitle(
            f"Block {end - 1} arrives as {measurements} measurements of its {N} samples. "
            f"The window is solved in {counted(moment.steps, 'homotopy step')}.",
            x=0.01,
            ha="left",
        )
        figure.savefig(picture := io.BytesIO(), format="png")
        plt.close(figure)
        frames.append(Image.open(picture).convert("RGB"))
    return _as_gif(frames)


def _as_gif(frames: Sequence[Image.Image]) -> bytes:
    """One palette for all frames, so that only what changes between two is stored."""
    palette = frames[-1].quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    gif = io.BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return gif.getvalue()


def save(gif: bytes, folder: str | Path | None, name: str) -> None:
    """Write name.gif, unless `folder` is None."""
    if folder is not None:
        to_write(folder).mkdir(parents=True, exist_ok=True)
        (to_write(folder) / f"{name}.gif").write_bytes(gif)
