"""The layout that docs/api.md describes: which way imports run, and where the paper ends."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def lint_imports(root):
    """Check the contracts in pyproject.toml on a tree. Gives whether they hold, and the report."""
    program = "from importlinter import cli; cli.lint_imports_command(['--no-cache'])"
    environment = os.environ | {"PYTHONPATH": str(root / "lib")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=root, env=environment, capture_output=True, text=True
    )
    return done.returncode == 0, done.stdout + done.stderr


def test_imports_run_one_way():
    holds, report = lint_imports(ROOT)
    assert holds and "0 broken" in report, report


@pytest.mark.parametrize(
    "file, line",
    [
        ("lib/sparsestream/solvers/api.py", "import sparsestream.beyond.auto.channel"),
        ("lib/sparsestream/bases/basis.py", "from .. import Stream"),
        ("lib/sparsestream/streams/window.py", "def late(): from ..data.gaps import fill"),
        ("lib/sparsestream/beyond/faults/screen.py", "from ..adaptive import group"),
        ("lib/sparsestream/recover.py", "from . import experiments"),
        ("lib/sparsestream/solvers/path.py", "from . import homotopy"),
        ("notebooks/support/signals.py", "from .trials import Experiment"),
    ],
)
def test_an_import_that_runs_the_wrong_way_is_found(tmp_path, file, line):
    for folder in ("lib", "notebooks/support"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with open(tmp_path / file, "a") as source:
        source.write(line + "\n")
    holds, report = lint_imports(tmp_path)
    assert not holds and "BROKEN" in report, report
