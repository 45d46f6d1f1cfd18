"""One look for all figures, and how they are saved."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparsestream._checks import Array

from ..places import to_write

# Okabe and Ito's colours, which stay distinct under colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
WIDTH = 7.2  # inches: two columns of a journal page
_LINE = 100  # characters


def use_style() -> None:
    plt.rcParams.update(
        {
            "font.size": 8,
            "axes.titlesize": 8.5,
            "axes.titlelocation": "left",
            "axes.prop_cycle": plt.cycler(color=COLOURS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "lines.linewidth": 1.1,
            "lines.markersize": 4,
            "image.cmap": "cividis",
            "figure.constrained_layout.use": True,
            "figure.dpi": 110,
            "pdf.fonttype": 42,
        }
    )


@dataclass(frozen=True)
class Plate:
    """A figure, its numbers, and a caption that is not drawn in it."""

    figure: Figure
    numbers: pd.DataFrame
    caption: str = ""

    def save(self, folder: str | Path | None, name: str) -> None:
        """Write name.png, name.pdf and name.csv, unless `folder` is None.

        The caption goes into the PNG's metadata, from where the page of figures takes it.
        """
        if folder is not None:
            folder = to_write(folder)
            folder.mkdir(parents=True, exist_ok=True)
            described = {"Description": self.caption}
            self.figure.savefig(folder / f"{name}.png", dpi=200, metadata=described)
            self.figure.savefig(folder / f"{name}.pdf", dpi=200, metadata={"CreationDate": None})
            self.numbers.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g")

    def show(self, folder: str | Path | None, name: str) -> None:
        """Save it, and show it in a notebook with the caption below."""
        self.save(folder, name)
        plt.show()
        print(self.caption)


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure of the standard width, and its axes."""
    return plt.subplots(rows, columns, figsize=(WIDTH, height), **options)


def literal(text: str) -> str:
    """A user's text for a figure. Matplotlib takes what stands between dollars for a formula."""
    return text.replace("$", r"\$")


def nothing_to_draw(reason: str) -> Plate:
    """It takes a figure's place, so that no older file stays under that name."""
    figure, ax = panels(1, 1, 0.8)
    ax.text(0, 0.5, literal(textwrap.fill(reason, _LINE)), va="center")
    ax.set_axis_off()
    return Plate(figure, pd.DataFrame(columns=["signal", "variant"]), reason)


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)


def image(ax: Axes, values: Array, label: str, **options: Any) -> None:
    """Draw a matrix with row 0 at the bottom, and its colour bar."""
    drawn = ax.imshow(values, origin="lower", aspect="auto", **options)
    ax.figure.colorbar(drawn, ax=ax, label=label, pad=0.02)


def decibels(values: Array, peak: float) -> Array:
    return 20 * np.log10(np.abs(values) / (peak or 1.0) + 1e-12)


def long_form(**arrays: Array) -> pd.DataFrame:
    """The nonzero entries of named vectors and matrices, as one table."""
    tables = []
    for name, values in arrays.items():
        matrix = values.reshape(len(values), -1)
        row, column = np.nonzero(np.abs(matrix) > 1e-14)
        tables.append(
            pd.DataFrame(
                {"array": name, "row": row, "column": column, "value": matrix[row, column]}
            )
        )
    return pd.concat(tables)


def by_block(**arrays: Array) -> pd.DataFrame:
    """Named arrays of one shape, with a row for each block, as one table."""
    block, index = np.indices(next(iter(arrays.values())).shape)
    rounded = {name: np.ravel(values.round(5) + 0.0) for name, values in arrays.items()}
    return pd.DataFrame({"block": block.ravel(), "index": index.ravel(), **rounded})
