"""What every notebook needs around its parameters."""

import ast
import difflib
import sys
from collections.abc import Collection, Iterable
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

from .plots.style import use_style

Settings = TypeVar("Settings")


def start() -> None:
    """Refuse a misspelt papermill parameter, set the plots' style, and print the versions."""
    shell = get_ipython()
    cells = shell.user_ns["In"] if shell else []
    injected = [i for i, cell in enumerate(cells) if cell.startswith("# Parameters\n")]
    if injected:  # papermill only warns. Its cell follows the notebook's own.
        check_names(_assigned(cells[injected[-1]]), _assigned(cells[injected[-1] - 1]))
    use_style()
    print(
        f"sparsestream {__version__}, Python {sys.version.split()[0]}, NumPy {np.__version__}, "
        f"SciPy {scipy.__version__}, Numba {numba.__version__}"
    )


def _assigned(source: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a parameter that does not exist, and suggest the one that was meant."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise ValueError(f"unknown parameter {name!r}. {hint}There are: {', '.join(known)}")


def from_parameters(kind: type[Settings], namespace: dict[str, Any]) -> Settings:
    """A dataclass filled from the notebook's variables. An older notebook may lack some."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: namespace[name] for name in names if name in namespace})


def from_text(value: Any) -> Any:
    """A list or a dict that papermill's -p has left as text: "0,100", "[M, -99]" or "{a: 9}"."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        pass
    if not value.startswith("{"):
        return [_entry(entry) for entry in value.strip("()[]").split(",")]
    try:
        return yaml.load(value, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ValueError(f"{value!r} is not a dict such as {{rain: 99.9}}") from None


def _entry(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return None if text.strip() in ("", "None") else text.strip(" '\"")


def project_folder() -> Path:
    """The current folder; or the one above, as Jupyter runs in notebooks/."""
    return Path("..") if Path.cwd().name == "notebooks" else Path()


def from_project(path: Path) -> str:
    """A path as it reads from the project's folder, if it lies within it."""
    whole, root = path.resolve(), project_folder().resolve()
    return (whole.relative_to(root) if whole.is_relative_to(root) else whole).as_posix()


def read_sweep(path: str) -> pd.DataFrame:
    """A sweep's table. The path may also start one folder up."""
    above = Path("..", path)
    return pd.read_csv(above if above.exists() and not Path(path).exists() else path)
