"""Methods against each other, from a sweep's table. Bars span the trials, from least to most."""

import textwrap
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .style import BLUE, GREEN, ORANGE, PINK, RED, SKY, Plate, panels

# The label, colour and line of each variant.
_LOOKS = {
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
_RIVALS = {
    "lot": (r"$\ell_1$, LOT", BLUE, "s"),
    "lapped_wavelet": (r"$\ell_1$, wavelets", PINK, "^"),
    "wiener": ("Wiener in the LOT, told the noise", "black", "x"),
    "adaptive": ("adaptive", RED, "o"),
}
_AXES = {
    "R": "compression factor $R = N/M$",
    "snr_db": "SNR of the measurements (dB)",
    "block_length": "block length N (samples)",
    "window": "window P (blocks)",
    "weight": r"weight $\lambda$",
    "length": "length (samples)",
    "basis": "basis",
    "recipe": "recipe",
    "corrupt": "share of corrupt measurements",
    "corrupt_size": "size of the errors, in RMS of y",
    "burst": "length of a burst",
    "saturated": "share of saturated measurements",
    "dark_level": "dark level, in RMS of y",
    "sensing": "sensing",
    "seed": "seed",
    "trials": "trials",
    "nonzeros": "nonzero coefficients in each block",
}
_CAPTION_WIDTH = 135  # characters
_QUANTITIES = {"ser_db": "SER (dB)", "products": "applications of $A^T A$", "seconds": "time (s)"}


def _looks(variants: Sequence[str]) -> dict[str, tuple[str, str, str]]:
    spare = zip(cycle(_SPARE_COLOURS), cycle(_SPARE_LINES))
    return {name: _LOOKS.get(name) or (name, *next(spare)) for name in variants}


def _caption(figure: Figure, text: str, table: pd.DataFrame, drawn: Sequence[str]) -> None:
    """Some text, and the names of the table's variants that are not drawn."""
    if others := [name for name in table.variant.unique() if name not in drawn]:
        text += f" In the table, but not drawn here: {', '.join(others)}."
    figure.supxlabel(textwrap.fill(text, _CAPTION_WIDTH), size=7)


def _curves(
    ax: Axes,
    table: pd.DataFrame,
    variants: Sequence[str],
    quantity: str = "ser_db",
    along: str = "R",
    labels: dict[str, str] | None = None,
) -> pd.DataFrame:
    """Draw means and ranges, and give their numbers."""
    chosen = table[table.variant.isin(variants)]
    grouped = chosen.groupby(["signal", "variant", along], sort=False)[quantity]
    numbers = (
        grouped.agg(["mean", "std", "min", "max", "count"])
        .reset_index()
        .sort_values(along, kind="stable")
    )
    for variant, (label, colour, line) in _looks(variants).items():
        rows = numbers[(numbers.variant == variant) & numbers["mean"].notna()]
        if len(rows):
            bars = (rows["mean"] - rows["min"]).clip(0), (rows["max"] - rows["mean"]).clip(0)
            ax.errorbar(
                rows[along], rows["mean"], bars, fmt=line, color=colour, capsize=2, elinewidth=0.7,
                label=(labels or {}).get(variant, label), markerfacecolor="none", markersize=5,
            )  # fmt: skip
    ax.set(xlabel=_AXES[along], ylabel=_QUANTITIES[quantity], xticks=numbers[along].unique())
    ax.grid(alpha=0.25, lw=0.5)
    return numbers.assign(quantity=quantity)


def _legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        entries |= {
            label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
    for columns in range(len(entries) if len(entries) <= 4 else 3, 0, -1):
        legend = figure.legend(
            list(entries.values()), list(entries), loc="outside upper center", ncols=columns
        )
        if columns == 1 or legend.get_window_extent().width < figure.bbox.width:
            break
        legend.remove()  # a user's names may be long


def solver_comparison(table: pd.DataFrame, signal: str) -> Plate:
    """Part (b) of Figs. 4 to 7: SER, products and time against R.

    It has all of a table's variants, but for those that only repeat one under the "paper" recipe.
    """
    table = table[table.signal.str.lower() == signal.lower()]
    figure, axes = panels(1, 3, 2.9)
    present = list(table.variant.unique())
    repeats = [f"{name}+paper" for name in present] + ["paper"] * ("homotopy" in present)
    drawn, numbers = [name for name in present if name not in repeats], []
    for ax, quantity in zip(axes, _QUANTITIES, strict=True):
        numbers.append(_curves(ax, table, drawn, quantity).dropna(subset="mean"))
        if quantity != "ser_db" and len(numbers[-1]):
            ax.set_yscale("log")
            ax.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
            ax.yaxis.set_major_formatter("{x:,g}")
    axes[0].set_title(signal if present else f"The table has no {signal}")
    axes[1].set_title("Whole stream")
    axes[2].set_title("Whole stream, one thread")
    _legend(figure)
    recipe = "/".join(table[table.variant == "homotopy"].recipe.unique())
    recipe = recipe and f"Recipe, unless named: {recipe}. "
    text = (
        f"Bars span {table.trial.nunique()} trials. {recipe}"
        "DCT and DWT use the homotopy. All three solvers are compiled; Kalman calls LAPACK. Every "
        "product with $A$ or $A^T$ counts a half, whatever it is for, and a homotopy step counts "
        "one. Only those solvers count products."
    )
    _caption(figure, text, table, drawn)
    return Plate(figure, pd.concat(numbers))


def ser_comparison(
    table: pd.DataFrame,
    signals: Sequence[str],
    variants: Sequence[str],
    along: str = "R",
    labels: dict[str, str] | None = None,
) -> Plate:
    """The SER of some variants, with a panel for each signal."""
    rows = -(-len(signals) // 2)
    figure, axes = panels(rows, min(len(signals), 2), 0.5 + 2.3 * rows, squeeze=False)
    numbers = []
    for ax, signal in zip(axes.flat, signals, strict=False):
        numbers.append(
            _curves(ax, table[table.signal == signal], variants, "ser_db", along, labels)
        )
        ax.set_title(signal)
    for ax in axes.flat[len(signals) :]:
        ax.remove()
    _legend(figure)
    shown = table[table.signal.isin(signals)]
    _caption(figure, f"Bars span {table.trial.nunique()} trials.", shown, variants)
    return Plate(figure, pd.concat(numbers))


def sweep_overview(table: pd.DataFrame) -> Plate:
    """Any sweep: the SER along its longest axis, with a panel for each value of the others."""
    counts = (
        table.groupby(["signal", "variant"])[[name for name in _AXES if name in table]]
        .nunique()
        .max()
    )
    along = str(counts.idxmax())
    titles = table.signal
    for name in counts.index[counts > 1].drop(along, errors="ignore"):
        titles = titles + f", {name} = " + table[name].astype(str)
    return ser_comparison(
        table.assign(signal=titles), list(titles.unique()), list(table.variant.unique()), along
    )


def fault_overview(table: pd.DataFrame) -> Plate:
    """SER against the share of bad measurements, with a panel for each signal and kind of fault."""
    signals, faults = table.signal.unique(), table.fault.unique()
    figure, axes = panels(len(signals), len(faults), 0.6 + 2.1 * len(signals), squeeze=False)
    for ax, (signal, fault) in zip(axes.flat, product(signals, faults), strict=True):
        own = table[(table.signal == signal) & (table.fault == fault)]
        for variant in ("paper", "auto", "adaptive"):
            rows, (label, colour, line) = own[own.variant == variant], _LOOKS[variant]
            ax.plot(100 * rows.share, rows.ser_db, line, color=colour, label=label, mfc="none")
            if variant != "paper":
                label = f"{label}, bad ones left out"
                ax.plot(100 * rows.share, rows.left_out_db, ":", color=colour, label=label)
        ax.set(title=signal, xlabel=f"{fault} measurements (%)", ylabel="SER (dB)")
        ax.grid(alpha=0.25, lw=0.5)
    _legend(figure)
    return Plate(figure, table)


def survey_overview(table: pd.DataFrame) -> Plate:
    """Each estimator's SER on each recording, under the table's first kind of sensing."""
    shown = table[table.sensing == table.sensing.iloc[0]].sort_values("role", kind="stable")
    labels = shown.file.str.rsplit(".", n=1).str[0] + (" (" + shown.role + ")").where(
        shown.role != "other", ""
    )
    factors, height = shown.R.unique(), 1.2 + 0.2 * shown.file.nunique()
    figure, axes = panels(1, len(factors), height, sharey=True, squeeze=False)
    for ax, R in zip(axes[0], factors, strict=True):
        own = shown.R == R
        for name, (label, colour, marker) in _RIVALS.items():
            look = {
                "color": colour,
                "label": label,
                "fillstyle": "full" if marker == "o" else "none",
            }
            ax.plot(shown[name][own], labels[own], marker, **look)
        ax.set(title=f"R = {R}", xlabel="SER (dB)")
        ax.grid(alpha=0.25, lw=0.5)
    axes[0, 0].set_ylim(shown.file.nunique() - 0.5, -0.5)
    _legend(figure)
    figure.supxlabel(f"{shown.sensing.iloc[0]!r} sensing at 35 dB, N = 256, one seed.", size=7)
    return Plate(figure, table)
