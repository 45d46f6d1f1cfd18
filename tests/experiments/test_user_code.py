"""A user's Python files: how they are imported, and which of their data a sweep tracks."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from sparsestream.experiments import sweep
from sparsestream.experiments.trials import user_code
from sparsestream.experiments.trials.tracking import Inputs

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "04_experiment.ipynb"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


def function(file):
    return user_code.function(Path(file), "f")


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
def test_each_folder_has_its_own_helper(write, tmp_path, monkeypatch, helper, code):
    write({"helper.py": "GAIN = 0"})
    monkeypatch.syspath_prepend(tmp_path)
    for gain in (1, 2):
        write({f"v{gain}/mine.py": code, f"v{gain}/{helper}": f"GAIN = {gain}"})
    path = list(sys.path)
    one, two = function("v1/mine.py"), function("v2/mine.py")
    assert [one(), two(), one()] == [1, 2, 1]
    assert sys.path == path and not {"mine", "helper", "utils"} & sys.modules.keys()
    write({f"v1/{helper}": "GAIN = 3"})
    assert function("v1/mine.py")() == 3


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


def test_inputs_are_tracked_and_outputs_are_not(write, tmp_path):
    write({"data/a.txt": "1"})
    with (inputs := Inputs()).listening():
        Path("log.txt").write_text("started")
        texts = [path.read_text() for path in (Path("log.txt"), *Path("data").iterdir())]
        with pytest.raises(FileNotFoundError):
            Path("optional.txt").read_text()
        Path(np.__file__).read_text()
    assert texts == ["started", "1"]
    assert set(inputs.stamps) == {str(tmp_path / n) for n in ("data", "data/a.txt", "optional.txt")}


METHOD = """
from pathlib import Path
import numpy as np
def f(pairs, *_):
    gain = {}
    return gain * np.concatenate([np.linalg.lstsq(phi, y)[0] for phi, y in pairs])
"""
IN_A_FOLDER = "sum(float(p.read_text()) for p in (Path(__file__).parents[1] / 'gains').glob('*'))"
GRID = {"R": 2, "N": 64, "length": 1024, "trials": 1, "variants": ["v1/mine.py:f"]}


class Counting(ThreadPoolExecutor):
    runs = 0

    def submit(self, *call):
        self.runs += 1
        return super().submit(*call)


def swept(executor):
    """The SER, where a gain of 1 keeps half of the signal's energy."""
    with executor:
        table = sweep.run_sweep(sweep.expand([GRID], {}), NOTEBOOK, Path("out"), executor)
    return round(table.ser_db.item()), executor.runs


def test_a_change_to_data_that_is_read_by_a_built_path_redoes_the_run(write, capsys):
    write({"v1/mine.py": METHOD.format(IN_A_FOLDER), "gains/a": "1"})
    assert [swept(Counting(1)) for _ in "ab"] == [(3, 1), (3, 0)]
    write({"gains/a": "0"})
    assert swept(Counting(1)) == (0, 1)
    write({"gains/b": "1"})
    assert swept(Counting(1)) == (3, 1)
    said = capsys.readouterr().out
    assert "gains/a, gains/b, v1/mine.py" in said and "To force a rerun, delete out/runs" in said


def test_a_file_that_a_c_library_opens_is_tracked_if_its_path_is_spelt_out(write, tmp_path):
    h5py, stored = pytest.importorskip("h5py"), str(tmp_path / "gain.h5")
    write({"v1/mine.py": "import h5py" + METHOD.format(f"h5py.File({stored!r})['gain'][()]")})
    for gain in (1, 0):
        with h5py.File(stored, "w") as file:
            file["gain"] = gain
        assert swept(Counting(1)) == (3 * gain, 1)


def test_a_worker_elsewhere_is_sent_what_its_run_sought(write):
    write({"v1/mine.py": METHOD.format(IN_A_FOLDER), "gains/a": "1"})

    class Elsewhere(Counting):
        """The user's code is not there while a run lasts."""

        def submit(self, *call):
            Path("v1").rename("away")
            (future := super().submit(*call)).result()
            Path("away").rename("v1")
            return future

    assert swept(Elsewhere(1)) == (3, 2) and swept(Elsewhere(1)) == (3, 0)
