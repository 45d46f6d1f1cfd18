"""One recovery in four panels: part (a) of Figs. 4 to 7."""

from typing import Any

import numpy as np
import pandas as pd

from sparsestream._checks import Array
from sparsestream.bases.basis import Basis

from ..trials.outcome import Outcome
from ..trials.sensing import ser_db
from .style import BLUE, COLOURS, RED, Plate, decibels, image, legend_above, panels


def _numbers(**arrays: Array) -> pd.DataFrame:
    block, index = np.indices(next(iter(arrays.values())).shape)
    columns: dict[str, Any] = {
        "block": block,
        "index": index,
        **{k: v.round(5) + 0.0 for k, v in arrays.items()},
    }
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def stream_snapshot(outcome: Outcome, basis: Basis, name: str, settings: str = "") -> Plate:
    """The signal and its coefficients, beside the errors in both."""
    x, error = outcome.signal, outcome.signal - outcome.estimate
    alpha, alpha_error = (basis.analyze(part.ravel())[basis.reach :] for part in (x, error))
    figure, axes = panels(2, 2, 4.6)
    axes[0, 0].plot(x.ravel()[:2560], lw=0.6, color=BLUE)
    axes[0, 0].set(title=f"{name}: its start", xlabel="sample", ylabel="amplitude")
    axes[0, 1].plot(error.ravel(), lw=0.4, color=RED, rasterized=True)
    axes[0, 1].set(title=f"Error: SER {outcome.ser_db:.1f} dB", xlabel="sample", ylabel="amplitude")
    for ax, values, title in (
        (axes[1, 0], alpha, "Coefficients"),
        (axes[1, 1], alpha_error, "Their error"),
    ):
        levels = decibels(values.T, np.abs(alpha).max())
        image(ax, levels, "dB from the peak", vmin=-70, vmax=0, interpolation="nearest")
        ax.set(title=title, xlabel="block", ylabel="coefficient")
    numbers = _numbers(signal=x, error=error)
    coefficients = _numbers(coefficient=alpha, coefficient_error=alpha_error)
    numbers = numbers.merge(coefficients, "outer")  # a dictionary need not have N atoms
    return Plate(figure, numbers, f"{settings} SER {outcome.ser_db:.1f} dB.".strip())


def frames_snapshot(outcome: Outcome, kalman: Outcome, name: str, settings: str = "") -> Plate:
    """Frames as the columns of an image, their recovery, and each frame's SER."""
    x, error = outcome.signal, outcome.signal - outcome.estimate
    figure, axes = panels(2, 3, 4.6, width_ratios=(3, 1.2, 3.6))
    for (wide, side, _), frames, title in zip(
        axes, (x, outcome.estimate), (name, "Recovered"), strict=True
    ):
        image(
            wide,
            frames.T,
            "",
            vmin=x.min(),
            vmax=x.max(),
            extent=(0.5, len(x) + 0.5, 0, x.shape[1]),
        )
        wide.set(title=title, xlabel="frame", ylabel="sample")
        for t, colour, dash in zip((1, 20, 60), COLOURS, ("-", "--", ":"), strict=False):
            if t <= len(frames):
                side.plot(
                    frames[t - 1], np.arange(x.shape[1]), dash, color=colour, label=f"$x_{{{t}}}$"
                )
        side.set(xlabel="amplitude", yticks=[], ylim=(0, x.shape[1]))
    axes[0, 1].legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        handlelength=1.2,
        columnspacing=0.6,
        borderaxespad=0,
    )
    top = np.quantile(np.abs(error), 0.999)
    image(axes[0, 2], error.T, "amplitude", cmap="RdBu_r", vmin=-top, vmax=top)
    axes[0, 2].set(title=f"Error: SER {outcome.ser_db:.1f} dB", xlabel="frame", ylabel="sample")
    frame = np.arange(1, len(x) + 1)
    axes[1, 2].plot(frame, ser_db(x, outcome.estimate, 1), color=BLUE, label=r"$\ell_1$")
    axes[1, 2].plot(frame, ser_db(x, kalman.estimate, 1), "--", color="black", label="LS-Kalman")
    axes[1, 2].set(xlabel="frame", ylabel="SER (dB)")
    legend_above(axes[1, 2])
    caption = f"{settings} SER {outcome.ser_db:.1f} dB, and {kalman.ser_db:.1f} dB for Kalman."
    numbers = _numbers(signal=x, error=error, kalman_error=x - kalman.estimate)
    return Plate(figure, numbers, caption.strip())
