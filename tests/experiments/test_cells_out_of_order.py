"""The own-signal notebook as people use it in Jupyter: edited, interrupted and run in part."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import tqdm
from sparsestream.experiments import places

import sparsestream as ss
from own_signal import IMPORTS, LATER, PARAMETERS, READ, RECOVER, WRITE, after


@pytest.fixture(params=[None, "lot"])
def run(request, tmp_path, monkeypatch):
    """Sets parameters and runs cells. One recording is done, and another has a good result."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    for name, frequency in {"one": 0.2, "two": 0.7}.items():
        np.save(name, np.sin(frequency * np.arange(640)))
    variables = {}

    def run(*cells, **parameters):
        variables.update(parameters)
        for cell in cells:
            exec(cell, variables)

    run(PARAMETERS)
    run(IMPORTS, READ, RECOVER, WRITE, signal_path="two.npy", block_length=64, basis=request.param)
    run(READ, RECOVER, WRITE, signal_path="one.npy")
    yield run
    plt.close("all")


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize("mishap", ["skipped", "read only", "interrupted", "mistyped"])
def test_one_recording_is_never_written_as_another(run, mishap, monkeypatch):
    before = {path: path.read_bytes() for path in Path("results").iterdir()}
    run(signal_path="two.npy")
    if mishap == "mistyped":
        with pytest.raises((OSError, ValueError)):
            run(READ, signal_path="elsewhere/two.npy")
    elif mishap != "skipped":
        run(READ)
    if mishap == "interrupted":
        for kind in (ss.Stream, ss.AdaptiveStream):
            monkeypatch.setattr(kind, "push", interrupt)
        with pytest.raises(KeyboardInterrupt) as kept:  # as Jupyter keeps its traceback
            run(RECOVER)
        assert kept.tb and not tqdm.tqdm._instances
    for cell in (WRITE, *LATER):
        with pytest.raises(RuntimeError, match="run the cells from"):
            run(cell)
    assert {path: path.read_bytes() for path in Path("results").iterdir()} == before


def test_a_new_compression_holds_without_the_imports(run, capsys):
    run(READ, RECOVER, WRITE, "assert sensor.R == 8", R=8)
    assert "R = 8," in capsys.readouterr().out


def test_another_output_needs_no_new_recovery_and_is_never_the_input(run):
    run(WRITE, output_path="copy.npy")
    assert np.array_equal(np.load("copy.npy"), np.load("results/one_recovered.npy"))
    with pytest.raises(ValueError, match="never overwritten"):
        run(WRITE, output_path="one.npy")


def test_the_explorer_opens_on_the_users_signal_and_gives_the_whole_warning():
    controls, caption, _ = (
        after([]).explorer(np.random.default_rng(0).standard_normal(1024)).children
    )
    signal, basis, R, *_ = controls.children
    assert signal.value == "your signal" and "1,024 samples" in caption.value
    R.value, basis.value = 16, "none (adaptive)"
    assert type(caption).__name__ == "HTML" and "<br>Do not trust" in caption.value


@pytest.mark.parametrize("own", [np.zeros(300), np.ones(3), np.exp(0.3j * np.arange(700))])
def test_the_explorer_opens_on_any_signal(own):
    assert f"Recovered {len(own)} samples" in after([]).explorer(own).children[1].value


def test_paths_from_the_notebooks_folder(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    Path("here.csv").touch()
    assert (
        places.to_write("out").resolve() == places.to_write("../out").resolve() == tmp_path / "out"
    )
    assert places.to_read("here.csv").exists()
    (tmp_path / "here.csv").touch()
    assert places.to_read("here.csv").resolve() == tmp_path / "here.csv"
