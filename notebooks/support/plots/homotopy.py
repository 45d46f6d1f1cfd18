"""The homotopy's path, and its steps."""

import pandas as pd

from sparsestream._checks import counted

from .style import BLUE, GREEN, RED, Plate, panels


def path(points: pd.DataFrame) -> Plate:
    """Each coefficient that is ever nonzero, against epsilon."""
    figure, ax = panels(1, 1, 3.0)
    moving = points.loc[:, points.any()]
    for _, values in moving.items():
        enters, leaves = values.iloc[0] == 0, values.iloc[-1] == 0
        look = (
            ("ends at zero", RED, "--")
            if leaves
            else ("enters", GREEN, "-")
            if enters
            else ("stays", BLUE, ":")
        )
        ax.plot(values, look[2], color=look[1], label=look[0])
    for epsilon in points.index[1:-1]:
        ax.axvline(epsilon, color="0.85", lw=0.5, zorder=0)
    handles, labels = ax.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=3)
    ax.set(
        xlabel=r"homotopy parameter $\epsilon$ (a grey line at each step)",
        ylabel="coefficient",
        xlim=(0, 1),
    )
    return Plate(figure, moving.add_prefix("x").reset_index())


def steps(table: pd.DataFrame) -> Plate:
    """Warm against cold, for each kind of change."""
    figure, axes = panels(1, table.change.nunique(), 2.5, sharey=True)
    grouped = table.groupby(["change", "start", "percent"], sort=False).steps
    numbers = grouped.agg(["mean", "min", "max"]).reset_index()
    for ax, (change, rows) in zip(axes, numbers.groupby("change", sort=False), strict=True):
        for start, colour, line in (("cold", RED, "D--"), ("warm", BLUE, "o-")):
            part = rows[rows.start == start]
            ax.plot(part.percent, part["mean"], line, color=colour, label=f"{start} start")
            ax.fill_between(part.percent, part["min"], part["max"], color=colour, alpha=0.15, lw=0)
        ax.set(
            title=str(change).replace(" ", "\n").replace("y\n", "$y$\n"),
            xscale="log",
            yscale="log",
            xlabel="change (%)",
        )
        ax.set_xticks(part.percent, part.percent)
    axes[0].set_ylabel("homotopy steps")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    trials = counted(table.trial.nunique(), "trial")
    return Plate(figure, numbers, f"The shading spans {trials}, from the least to the most.")
