"""The small figures of the notebooks on learning, gaps, complex samples and pictures."""

import numpy as np
import pandas as pd

from sparsestream._checks import Array, Samples

from .style import BLUE, ORANGE, RED, Plate, decibels, legend_above, long_form, panels


def error_band(x: Array, estimate: Array, std: Array, shown: slice) -> Plate:
    """A stretch of a recovery, within twice its expected error."""
    figure, ax = panels(1, 1, 2.6)
    part = pd.DataFrame({"signal": x, "estimate": estimate, "expected": std}).iloc[shown]
    low, high = part.estimate - 2 * part.expected, part.estimate + 2 * part.expected
    ax.fill_between(part.index, low, high, color=ORANGE, alpha=0.5, lw=0, label="± 2 std")
    ax.plot(part.signal, color="black", lw=0.6, label="signal")
    ax.plot(part.estimate, color=BLUE, lw=0.8, label="recovered")
    ax.set(title="One packet is lost", xlabel="sample", ylabel="amplitude")
    legend_above(ax)
    return Plate(figure, part.reset_index(names="sample"))


def filled_gap(x: Array, filled: Array, gap: slice) -> Plate:
    """A gap and its surroundings."""
    figure, ax = panels(1, 1, 2.2)
    both, side = pd.DataFrame({"signal": x, "filled": filled}), gap.stop - gap.start
    part = both.iloc[max(gap.start - side, 0) : gap.stop + side]
    ax.plot(part.signal, color="0.7", lw=2, label="signal")
    ax.plot(both.filled.iloc[gap], color=RED, lw=0.8, label="filled")
    ax.set(title=f"A gap of {side} samples", xlabel="sample", ylabel="amplitude")
    legend_above(ax)
    return Plate(figure, part.reset_index(names="sample"))


def two_sided_spectrum(z: Samples, estimate: Samples) -> Plate:
    """The spectra of a complex signal and of its recovery's error."""
    figure, ax = panels(1, 1, 2.6)
    spectra = np.fft.fftshift(np.fft.fft(np.hanning(len(z)) * np.array([z, z - estimate])), 1)
    signal, error = decibels(np.abs(spectra), np.abs(spectra).max())
    frequency = np.fft.fftshift(np.fft.fftfreq(len(z)))
    ax.plot(frequency, error, color=RED, lw=0.4, label="error")
    ax.plot(frequency, signal, color=BLUE, lw=0.7, label="signal")
    ax.set(xlabel="frequency (cycles per sample)", ylabel="dB from the peak", ylim=(-80, 3))
    legend_above(ax)
    return Plate(figure, pd.DataFrame({"frequency": frequency, "signal": signal, "error": error}))


def side_by_side(pictures: dict[str, Array]) -> Plate:
    """Pictures on the first one's scale of greys."""
    figure, axes = panels(1, len(pictures), 2.1)
    first = next(iter(pictures.values()))
    for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
        ax.imshow(picture, cmap="gray", vmin=first.min(), vmax=first.max())
        ax.set_title(title)
        ax.axis("off")
    return Plate(figure, long_form(**pictures))
