"""A researcher's own signal, basis, wide matrix and keywords, and the kernel that runs share."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from sparsestream.experiments import sweep
from sparsestream.experiments.sweeps import results
from sparsestream.experiments.sweeps.results import read_sweep
from sparsestream.experiments.trials.experiment import Experiment
from sparsestream.experiments.trials.variants import VARIANTS, ignored_by

import sparsestream as ss
from sparsestream.streams import published

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "notebooks" / "04_experiment.ipynb"
SMALL = {"N": 32, "length": 256, "trials": 2, "R": 2, "variants": ["homotopy"]}
MINE = """
import os
from functools import partial
import numpy as np
import sparsestream as ss

def sparse(rng, length, *, N, nonzeros, size=1.0):
    x = np.zeros((length // N, N))
    x[:, :nonzeros] = size * (1 + rng.random((len(x), nonzeros)))
    return rng.permuted(x, axis=1).ravel()

def tone(rng, length): return np.cos(0.3 * np.arange(length) + rng.random())
def short(rng, length): return np.ones(length - 1)
def spikes(block_length): return np.eye(block_length)
def lapped(block_length): return ss.LOT(block_length)
def other_size(block_length): return ss.LOT(2 * block_length)
def wide(rng, M, N, *, blocks=2): return rng.standard_normal((M, blocks * N)) / np.sqrt(M)
def ragged(rng, M, N): return np.ones((M, N * rng.integers(1, 3)))
def scaled(*problem, gain=1.0, mode=None): return gain * ss.recover(*problem)
def weighed(*problem, weight=1.0): return weight * ss.recover(*problem)
def clashing(*problem, trial=0): return ss.recover(*problem)
def exiting(*_): raise SystemExit
fixed = partial(scaled, gain=0.5)
library = partial(ss.recover, recipe="paper")

calls = []
def counting(*problem, kill=False):
    if kill:
        os._exit(1)
    calls.append(0)
    with open("calls.txt", "a") as log:
        print(os.getpid(), len(calls), file=log)
    return ss.recover(*problem)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)


def table_of(grid):
    return pd.concat(Experiment(**job).table() for job in sweep.expand([SMALL | grid], {}))


def swept(grid):
    with ThreadPoolExecutor(1) as executor:
        sweep.run_sweep(sweep.expand([SMALL | grid], {}), NOTEBOOK, Path("out"), executor.submit)
    return read_sweep("out/table.csv")


def test_a_signal_is_drawn_anew_for_each_trial_and_has_no_noise():
    one = Experiment("mine.py:sparse", 2, 256, 32, snr_db=np.inf, keywords={"nonzeros": 3})
    first, again, second = (one.measurements(trial) for trial in (0, 0, 1))
    assert np.array_equal(first.blocks, again.blocks)
    assert not np.array_equal(first.blocks, second.blocks)
    assert np.count_nonzero(first.blocks, axis=1).tolist() == [3] * 8 and first.noise_std == 0
    assert all(np.array_equal(y, phi @ x) for (phi, y), x in zip(first, first.blocks, strict=True))


def test_a_basis_may_be_a_file_or_a_function():
    np.save("lot.npy", ss.LOT(32).atoms())
    bases = ["lot", "lot.npy", "mine.py:lapped", "mine.py:spikes"]
    ser = table_of({"signal": "mine.py:tone", "basis": bases}).groupby("basis").ser_db.mean()
    np.testing.assert_allclose(ser[bases[1:3]], ser["lot"], atol=1e-6)
    assert ser["lot"] > 25 > ser["mine.py:spikes"]
    np.save("frame.npy", np.hstack([np.eye(16), ss.BlockDCT(16).atoms()]))
    assert Experiment("mine.py:tone", length=256, basis="frame.npy").block_length == 16


@pytest.mark.parametrize("sensing, N", [("mine.py:wide", 32), ("phi.npy", 32), ("phi.npy", 256)])
def test_a_matrix_may_span_blocks(sensing, N):
    np.save("phi.npy", np.random.default_rng(0).standard_normal((N // 2, 2 * N)) / np.sqrt(N))
    grid = {"signal": "mine.py:tone", "sensing": sensing, "N": N, "length": 12 * N}
    (job,) = sweep.expand([SMALL | grid | {"SNR": np.inf}], {})
    experiment = Experiment(**job)
    data = experiment.measurements()
    assert (experiment.block_length, experiment.R) == (N, 2)
    x = np.r_[np.zeros(N), data.blocks.ravel()]
    for t, (phi, y) in enumerate(data):
        np.testing.assert_allclose(y, phi @ x[t * N : (t + 2) * N], atol=1e-12)
    assert experiment.run("auto").ser_db > 25
    assert Experiment(length=14 * N, sensing="phi.npy").block_length == 2 * N


def test_a_keyword_goes_to_each_function_that_has_it_and_gets_a_column():
    variants = ["mine.py:scaled", "mine.py:fixed", "mine.py:library"]
    grid = {"signal": "mine.py:sparse", "basis": "mine.py:spikes", "variants": variants}
    table = swept(grid | {"nonzeros": [1, 2], "gain": [1, 0.9], "mode": None, "SNR": np.inf})
    assert results.settings_first(table)[-4:] == ["nonzeros", "size", "gain", "mode"]
    assert set(table["mode"]) == {"None"} and set(table.snr_db) == {np.inf}
    ser = results.means(table).droplevel(["signal", "R"]).sort_index()
    np.testing.assert_allclose(ser["mine.py:scaled"].xs(0.9, level="gain"), 20, atol=0.1)
    np.testing.assert_allclose(ser["mine.py:fixed"], 20 * np.log10(2), atol=0.1)
    assert ser["mine.py:scaled"].xs(1, level="gain").min() > 60


def test_a_keyword_with_a_settings_name_gets_it_only_if_the_grid_names_it():
    grid = {"signal": "mine.py:tone", "variants": ["mine.py:weighed"]}
    assert table_of(grid).ser_db.min() > 25
    np.testing.assert_allclose(table_of(grid | {"lambda": 0.5}).ser_db, 6, atol=0.3)


def test_papermill_takes_a_keyword_as_a_grid_does():
    given = {"signal": "mine.py:sparse", "length": 256, "block_length": 32, "variants": "auto"}
    papermill.execute_notebook(NOTEBOOK, "o.ipynb", given | {"nonzeros": 2, "result_path": "t.csv"})
    assert pd.read_csv("t.csv").nonzeros.tolist() == [2]


@pytest.mark.parametrize(
    "grid, cause",
    [
        ({"signal": "mine.py:sparse", "nonzero": 2}, "'nonzero'. Did you mean 'nonzeros'"),
        ({"nonzeros": 2}, "unknown parameter 'nonzeros'"),
        ({"variants": ["mine.py:fixed"], "gain": 2}, "unknown parameter 'gain'"),
        ({"signal": "mine.py:sparse"}, "needs a value for its keyword 'nonzeros'"),
        ({"signal": "mine.py:sparse", "nonzeros": "many"}, "'mine.py:sparse' raised TypeError"),
        ({"signal": "mine.py:short"}, r"shape \(255,\), and not \(256,\)"),
        ({"basis": "mine.py:other_size"}, "has blocks of 64, not 32"),
        ({"basis": "mine.py:tone"}, "basis 'mine.py:tone' raised TypeError"),
        ({"sensing": "mine.py:ragged"}, "one k for all blocks"),
        ({"variants": ["mine.py:clashing"], "trial": 1}, "'trial' is a column"),
        ({"SNR": -np.inf}, "snr_db must be"),
    ],
)
def test_what_is_wrong_is_named_before_any_run(grid, cause):
    with pytest.raises(ValueError, match=cause):
        sweep.expand([SMALL | grid], {})


@pytest.mark.parametrize(
    "grid, unused",
    [
        ({"lambda": [0.1, 10]}, ["lambda is unused on LinChirp"]),
        ({"lambda": 2, "signal": ["HeaviSine", "Bumps"]}, ["lambda is unused on Bumps"]),
        ({"lambda": 2, "variants": ["mine.py:weighed"]}, []),
        ({"recipe": "paper", "variants": ["auto"]}, ["recipe is unused on LinChirp"]),
        ({"burst": [1, 4]}, ["burst is unused on LinChirp"]),
        ({"burst": [1, 4], "corrupt": [0, 0.1]}, []),
    ],
)
def test_a_setting_that_has_no_effect_gets_a_word(grid, unused, capsys):
    sweep.expand([SMALL | grid], {})
    assert [line.partition(":")[0] for line in capsys.readouterr().out.splitlines()] == unused


@pytest.mark.parametrize("signal", ["HeaviSine", "Piece-Regular"])
def test_a_variant_ignores_just_the_settings_that_it_is_said_to(signal):
    def ser(**change):
        one = Experiment(signal, 2, 448, 64, variants=list(VARIANTS), trials=1, **change)
        return one.table().set_index("variant").ser_db

    before = ser()
    for name, value in {"basis": "dct", "recipe": "paper", "weight": 3.0}.items():
        same = before.index[(ser(**{name: value}) - before).abs() < 1e-9]
        said = {one for one in VARIANTS if name in ignored_by(one, signal)}
        assert said <= set(same) <= said | {"refine"}  # whose mix may leave l1 out altogether


def test_runs_share_a_kernel_but_not_their_modules():
    swept({"variants": ["mine.py:counting"], "seed": [0, 1, 2]})
    processes, counts = np.loadtxt("calls.txt", int).T
    assert len(set(processes)) == 1 and counts.tolist() == [1, 2] * 3


def test_a_kernel_that_dies_fails_its_own_run_alone_and_leaves_its_own_notebook():
    with pytest.raises(RuntimeError, match="(?s)1 of 2 runs failed.*kernel died.*mine.py:counting"):
        swept({"variants": ["mine.py:counting"], "kill": [True, False]})
    assert len(list(Path("out/runs").glob("*.csv"))) == 1
    (left,) = [nbformat.read(path, 4) for path in Path("out/runs").glob("*.failed.ipynb")]
    assert left.metadata.papermill.parameters["keywords"] == {"kill": True}
    assert not any(cell.get("outputs") for cell in left.cells[4:])


@pytest.mark.parametrize("part", ["variants", "signal", "basis", "sensing"])
def test_a_function_that_exits_is_named(part):
    with pytest.raises(ValueError, match="exiting'? raised SystemExit"):
        table_of({part: "mine.py:exiting"})


def test_the_example_finds_donoho_and_tanners_transition():
    """At M / N = 1/2, l1 recovers up to 0.385 M nonzeros, which here is 11.6."""
    grids = sweep.read_grids(ROOT / "sweeps" / "phase_transition.yaml")
    assert len(grids[0]["R"]) == len(grids[0]["nonzeros"]) == 10
    given = {"R": [2], "nonzeros": [6, 12, 18], "trials": [30]}
    jobs = sweep.expand(grids, given, [ROOT / "sweeps"])
    table = pd.concat(Experiment(**job).table() for job in jobs)
    l1 = table[table.variant.str.endswith("basis_pursuit")]
    below, at, above = (l1.ser_db > 60).groupby(l1.nonzeros).mean()
    assert below > 0.9 and 0.2 < at < 0.8 and above < 0.1


def test_the_peak_in_figure_4b_comes_from_the_number_of_candidates(monkeypatch):
    """As notebook 5 says: one more, and SpaRSA does far less for the same result."""
    experiment = Experiment("LinChirp", 6)
    six = experiment.run("sparsa", trial=1).summary()
    monkeypatch.setattr(published, "_candidate_count", lambda M, K: 7)
    seven = experiment.run("sparsa", trial=1).summary()
    assert six["products"] > 2 * seven["products"]
    assert six["ser_db"] == pytest.approx(seven["ser_db"], abs=0.5)
