"""The benchmark's plot."""

import pandas as pd
from sparsestream.experiments.plots.style import BLUE, Plate, panels


def race(table: pd.DataFrame) -> Plate:
    """Milliseconds for each window: our whole push, and each peer's solve."""
    times = table.drop(columns=["speed-up", "on streaming", "peer misses"])
    recipes = times.index.unique("recipe")
    figure, axes = panels(len(recipes), len(times) // len(recipes), 5.0, sharey=True, sharex=True)
    for ax, (case, row) in zip(axes.flat, times.iterrows(), strict=True):
        ax.scatter(row, row.index, s=18, c=[BLUE] + ["0.45"] * (len(row) - 1), zorder=2)
        for name, value in row.items():
            ax.annotate(
                f"{value:.3g}", (value, name), (4, -2.5), textcoords="offset points", size=6.5
            )
        ratios = f"{table['speed-up'][case]:.1f} x; {table['on streaming'][case]:.1f} x"
        ax.set(title=f"{case[1]}\n{ratios}", xscale="log")
        ax.set_xlim(times.min().min() / 2, times.max().max() * 6)
        ax.grid(alpha=0.25, lw=0.5)
    for ax, recipe in zip(axes[:, 0], recipes, strict=True):
        ax.set_ylabel(f"{recipe} recipe")
    caption = (
        "ms for a window at R = 4, on one thread. A peer with no dot was not accurate in time.\n"
        "The ratios are to the fastest library, and to the fastest that keeps its Gram matrix."
    )
    figure.supxlabel(caption, size=8)
    axes[0, 0].invert_yaxis()
    return Plate(figure, table.reset_index())
