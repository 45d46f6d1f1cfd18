"""A user's Python files: how they are imported, when their runs are reused, and how they travel."""

import importlib
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from sparsestream.experiments import sweep
from sparsestream.experiments.sweeps import runs, workers
from sparsestream.experiments.trials import user_code

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "04_experiment.ipynb"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    user_code.start_afresh()  # of any files that another test has named
    yield write
    user_code.start_afresh()


def functions(*files):
    return list(user_code.functions({file: (Path(file).resolve(), "f") for file in files}).values())


def function(file):
    return functions(file)[0]


PARALLEL = """
import joblib, helper
def gain(): return helper.GAIN
def f(): return joblib.Parallel(2)([joblib.delayed(gain)()])[0]
"""
BY_PATH = """
import os, sys
sys.path.insert(0, os.path.dirname(__file__) + "/more")
def f():
    import helper
    return helper.GAIN
"""


@pytest.mark.parametrize(
    ("helper", "code"),
    [
        ("helper.py", "from helper import GAIN\ndef f(): return GAIN"),
        ("helper.py", "def f():\n    import helper\n    return helper.GAIN"),
        ("utils/gain.py", "from utils.gain import GAIN\ndef f(): return GAIN"),
        ("more/helper.py", BY_PATH),
        ("helper.py", PARALLEL),
    ],
)
def test_a_folder_has_its_own_helper_and_two_of_a_name_are_refused(
    write, monkeypatch, helper, code
):
    write({"helper.py": "GAIN = 0"})
    monkeypatch.syspath_prepend(Path.cwd())
    for gain in (1, 2):
        write({f"v{gain}/mine.py": code, f"v{gain}/{helper}": f"GAIN = {gain}"})
    path = list(sys.path)
    assert [function(f"v{gain}/mine.py")() for gain in (1, 2, 1)] == [1, 2, 1]
    assert not list(Path().rglob("*.pyc"))  # which the next edit could be too quick for
    write({f"v1/{helper}": "GAIN = 3"})
    user_code.start_afresh()
    assert sys.path == path and not {"mine", "helper", "utils"} & sys.modules.keys()
    assert function("v1/mine.py")() == 3
    refusal = pytest.raises(ValueError, match="two helpers are named '(helper|utils.gain)'")
    with refusal, user_code.unambiguous():
        functions("v1/mine.py", "v2/mine.py")[1]()


def test_a_folder_that_a_later_cell_puts_on_the_path_stays_there(write, monkeypatch):
    write({"own/mine.py": "def f(): return 1", "tools/plotting_tools.py": ""})
    function("own/mine.py")
    monkeypatch.syspath_prepend(tools := Path("tools").resolve())
    module = importlib.import_module("plotting_tools")
    user_code.start_afresh()
    assert sys.path[0] == str(tools) and str(Path("own").resolve()) not in sys.path
    assert sys.modules.pop("plotting_tools") is module


def test_two_named_files_may_have_one_name(write):
    write({f"v{i}/mine.py": f"import own{i}\ndef f(): return {i}" for i in range(3)})
    write({f"v{i}/{name}.py": "" for i in range(3) for name in (f"own{i}", "unused")})
    assert [f() for f in functions(*(f"v{i}/mine.py" for i in range(3)))] == [0, 1, 2]


def test_two_helpers_in_different_runs_are_refused_before_any(write):
    for name in ("one", "two"):
        write({f"{name}/{name}.py": "import helper" + METHOD.format(1), f"{name}/helper.py": ""})
    with pytest.raises(ValueError, match="two helpers are named 'helper'"):
        sweep.expand([GRID | {"variants": [f"{name}/{name}.py:f"]} for name in ("one", "two")], {})


@pytest.mark.parametrize("marked", [[], ["lab/__init__.py", "lab/methods/__init__.py"]])
def test_a_file_in_a_package_has_its_full_name(write, marked):
    code = "from ..util import x\nfrom . import near\nimport beside\n"
    write({"lab/methods/mine.py": code + "def f(): return __name__, x, near.y, beside.z"})
    write(
        {"lab/util.py": "x = 1", "lab/methods/near.py": "y = 2", "lab/methods/beside.py": "z = 3"}
    )
    write(dict.fromkeys(marked, ""))
    assert function("lab/methods/mine.py")() == ("lab.methods.mine", 1, 2, 3)


@pytest.mark.parametrize("name", ["signal", "iniconfig", "mistune", "try.2"])
def test_a_file_may_have_a_librarys_name_or_a_dot(write, tmp_path, name):
    library = name if name.isidentifier() else "json"
    write({f"own/{name}.py": f"import {library}\ndef f(): return {library}.__file__"})
    assert not Path(function(f"own/{name}.py")()).is_relative_to(tmp_path)


def test_numbas_cache_serves_the_users_own_import_too(write):
    write({"fast.py": "import numba\n@numba.njit(cache=True)\ndef f(x): return x + 1"})
    assert function("fast.py")(1) == 2
    code = "import fast; assert fast.f(1) == 2 and fast.f.stats.cache_hits"
    subprocess.run([sys.executable, "-c", code], check=True)


METHOD = """
from pathlib import Path
import numpy as np
def f(pairs, *_):
    gain = {}
    return gain * np.concatenate([np.linalg.lstsq(phi, y)[0] for phi, y in pairs])
"""
GRID = {"R": 2, "N": 64, "length": 1024, "trials": 1, "variants": ["v1/mine.py:f"]}


def test_what_is_reused(write, monkeypatch):
    """Seed 0 has no file of a user's, seed 1 has a recording, and seeds 2 and 3 have code."""
    write({"v1/mine.py": METHOD.format(1), "v1/helper.py": "", "v1/utils/more.py": ""})
    np.save("take.npy", np.cos(np.arange(1024)))
    ours = GRID | {"variants": ["homotopy"]}
    grids = [ours | {"seed": 0}, ours | {"seed": 1, "signal": "take.npy"}, GRID | {"seed": [2, 3]}]

    def made(failing=None, resume=False):
        def run(task):
            seeds.append(seed := task.parameters["seed"])
            return runs.Finished(None if seed == failing else "R\n2", "")

        seeds = []
        monkeypatch.setattr(runs, "run", run)
        ends = nullcontext() if failing is None else pytest.raises(RuntimeError, match="1 of 4")
        with ThreadPoolExecutor(1) as pool, ends:
            sweep.run_sweep(sweep.expand(grids, {}), NOTEBOOK, Path("out"), pool.submit, resume)
        return seeds

    assert [made(), made(), made(resume=True)] == [[0, 1, 2, 3], [2, 3], []]
    assert [made(failing=3), made(failing=3), made(), made()] == [[2, 3], [3], [3], [2, 3]]
    for name in ("v1/mine.py", "v1/helper.py", "v1/utils/more.py"):
        made(failing=3)
        write({name: Path(name).read_text() + "\n# an edit"})
        assert made(resume=True) == [2, 3]
    np.save("take.npy", np.sin(np.arange(1024)))
    assert made(resume=True) == [1]


def swept(*options):
    """The SER, where a gain of 1 keeps half of the signal's energy."""
    Path("grid.yaml").write_text(yaml.safe_dump(GRID))
    sweep.main([str(NOTEBOOK), "grid.yaml", "out", *options])
    return round(pd.read_csv("out/table.csv").ser_db.item())


def test_a_changed_environment_variable_gives_a_new_result_unless_told_to_resume(
    write, monkeypatch
):
    write({"v1/mine.py": "import os" + METHOD.format("float(os.environ['GAIN'])")})
    for gain, options, ser in [("1", [], 3), ("0", ["--resume=1"], 3), ("0", [], 0)]:
        monkeypatch.setenv("GAIN", gain)
        assert swept("--workers=1", *options) == ser


def test_a_file_with_a_librarys_name_does_not_hide_it_from_the_workers(write):
    write({"v1/difflib.py": METHOD.format(1)})
    assert swept("variants=v1/difflib.py:f", "--workers=1") == 3


def test_a_cluster_gets_the_folder_of_the_code_and_is_told_what_else_it_needs(write, monkeypatch):
    distributed = pytest.importorskip("distributed")
    real, limit = sweep.run_sweep, workers.LARGEST_UPLOAD
    np.save("take.npy", np.cos(np.arange(1024.0) ** 2))

    def elsewhere(jobs, notebook, folder, submit, *rest):
        """The user's code and recording are gone while a run lasts."""

        def without_them(*call):
            shutil.rmtree("v1")
            Path("take.npy").rename("away.npy")
            (future := submit(*call)).result()
            Path("away.npy").rename("take.npy")
            return future

        return real(jobs, notebook, folder, without_them, *rest)

    def remote(data):
        gain = f"float((Path(__file__).parent / {data!r}).read_text()) * helper.GAIN"
        write({"v1/mine.py": "import helper" + METHOD.format(gain), f"v1/{data}": "0.5"})
        write({"v1/helper.py": "GAIN = 2"})
        return swept("signal=take.npy", f"--dask={cluster.scheduler_address}")

    options = dict(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with distributed.LocalCluster(**options) as cluster:
        monkeypatch.setattr(workers, "LARGEST_UPLOAD", 100)
        assert remote("../beside.txt") == 3  # as the folder is shared
        monkeypatch.setattr(sweep, "run_sweep", elsewhere)
        with pytest.raises(SystemExit, match="lacks it.*100 MB.*needs a shared folder"):
            remote("data/gain.txt")
        monkeypatch.setattr(workers, "LARGEST_UPLOAD", limit)
        assert remote("data/gain.txt") == 3
        with pytest.raises(SystemExit, match="(?s)beside.txt.*needs a shared folder"):
            remote("../beside.txt")
