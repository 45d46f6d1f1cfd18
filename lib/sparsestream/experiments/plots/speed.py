"""The benchmark's plot."""

import pandas as pd

from .style import BLUE, Plate, panels


def race(table: pd.DataFrame) -> Plate:
    """Milliseconds for each window: our whole push, and each peer's solve."""
    times = table.drop(columns=["speed-up", "peer misses"])
    figure, axes = panels(1, len(times), 2.7, sharey=True, sharex=True)
    for ax, (signal, row) in zip(axes, times.iterrows(), strict=True):
        ax.scatter(row, row.index, s=18, c=[BLUE] + ["0.45"] * (len(row) - 1), zorder=2)
        for name, value in row.items():
            ax.annotate(
                f"{value:.3g}", (value, name), (4, -2.5), textcoords="offset points", size=6.5
            )
        ax.set(
            title=f"{signal}: {table['speed-up'][signal]:.1f} x",
            xscale="log",
            xlabel="ms per window",
        )
        ax.set_xlim(times.min().min() / 2, times.max().max() * 5)
        ax.grid(alpha=0.25, lw=0.5)
    axes[0].invert_yaxis()
    return Plate(figure, table.reset_index(names="signal"))
