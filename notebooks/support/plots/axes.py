"""The parts of a sweep's figure: each variant's look, a curve with bars, the axes, the legend."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from .style import BLUE, COLOURS, GREEN, ORANGE, PINK, RED, SKY, literal

Look = tuple[str, str, str]

# The label, colour and line of each variant.
LOOKS = {
    "homotopy": (r"$\ell_1$-homotopy", BLUE, "*-"),
    "sparsa": ("SpaRSA", RED, "D--"),
    "yall1": ("YALL1", GREEN, "o:"),
    "dct": ("block DCT", PINK, "x-."),
    "dwt": ("DWT alone", PINK, "x-."),
    "kalman": ("LS-Kalman", "black", "o:"),
    "paper": ('"paper" recipe', SKY, "v--"),
    "dct+paper": ('block DCT, "paper" recipe', "0.5", "+:"),
    "dwt+paper": ('DWT alone, "paper" recipe', "0.5", "x:"),
    "sparsa+paper": ('SpaRSA, "paper" recipe', ORANGE, "D:"),
    "yall1+paper": ('YALL1, "paper" recipe', "0.3", "o-."),
    "auto": ("default recipe", ORANGE, "s-"),
    "blind": ("default, noise estimated", SKY, "+:"),
    "refine": ("refine=True", GREEN, "^--"),
    "fragile": ("default, robust=False", "0.5", "x:"),
    "adaptive": ("adaptive stream", RED, "o-"),
    "kalman+covariance": ("Kalman with covariance", RED, "D-."),
    "refine+covariance": ("refine with covariance", PINK, "v--"),
}
# For a user's variants, in turn. The lengths have no common factor, so 72 get a look of their own.
_SPARE_COLOURS = (
    "#8C564B",
    "#9467BD",
    "#7F7F00",
    "#D62728",
    "#17BECF",
    "#004D40",
    "#332288",
    "#AA4499",
)
_SPARE_LINES = ("P-", "X--", "h-.", "<:", ">-", "p--", "d-.", "1:", "H-")
AXES = {
    "R": "compression factor $R = N/M$",
    "snr_db": "SNR of the measurements (dB)",
    "block_length": "block length N (samples)",
    "window": "window P (blocks)",
    "weight": r"weight $\lambda$",
    "length": "length (samples)",
    "corrupt": "share of corrupt measurements",
    "corrupt_size": "size of the errors, in RMS of y",
    "burst": "length of a burst",
    "saturated": "share of saturated measurements",
    "dark_level": "dark level, in RMS of y",
    "ser_db": "SER (dB)",
    "success": "success rate",
    "products": "applications of $A^T A$",
    "steps_per_window": "steps for each window",
    "seconds": "time (s)",
    "unconverged": "unconverged windows",
}
_DECADE = 10  # values that span less never get a logarithmic axis
_TICK_LETTERS_PER_INCH = 14
_MOST_CELL_LABELS = 14  # along one side of a heat map
_DODGE = 0.5  # the share of a category's width over which its markers are spread


def looks_of_variants(variants: Iterable[str]) -> list[Look]:
    spare = zip(cycle(_SPARE_COLOURS), cycle(_SPARE_LINES))
    return [LOOKS.get(name) or (literal(name), *next(spare)) for name in variants]


def looks_in_turn(labels: Iterable[str]) -> list[Look]:
    """For the values of a setting."""
    turns = zip(cycle(COLOURS + _SPARE_COLOURS), cycle(("o-", "s--", "^-.", "v:", *_SPARE_LINES)))
    return [(label or "default", *next(turns)) for label in labels]


def is_numeric(values: Iterable[Any]) -> bool:
    return all(isinstance(one, int | float) and not isinstance(one, bool) for one in values)


def in_order(column: pd.Series) -> list[Any]:
    """A setting's values: numbers rising, and names as they come."""
    values = column.dropna().unique().tolist()
    return (sorted(values) if is_numeric(values) else values) + [np.nan] * column.hasnans


def tick_label(value: Any) -> str:
    if isinstance(value, float) and value % 1 == 0:
        return str(int(value))
    if isinstance(value, float):
        return "default" if np.isnan(value) else f"{value:.4g}".replace("inf", "∞")
    return literal(str(value))


def chosen_scale(values: Sequence[Any]) -> str:
    """Logarithmic if the sorted values then lie more evenly; "symlog" makes room for a zero."""
    if not is_numeric(values) or not np.isfinite(values).all():
        return "category"
    positive = np.array([one for one in values if one > 0], dtype=float)
    if len(positive) < 3 or positive[-1] < _DECADE * positive[0] or values[0] < 0:
        return "linear"
    if _least_gap(np.log(positive)) <= _least_gap(positive):
        return "linear"
    return "log" if values[0] > 0 else "symlog"


def _least_gap(places: Any) -> float:
    return float(np.diff(places).min() / np.ptp(places))


def draw_curves(
    ax: Axes, numbers: pd.DataFrame, looks: list[Look], values: list[Any], scale: str
) -> None:
    """Each row has a `curve`'s number, a `place` among the `values`, a `mean` and a bar's ends."""
    are_names = not is_numeric(values) or np.isnan(values).any()
    places = np.arange(len(values)) if scale == "category" else np.array(values)
    for number, (label, colour, line) in enumerate(looks):
        rows = numbers[numbers.curve == number].dropna(subset="mean").sort_values("place")
        if rows.empty:
            continue
        shift = are_names * _DODGE * ((number + 0.5) / len(looks) - 0.5)
        ax.errorbar(
            places[rows.place] + shift,
            rows["mean"].to_numpy(),
            np.maximum([rows["mean"] - rows.low, rows.high - rows["mean"]], 0),
            fmt=line[0] if are_names else line,
            color=colour,
            label=" " * label.startswith("_") + label,  # or Matplotlib leaves it out
            capsize=2,
            elinewidth=0.7,
            markerfacecolor="none",
            markersize=5,
        )
    _set_x_axis(ax, places, values, scale)
    ax.grid(alpha=0.25, lw=0.5)


def _set_x_axis(ax: Axes, places: Any, values: list[Any], scale: str) -> None:
    if scale == "symlog":
        ax.set_xscale(scale, linthresh=min(abs(one) for one in values if one))
    elif scale == "log":
        ax.set_xscale(scale)
    elif scale == "category":
        ax.set_xlim(-0.5, len(values) - 0.5)
    labels = [*map(tick_label, values)]
    drawn_at = ax.xaxis.get_transform().transform(np.array(places, dtype=float))
    room = _least_gap(drawn_at) * inches_across(ax) if len(values) > 1 else np.inf
    is_crowded = room < _inches(labels)
    if scale == "category" or not is_crowded:
        slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        ax.set_xticks(places, labels, **slanted)
        ax.xaxis.set_minor_locator(NullLocator())


def inches_across(ax: Axes) -> float:
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def _inches(labels: list[str]) -> float:
    return max(map(len, labels)) / _TICK_LETTERS_PER_INCH


def label_cells(ax: Axes, across: list[Any], up: list[Any]) -> None:
    """A heat map's columns and rows: all of them, or evenly many."""
    for axis, values in ((ax.xaxis, across), (ax.yaxis, up)):
        step = math.ceil(len(values) / _MOST_CELL_LABELS)
        labels = [*map(tick_label, values[::step])]
        axis.set_ticks(range(0, len(values), step), labels)
        if axis is ax.xaxis and _inches(labels) * len(labels) > inches_across(ax):
            axis.set_tick_params(labelrotation=90)


def make_y_logarithmic(ax: Axes) -> None:
    """With plain numbers, and more of them on a short range."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    digits = (1, 3) if high > _DECADE * low else (1, 2, 3, 5, 7)
    ax.yaxis.set(major_locator=LogLocator(subs=digits), minor_formatter=NullFormatter())
    ax.yaxis.set_major_formatter(lambda y, _: f"{y:,.10g}")


def legend_on_top(figure: Figure) -> None:
    """One for all panels, in as many columns as fit."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    for columns in range(len(entries) if len(entries) <= 4 else 3, 0, -1):
        legend = figure.legend(
            list(entries.values()), list(entries), loc="outside upper center", ncols=columns
        )
        if columns == 1 or legend.get_window_extent().width < figure.bbox.width:
            break
        legend.remove()  # a user's names may be long
