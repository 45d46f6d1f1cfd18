"""A default push against that of an earlier commit, in one process."""

import importlib.util
import io
import subprocess
import sys
import zipfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

import sparsestream
from sparsestream.streams.estimator import push_all

from ..sensing import ser_db
from ..signals import FRAMES, demo_signal, shift_matrix
from ..trials import Experiment
from .clock import in_turns, pushes

_N = 256


def library_at(commit: str, folder: Path) -> ModuleType | None:
    """The library as git's history has it, under another name; or None with no such history."""
    name, command = f"sparsestream_{commit}", ["git", "archive", "--format=zip"]
    root = Path(__file__).parents[3]
    found = subprocess.run([*command, f"{commit}:lib/sparsestream"], cwd=root, capture_output=True)
    if found.returncode:
        return None
    if not (folder / name).exists():  # or its kernels would be compiled again
        zipfile.ZipFile(io.BytesIO(found.stdout)).extractall(folder / name)
    spec: Any = importlib.util.spec_from_file_location(name, folder / name / "__init__.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _default_stream(library: Any, signal: str) -> Any:
    """As in the paper's experiments."""
    if signal not in FRAMES:
        return library.Stream(library.LOT(_N))
    model = library.Dynamics(shift_matrix(_N), 0.5, demo_signal(signal, _N))
    return library.Stream(library.BlockWavelet(_N), 3, dynamics=model)


def against(library: ModuleType | None, signals: Iterable[str], repeats: int) -> pd.DataFrame:
    """The mean of all pushes at R = 4, each at its best turn. It is empty with no library."""
    rows = {}
    for signal in signals if library else ():
        data = Experiment(signal, R=4).measurements()
        pairs, versions = list(data), {"now": sparsestream, "before": library}
        makers = {name: partial(_default_stream, one, signal) for name, one in versions.items()}
        runs = {name: pushes(make, pairs) for name, make in makers.items()}
        now, before = in_turns(runs, repeats).values()
        sers = [ser_db(data.blocks.ravel(), push_all(make(), pairs)) for make in makers.values()]
        rows[signal] = {
            "now (ms)": now.mean(),
            "before (ms)": before.mean(),
            "speed-up": before.mean() / now.mean(),
            "in the median push": np.median(before / now),
            "change of SER (dB)": sers[0] - sers[1],
        }
    return pd.DataFrame(rows).T
