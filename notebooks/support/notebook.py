"""What every notebook needs around its parameters."""

import ast
import sys
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numba
import numpy as np
import scipy
from IPython import get_ipython

from sparsestream import __version__

from .parameters import Values, as_dict, check_names
from .plots.style import use_style
from .trials import user_code
from .trials.experiment import SETTINGS, Experiment
from .trials.own_parts import keywords_of

Settings = TypeVar("Settings")


def start(takes_keywords: bool = False) -> None:
    """Refuse a misspelt papermill parameter, set the plots' style, and print the versions.

    If the notebook `takes_keywords` for a user's functions, `experiment_from` checks the names.
    """
    declared, injected = _parameter_names()
    if not takes_keywords:
        check_names(injected, declared)  # papermill only warns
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
    """A dataclass filled from the notebook's variables."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: namespace[name] for name in names})


def experiment_from(namespace: dict[str, Any]) -> Experiment:
    """Notebook 4's experiment. papermill may give the keywords one by one, as a grid does."""
    declared, injected = _parameter_names()
    user_code.start_afresh()  # so that an edit counts, and no run inherits another's state
    check_names(injected, [*declared, *keywords_of(namespace)])
    named = [name for name in injected if name not in declared]
    if namespace["keywords"] is None:  # a sweep always gives them
        named += [name for name in injected if name in SETTINGS]
    keywords = as_dict("keywords", namespace["keywords"], Values)
    keywords = keywords | {name: namespace[name] for name in named}
    return from_parameters(Experiment, namespace | {"keywords": keywords})


class Steps:
    """Lets a cell run only if the steps before it have finished, under the present parameters.

    Jupyter runs cells in any order, and a cell that fails leaves the last run's variables behind.
    A step's cell calls `begin` first and `end` last. Beginning a step voids all later ones.
    """

    def __init__(self, names: list[str], namespace: dict[str, Any], watched: Iterable[str]) -> None:
        self._names, self._namespace, self._watched = names, namespace, list(watched)
        self._finished = 0
        self._used: dict[str, str] = {}

    def begin(self, name: str) -> None:
        number = self._names.index(name)
        if number:
            self.need(self._names[number - 1])
        else:
            self._used = self._parameters()
        self._finished = number

    def end(self) -> None:
        self._finished += 1

    def need(self, name: str) -> None:
        """Refuse to go on, unless this step has finished and no parameter has changed since."""
        now = self._parameters()
        changed = [one for one in self._used if self._used[one] != now[one]]
        if changed:
            raise RuntimeError(
                f"{', '.join(changed)} changed; run the cells from {self._names[0]!r} on again"
            )
        if self._finished <= self._names.index(name):
            raise RuntimeError(
                f"{self._names[self._finished]!r} has not finished; run the cells from there on"
            )

    def _parameters(self) -> dict[str, str]:
        return {name: repr(self._namespace.get(name)) for name in self._watched}
