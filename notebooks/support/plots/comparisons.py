"""Methods against each other, in the figures of the notebooks and of the recordings."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ..sweeps import results
from .axes import legend_on_top
from .charts import Chart
from .style import BLUE, PINK, RED, Plate, literal, nothing_to_draw, panels

_RIVALS = {
    "lot": (r"$\ell_1$, LOT", BLUE, "s"),
    "lapped_wavelet": (r"$\ell_1$, wavelets", PINK, "^"),
    "wiener": ("Wiener in the LOT, told the noise", "black", "x"),
    "adaptive": ("adaptive", RED, "o"),
}
_COSTS = (
    "Costs are for the whole stream, on one thread. A product with A or its transpose counts a "
    "half, and a homotopy step counts one."
)


def solver_comparison(table: pd.DataFrame, signal: str) -> Plate:
    """Part (b) of Figs. 4 to 7: SER, products and time, with a row for each other setting.

    It has all of a table's variants, but for those that only repeat one under the "paper" recipe.
    """
    table = results.of_signals(table, [signal])
    if table.empty:
        return nothing_to_draw(f"The table has no {signal}.")
    present = list(table.variant.unique())
    repeats = [f"{name}+paper" for name in present] + ["paper"] * ("homotopy" in present)
    drawn = [name for name in present if name not in repeats]
    quantities = ["ser_db", "products", "seconds"]
    plate = Chart(x=_paper_axis(table), quantity=quantities, variants=drawn).draw(table)
    return replace(plate, caption=f"{plate.caption} {_COSTS}")


def ser_comparison(
    table: pd.DataFrame,
    signals: Sequence[str],
    variants: Sequence[str],
    along: str | None = None,
    labels: dict[str, str] | None = None,
) -> Plate:
    """The SER of some variants, with a panel for each signal and each other setting."""
    absent, table = results.missing(table, signals, variants), results.of_signals(table, signals)
    if not (drawn := [name for name in variants if name in set(table.variant)]):
        return nothing_to_draw(absent)
    labels = {name: text for name, text in (labels or {}).items() if name in (*drawn, *table)}
    plate = Chart(x=along or _paper_axis(table), variants=drawn, labels=labels).draw(table)
    return replace(plate, caption=f"{plate.caption} {absent}".strip())


def _paper_axis(table: pd.DataFrame) -> str | None:
    return "R" if "R" in results.varied(results.aligned(table)) else None


def survey_overview(table: pd.DataFrame) -> Plate:
    """Each estimator's SER on each recording, under the table's first kind of sensing."""
    shown = table[table.sensing == table.sensing.iloc[0]].sort_values("role", kind="stable")
    labels = shown.file.map(literal).str.rsplit(".", n=1).str[0] + (" (" + shown.role + ")").where(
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
    legend_on_top(figure)
    figure.supxlabel(f"{shown.sensing.iloc[0]!r} sensing at 35 dB, N = 256, one seed.", size=7)
    return Plate(figure, table)
