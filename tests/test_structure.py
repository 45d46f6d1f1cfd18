"""The layout that CONTRIBUTING.md describes: which way imports run, and where the paper ends."""

import ast
import inspect
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import sparsestream as ss
from helpers import N, copy_sources, frames, measure, run

ROOT = Path(__file__).parents[1]
LIBRARY = Path(ss.__file__).parent
SOURCES = [*ROOT.glob("lib/**/*.py"), *ROOT.glob("notebooks/support/**/*.py")]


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
        ("lib/sparsestream/beyond/faults/screen.py", "from ...solvers import path"),
        ("lib/sparsestream/data/files/text.py", "from ...beyond.adaptive import group"),
        ("lib/sparsestream/data/gaps/fill.py", "from ...beyond.auto import noise"),
        ("lib/sparsestream/data/gaps/fill.py", "from ..files import text"),
        ("notebooks/support/plots/style.py", "from .. import notebook"),
        ("notebooks/support/trials/signals.py", "from .experiment import Experiment"),
        ("notebooks/support/trials/sensing.py", "from ..sweeps import grids"),
    ],
)
def test_an_import_that_runs_the_wrong_way_is_found(tmp_path, file, line):
    copy_sources(tmp_path)
    with open(tmp_path / file, "a") as source:
        source.write(line + "\n")
    holds, report = lint_imports(tmp_path)
    assert not holds and "BROKEN" in report, report


def folders_entered(stream):
    """By its pushes and its flush, with two complex channels, an overlap and a lost packet."""
    pairs = [(phi, np.outer(y, [1, 1j])) for phi, y in measure(frames(8)[0], k=2)]
    pairs[5] = tuple(part[:0] for part in pairs[5])
    files = set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        run(stream, pairs)
    finally:
        sys.setprofile(None)
    ours = [path for path in map(Path, files) if path.is_relative_to(LIBRARY)]
    return {path.relative_to(LIBRARY).parts[0] for path in ours}


@pytest.mark.parametrize("recipe", ["paper", "authors", "unweighted", lambda window: 0.03])
@pytest.mark.parametrize(
    "options",
    [{}, {"dynamics": ss.Dynamics(frames(1)[1])}, {"on_window": id}, {"method": "sparsa"}],
)
def test_the_paper_runs_alone(recipe, options):
    entered = folders_entered(ss.Stream(ss.LOT(N), 3, 0.01, recipe=recipe, **options))
    assert {"solvers", "bases", "streams"} <= entered
    assert not {"beyond", "data"} & entered


@pytest.mark.parametrize(
    "options",
    [
        {"recipe": "auto"},
        {"noise_std": None},
        {"refine": True, "dynamics": ss.Dynamics(frames(1)[1])},
    ],
)
def test_any_addition_to_the_paper_is_seen_to_go_beyond_it(options):
    options = {"recipe": "paper", "noise_std": 0.01} | options
    assert "beyond" in folders_entered(ss.Stream(ss.LOT(N), 3, **options))


def private_names_of_others(source):
    """The names with an underscore that a module imports or reads, and does not define itself."""
    # NamedTuple's, os's, Numba's and loky's.
    used, defined = set(), {"_replace", "_exit", "_getvalue", "_work_ids"}
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.alias(name) | ast.Attribute(attr=name, ctx=ast.Load()):
                used.add(name)
            case ast.FunctionDef(name) | ast.Name(name, ast.Store()) | ast.Attribute(attr=name):
                defined.add(name)
    return {name for name in used - defined if re.match("_[A-Za-z]", name)}


def test_no_module_reaches_for_anothers_private_names():
    assert private_names_of_others("from a import _b; c._d = e._f + c._d") == {"_b", "_f"}
    found = {path: private_names_of_others(path.read_text()) for path in SOURCES}
    assert len(found) > 100 and {path: names for path, names in found.items() if names} == {}


def test_no_two_classes_share_a_name():
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text()))]
    names = Counter(node.name.strip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert names["Packet"] == 1 and [name for name in names if names[name] > 1] == []


def test_the_reference_has_everything_public():
    page = (ROOT / "docs" / "api.md").read_text()
    entries = dict(re.findall(r"^\.\. auto\w+:: (\w+).*(?:\n +:members: (.*))?", page, re.M))
    names = [name for name, one in vars(ss).items() if not inspect.ismodule(one)]
    assert {name for name in names if name[0] != "_"} == set(ss.__all__) == set(entries)
    dynamics = ss.Dynamics(np.eye(N))
    solver = ss.Solver(np.eye(2), [1, 2], 1)
    for one in ss.Stream(ss.LOT(N)), ss.AdaptiveStream(N), ss.KalmanSmoother(dynamics), solver:
        public = {name for name in dir(one) if name[0] != "_"}
        assert public == set(entries[type(one).__name__].split(", "))
    attributes = re.search(r"Attributes\n.*\n +(.*)", ss.Dynamics.__doc__)[1]
    assert {name for name in dir(dynamics) if name[0] != "_"} == set(attributes.split(", "))
