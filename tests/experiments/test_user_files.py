"""Sweeps on a user's recording, matrix and methods."""

import ast
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import papermill
import pytest
import scipy.io
from sparsestream.experiments import sweep
from sparsestream.experiments.plots import gallery
from sparsestream.experiments.plots.charts import Chart
from sparsestream.experiments.plots.comparisons import solver_comparison, survey_overview
from sparsestream.experiments.trials import user_files
from sparsestream.experiments.trials.experiment import Experiment

import sparsestream as ss

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "notebooks" / "04_experiment.ipynb"
SMALL = {"block_length": 64, "length": 1024, "trials": 1}
MINE = """
from functools import partial
from pathlib import Path
import numpy as np
import sparsestream as ss
from my_helper import solved

GAIN = np.load(Path(__file__).with_name("gain.npy"))
paper = partial(ss.recover, recipe="paper")

def least_norm(measurements, basis, window, noise_std, dynamics):
    return GAIN * np.concatenate([solved(phi, y) for phi, y in measurements])

def vandal(measurements, *rest):
    for phi, y in measurements:
        phi[:], y[:] = 0, 0
    return np.zeros(64 * len(measurements))

def short(*problem): return np.zeros(5)
def lost(*problem): return np.nan * ss.recover(*problem)
def broken(*problem): raise KeyError("oops")
def matrix(rng, M, N): return 50 * np.random.default_rng().standard_normal((M, N))
def turned(rng, M, N): return np.ones((N, M))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    own = tmp_path / "my files"
    own.mkdir()
    (own / "mine.py").write_text(MINE)
    (own / "my_helper.py").write_text("import numpy\nsolved = lambda *a: numpy.linalg.lstsq(*a)[0]")
    np.save(own / "gain.npy", 1.0)
    np.save(own / "phi.npy", np.random.default_rng(0).standard_normal((20, 64)))
    ss.save_signal(own / "take.wav", 0.5 * np.sin(np.outer(np.arange(900), [0.3, 0.7])), 8000)
    monkeypatch.chdir(own)
    yield own
    plt.close("all")


def test_a_users_variant_gets_the_same_problem_and_a_truthful_row(folder):
    names = ["mine.py:vandal", "paper", "mine.py:paper", "mine.py:least_norm"]
    table = Experiment(**SMALL, sensing="phi.npy", variants=names).table().set_index("variant")
    assert table.ser_db["mine.py:paper"] == table.ser_db["paper"] != 0
    assert table.recipe.tolist() == ["own", "paper", "own", "own"] and set(table.R) == {3.2}
    assert table.products.isna().equals(table.unconverged.isna()) and table.products.count() == 1
    # The least-norm fit keeps M / N of a signal's energy.
    assert table.ser_db.iloc[-1] == pytest.approx(-10 * np.log10(1 - 20 / 64), abs=0.5)


@pytest.mark.parametrize("signal, shape", [("take.wav", (14, 64, 2)), ("take.wav:1", (14, 64))])
def test_a_recording_under_a_users_matrices(folder, signal, shape):
    experiment = Experiment(signal, 2, block_length=64, sensing="mine.py:matrix", variants="auto")
    data = experiment.measurements()
    assert data.blocks.shape == shape and experiment.length == 896
    clean = np.array([phi @ x for (phi, _), x in zip(data, data.blocks, strict=True)])
    noise = np.array([y for _, y in data]) - clean
    assert 20 * np.log10(clean.std() / noise.std()) == pytest.approx(35, abs=1)
    assert experiment.run("auto").ser_db > 25


@pytest.mark.parametrize(
    "given, cause",
    [
        ({"variants": "mine.py:short"}, r"'mine.py:short' has shape \(5,\), but the signal has"),
        ({"variants": "mine.py:lost"}, "'mine.py:lost' contains NaN"),
        ({"variants": "homotopy,mine.py:broken"}, "'mine.py:broken' raised KeyError"),
        ({"variants": "mine.py:absent"}, "mine.py has no function 'absent'"),
        ({"variants": "mine.py"}, "file.py:function"),
        ({"variants": "yours.py:omp"}, "no file 'yours.py'"),
        ({"sensing": "mine.py:turned"}, r"turned gave shape \(64, 16\)"),
        ({"signal": "take.wav", "block_length": 256}, "gives 900 samples, but needs 1792"),
    ],
)
def test_what_goes_wrong_is_named(folder, given, cause):
    with pytest.raises(ValueError, match=cause):
        Experiment(**SMALL | given).table()


@pytest.mark.parametrize(
    ("suffix", "phi_shape", "y_shape", "blocks_last"),
    [
        (".mat", (16, 64, 128), (16, 128), True),
        (".mat", (16, 64, 128), (2048,), True),
        (".mat", (16, 64, 128), (16, 2, 128), True),
        (".npz", (16, 64, 128), (16, 128), True),
        (".mat", (16, 64, 128), (16, 64), False),
        (".mat", (16, 64, 8), None, True),
        (".mat", (128, 16, 64), None, False),
        (".npz", (16, 64, 128), None, False),
        (".mat", (16, 64, 128), None, "refused"),
        (".mat", (16, 64, 64), (16, 64), "refused"),
    ],
)
def test_y_tells_along_which_axis_the_blocks_run(tmp_path, suffix, phi_shape, y_shape, blocks_last):
    phi, path = np.random.default_rng(0).standard_normal(phi_shape), tmp_path / f"sensor{suffix}"
    arrays = {"phi": phi} | ({"y": np.ones(y_shape)} if y_shape else {})
    scipy.io.savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
    if blocks_last == "refused":
        with pytest.raises(ValueError, match="first axis or the last"):
            user_files.matrices(path, None)
    else:
        second = phi[:, :, 1] if blocks_last else phi[1]
        np.testing.assert_array_equal(user_files.matrices(path, None)[1], second)


def test_the_fingerprint_has_all_that_a_run_imports_and_no_plots():
    """It has trials/, and three modules beside that."""
    support = Path(sweep.__file__).parent
    beside = [support / f"{name}.py" for name in ("notebook", "parameters", "places")]
    imported = {
        (path.parents[node.level - 1] / (node.module or "x")).relative_to(support).parts[0]
        for path in [*beside, *support.glob("trials/*.py")]
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.level
    }
    assert {name.partition(".")[0] for name in imported} == {
        "trials",
        "parameters",
        "places",
        "plots",
    }


def test_a_users_names_stay_text_in_figures_and_on_their_page(tmp_path):
    odd = "a$_$b <i>*.npy"
    table = with_own_variants().query("signal == 'LinChirp' and variant in ('dct', 'mine.py:v0')")
    table = table.assign(signal=odd, variant=table.variant.replace("mine.py:v0", "x$^$.py:f"))
    table.insert(1, "mode", "$_$")
    table = pd.concat([table, table.assign(mode="$^$")])
    for chart in (Chart(), Chart(x="variant", curves="mode"), Chart(x="mode", y="signal")):
        chart.draw(table).save(tmp_path, "quality")
    assert r"a\$\_\$b \<i\>\*.npy" in gallery.page(tmp_path)
    solver_comparison(table, "$_$").save(tmp_path, "none")
    survey = pd.read_csv(ROOT / "figures/recordings.csv").assign(file="$_$.wav")
    survey_overview(survey).save(tmp_path, "recordings")
    assert set(pd.read_csv(tmp_path / "recordings.csv").file) == {"$_$.wav"}
    plt.close("all")


def with_own_variants():
    table = pd.read_csv(ROOT / "figures" / "sweep.csv")
    own = table[table.variant == "homotopy"].assign(recipe="own", products=np.nan)
    return pd.concat([table, *[own.assign(variant=f"mine.py:v{i}") for i in range(10)]])


@pytest.mark.parametrize("draw", [Chart().draw, lambda table: solver_comparison(table, "LinChirp")])
def test_each_variant_has_a_look_of_its_own_or_is_named(draw):
    table = with_own_variants().query("signal == 'LinChirp'")
    plate = draw(table)
    lines = [bars[0] for bars in plate.figure.axes[0].containers]
    looks = {(line.get_color(), line.get_marker(), line.get_linestyle()) for line in lines}
    drawn = set(plate.numbers.variant)
    assert len(looks) == len(drawn) and {f"mine.py:v{i}" for i in range(10)} <= drawn
    assert all(name in plate.caption for name in set(table.variant) - drawn)
    plt.close("all")


@pytest.mark.parametrize(
    "name, signal, figure",
    [
        ("05_chirps", "LinChirp", "fig4b_linchirp"),
        ("06_dynamic_model", "HeaviSine", "fig6b_heavisine"),
    ],
)
def test_the_papers_notebooks_draw_a_table_with_only_a_users_variant(
    tmp_path, name, signal, figure
):
    table = with_own_variants().query("signal == @signal and variant == 'mine.py:v0'")
    table.to_csv(tmp_path / "table.csv")
    given = {"sweep_path": str(tmp_path / "table.csv"), "figure_dir": str(tmp_path), "length": 2048}
    papermill.execute_notebook(ROOT / "notebooks" / f"{name}.ipynb", tmp_path / "out.ipynb", given)
    assert set(pd.read_csv(tmp_path / f"{figure}.csv").variant) == {"mine.py:v0"}


def test_the_later_methods_follow_drifting_frames():
    grids = sweep.read_grids(ROOT / "sweeps" / "later_methods.yaml")
    small = {"R": [2], "signal": ["HeaviSine"], "length": [2048], "trials": [1]}
    (job,) = sweep.expand(grids, small, [ROOT / "sweeps"])
    table = Experiment(**job).table()
    assert len(table) == 6 and table.ser_db.min() > 28
