"""What was written against a release keeps working: examples, arguments, parameters, targets."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.io
from history import (
    HAS_HISTORY,
    ROOT,
    distinct_examples,
    every_release,
    listed,
    needs_history,
    python_blocks,
    read,
)
from tqdm import tqdm

import sparsestream as ss
from helpers import measure, ser, tones

pytestmark = needs_history

SIGNATURES = Path(__file__).with_name("signatures.py").read_text()


def ser_in(printed):
    return float(re.fullmatch(r"SER (.*) dB\n", printed)[1])


@every_release
def test_the_readmes_example_runs(release, python):
    example = python_blocks(release, "README.md")[0]
    assert ser_in(python(example)) > 30


def taken_for_granted():
    """The files and the names that the fragments in a manual before 0.5 leave to their reader."""
    pairs = measure(tones(8, 256), n=256)
    (phi, y), (phis, ys) = pairs[0], zip(*pairs, strict=True)
    scipy.io.savemat("sensor.mat", {"phi": np.array(phis), "y": np.array(ys), "fs": 50})
    times = pd.date_range("2024-01-01", periods=40, freq="h", name="time").delete(9)
    pd.Series(np.arange(39.0), times, name="rain").to_csv("logger.csv")
    pd.Series(np.arange(39.0), times, name="rain").to_csv("odd.csv", date_format="%c")
    modules = {"ss": ss, "np": np, "pd": pd, "tqdm": tqdm}
    client = SimpleNamespace(get_executor=lambda: SimpleNamespace(map=map))
    problem = {"A": phi, "phi": phi, "y": y, "weights": 0.1, "basis": ss.LOT(256)}
    return modules | problem | {"pairs": pairs, "phis": phis, "ys": ys, "client": client}


@pytest.mark.parametrize(
    "release, page", distinct_examples() if HAS_HISTORY else [(None, None)], ids=str
)
def test_a_released_manuals_examples_run(release, page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    program = "\n".join(python_blocks(release, page))
    exec(program, taken_for_granted())
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) >= len(re.findall(r"^print\(", program, re.M))


@every_release
def test_the_readmes_command_recovers_a_recording(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notebooks").symlink_to(ROOT / "notebooks")
    Path("results").mkdir()
    (line,) = re.findall(r"^\.venv/bin/(papermill .*)", read(release, "README.md"), re.M)
    x = tones(64) / 2
    ss.save_signal("take.wav", x, 8000)
    subprocess.run([sys.executable, "-m", *shlex.split(line)], check=True)
    recovered = ss.load_signal("results/take_recovered.wav")
    assert recovered.rate == 8000 and ser(x, recovered.samples) > 30


@every_release
def test_every_public_name_takes_its_arguments_as_before(release, project, python):
    before, today = (json.loads(python(SIGNATURES, one)) for one in (project, None))
    assert before.keys() <= today.keys()
    for name, old in before.items():
        new = today[name]
        by_place = [[p for p, kind, _ in one if "POSITIONAL" in kind] for one in (old, new)]
        assert by_place[1][: len(by_place[0])] == by_place[0], name
        assert {p for p, *_ in old} <= {p for p, *_ in new}, name
        assert {p for p, _, needed in new if needed} <= {p for p, _, needed in old if needed}, name


@every_release
def test_every_make_target_is_still_there(release):
    old, new = (
        set(re.findall(r"^([a-z]+):", text, re.M))
        for text in (read(release, "Makefile"), (ROOT / "Makefile").read_text())
    )
    assert "figures" in old and old <= new


@every_release
def test_every_notebook_still_has_its_parameters(release):
    def parameters(text):
        (cell,) = [
            c for c in json.loads(text)["cells"] if "parameters" in c["metadata"].get("tags", [])
        ]
        return set(re.findall(r"^(\w+) =", "".join(cell["source"]), re.M))

    paths = [path for path in listed(release, "notebooks") if path.endswith(".ipynb")]
    assert paths
    for path in paths:
        assert parameters(read(release, path)) <= parameters((ROOT / path).read_text("utf-8")), path
