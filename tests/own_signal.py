"""Notebook 9's cells, run in this process."""

from pathlib import Path
from types import SimpleNamespace

import nbformat

NOTEBOOK = Path(__file__).parents[1] / "notebooks" / "09_own_signal.ipynb"
CELLS = [cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]
DRAWING = [cell.source for cell in CELLS if "hide-input" in cell.metadata.get("tags", [])]
PARAMETERS, IMPORTS, READ, RECOVER, WRITE, *LATER = (
    cell.source for cell in CELLS if cell.source not in DRAWING
)


def after(cells, **parameters):
    """The notebook's variables, once these cells have run."""
    variables = {}
    exec(PARAMETERS, variables)
    assert parameters.keys() <= variables.keys()
    variables |= parameters
    for cell in (IMPORTS, *DRAWING, *cells):
        exec(cell, variables)
    return SimpleNamespace(**variables)


def done(signal_path, **parameters):
    """The result, once it is written."""
    return after([READ, RECOVER, WRITE], signal_path=signal_path, **parameters).recovery
