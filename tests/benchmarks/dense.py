"""A window's matrix itself, for the rivals and for checks. No solver of ours forms it."""

import numpy as np

from sparsestream._checks import Array
from sparsestream.streams.window import Window


def dense(window: Window) -> Array:
    """The A of equation 14 or 20, stored by columns."""
    A, row = np.zeros((len(window.y), len(window.x)), order="F"), 0
    for part in window.rows:
        top, row = row, row + len(part.y)
        A[top:row, part.first - window.first : part.end - window.first] = part.columns.T
    return A
