"""What every notebook needs around its parameters."""

import ast
import sys
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import pandas as pd
import scipy
import yaml
from IPython import get_ipython

from sparsestream import __version__

from .parameters import as_dict, as_list, check_names, from_text
from .places import from_project, project_folder, to_read, to_write
from .plots.style import use_style
from .steps import Steps
from .trials.experiment import SETTINGS, Experiment
from .trials.own_parts import keywords_of

__all__ = [
    "Steps",
    "as_list",
    "experiment_from",
    "from_parameters",
    "from_project",
    "from_text",
    "keywords_of",
    "project_folder",
    "read_sweep",
    "start",
    "to_read",
    "to_write",
]
Settings = TypeVar("Settings")


def start(also_known: Collection[str] = ()) -> None:
    """Refuse a misspelt papermill parameter, set the plots' style, and print the versions."""
    declared, injected = _parameter_names()
    check_names(injected, [*declared, *also_known])  # papermill only warns
    use_style()
    print(
        f"sparsestream {__version__}, Python {sys.version.split()[0]}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, Numba {numba.__version__}"
    )


def _parameter_names() -> tuple[list[str], list[str]]:
    """Those of the notebook's own cell, and of papermill's, which follows it. Else none."""
    shell = get_ipython()
    cells = shell.user_ns["In"] if shell else []
    injected = [i for i, cell in enumerate(cells) if cell.startswith("# Parameters\n")]
    if not injected:
        return [], []
    return _assigned(cells[injected[-1] - 1]), _assigned(cells[injected[-1]])


def _assigned(source: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def from_parameters(kind: type[Settings], namespace: dict[str, Any]) -> Settings:
    """A dataclass filled from the notebook's variables. An older notebook may lack some."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: namespace[name] for name in names if name in namespace})


def experiment_from(namespace: dict[str, Any]) -> Experiment:
    """Notebook 4's experiment. papermill may give the keywords one by one, as a grid does."""
    declared, injected = _parameter_names()
    named = [name for name in injected if name not in declared]
    if namespace["keywords"] is None:  # a sweep always gives them
        named += [name for name in injected if name in SETTINGS]
    keywords = as_dict("keywords", namespace["keywords"], yaml.SafeLoader)
    keywords = keywords | {name: namespace[name] for name in named}
    return from_parameters(Experiment, namespace | {"keywords": keywords})


def read_sweep(path: str | Path) -> pd.DataFrame:
    """A sweep's table. Only an empty cell is missing, as a keyword's value may be "None"."""
    return pd.read_csv(to_read(path), keep_default_na=False, na_values=[""])
