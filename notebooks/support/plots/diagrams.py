"""Figs. 1 to 3, drawn from the real matrices."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from sparsestream import LappedWavelet, LOTPartition
from sparsestream._checks import Array, Indices

from ..trials.signals import demo_signal
from .style import COLOURS, GREEN, Plate, long_form, panels


def _matrix(ax: Axes, matrix: Array, title: str, rows: str, columns: str) -> None:
    top = 1.2 * np.abs(matrix).max()
    drawn = ax.imshow(
        matrix, cmap="RdBu_r", vmin=-top, vmax=top, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(drawn, ax=ax, label="entry", location="bottom", shrink=0.7, aspect=30)
    ax.set(title=title, ylabel=rows, xlabel=columns)
    ax.spines[:].set_visible(True)


def _box(ax: Axes, rows: slice, columns: slice, label: str, colour: str = "black") -> None:
    corner = (columns.start - 0.5, rows.start - 0.5)
    size = (columns.stop - columns.start, rows.stop - rows.start)
    ax.add_patch(
        Rectangle(corner, *size, fill=False, edgecolor=colour, lw=1.4, clip_on=False, zorder=3)
    )
    ax.annotate(
        label,
        (columns.start, rows.stop - 1),
        (4, 6),
        textcoords="offset points",
        color=colour,
        size=9,
    )


def overlapping_systems(Phi: Array, Psi: Array, N: int, active: range) -> Plate:
    """Fig. 1: overlapping measurements and atoms, with the blocks of the active interval boxed."""
    figure, (left, right) = panels(1, 2, 3.7)
    M, samples = len(Phi) * N // Phi.shape[1], slice(active.start * N, active.stop * N)
    _matrix(left, Phi, r"(a) Overlapping measurements, $y = \Phi x$", "measurement", "sample")
    _box(left, slice((active.start + 1) * M, active.stop * M), samples, r"$\bar\Phi$")
    _matrix(right, Psi, r"(b) LOT representation, $x = \Psi\alpha$", "sample", "coefficient")
    _box(right, samples, slice(samples.start, samples.stop + N), r"$\bar\Psi$")
    return Plate(figure, long_form(Phi=Phi, Psi=Psi))


def active_window(system: Array, N: int) -> Plate:
    """Fig. 3: the window's matrix, and its split into committed and unknown columns."""
    figure, axes = panels(1, 2, 3.2)
    titles = r"(a) The active system, $\bar\Phi\bar\Psi$", "(b) Its split"
    for ax, title in zip(axes, titles, strict=True):
        _matrix(ax, system, title, "measurement", "coefficient")
    rows = slice(0, len(system))
    _box(axes[1], rows, slice(N, system.shape[1]), r"$\bar\Phi\tilde\Psi$: unknown")
    _box(axes[1], rows, slice(0, N), r"$\bar\Phi\breve\Psi$", GREEN)
    return Plate(figure, long_form(PhiPsi=system))


def _components(synthesize: Callable[[Array], Array], alpha: Array, edges: Indices) -> Array:
    index = np.arange(len(alpha))
    masks = [(low <= index) & (index < high) for low, high in zip(edges, edges[1:], strict=False)]
    return np.array([synthesize(alpha * mask) for mask in masks])


def projections(partition: LOTPartition, wavelets: LappedWavelet) -> Plate:
    """Fig. 2: a signal as a sum of overlapping, orthogonal parts, in both kinds of basis."""
    edges = np.r_[0, np.cumsum(partition.lengths)]
    chirp = np.sin(np.pi * np.arange(edges[-1]) ** 2 / (8 * edges[-1]))
    alpha, unit = partition.analyze(chirp), np.eye(edges[-1])
    atoms = np.array([partition.synthesize(row) for row in unit])
    # The squares of an interval's atoms add up to the square of its window.
    windows = np.sqrt(np.add.reduceat(atoms**2, edges[:-1]))
    lot = chirp, windows, _components(partition.synthesize, alpha, edges), alpha, edges, 0

    N, lead = wavelets.block_length, wavelets.reach * wavelets.block_length
    pieces = demo_signal("Piece-Regular", 4 * N)
    beta, blocks = wavelets.analyze(pieces).ravel(), N * np.arange(5)

    def synthesize(coefficients: Array) -> Array:
        return wavelets.synthesize(coefficients.reshape(-1, N))

    coarse = N >> wavelets.levels
    picks = [lead + p * N + k for p in range(4) for k in (0, coarse + coarse // 2)]
    functions = np.array([synthesize(np.eye(1, len(beta), k)[0]) for k in picks])
    dwt = pieces, functions, _components(synthesize, beta, lead + blocks), beta, blocks, lead

    figure, axes = panels(6, 2, 6.2, sharex="col")
    names = {"lot": "(a) LOT: a linear chirp", "wavelet": "(b) Wavelets: a piecewise smooth signal"}
    numbers: dict[str, Array] = {}
    for column, name, (x, shapes, parts, coefficients, marks, skip) in zip(
        axes.T, names, (lot, dwt), strict=True
    ):
        column[0].plot(x, color="black", lw=0.7)
        column[0].set(title=names[name], ylabel="$x[n]$")
        for i, shape in enumerate(shapes):
            column[1].plot(
                shape, color=COLOURS[i * len(parts) // len(shapes) % len(COLOURS)], lw=0.8
            )
        column[1].set_ylabel("windows" if name == "lot" else "coarsest atoms")
        for p, ax in enumerate(column[2:5]):
            ax.plot(parts[p], color=COLOURS[p], lw=0.7)
            ax.set_ylabel(rf"$\tilde x_{p}[n]$")
        shown = coefficients[skip:]
        column[5].vlines(np.arange(len(shown)), 0, shown, color="black", lw=0.7)
        column[5].set(ylabel=r"$\alpha_{p,k}$", xlabel="sample, or coefficient")
        for ax in column:
            for mark in marks:
                ax.axvline(mark - 0.5, color="0.6", lw=0.5, ls=":")
        found = {"signal": x, "shapes": shapes.T, "parts": parts[:3].T, "coefficients": shown}
        numbers |= {f"{name}_{key}": value for key, value in found.items()}
    figure.align_ylabels()
    return Plate(figure, long_form(**numbers))
