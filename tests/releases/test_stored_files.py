"""What was stored with a release opens whole: tables, grids and written recordings."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from history import RELEASES, ROOT, every_release, needs_history
from sparsestream.experiments import sweep
from sparsestream.experiments.plots import comparisons
from sparsestream.experiments.plots.charts import Chart
from sparsestream.experiments.sweeps import claims
from sparsestream.experiments.sweeps.results import read_sweep

import sparsestream as ss

pytestmark = needs_history


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@every_release
@pytest.mark.parametrize("name", ["sweep", "quality_sweep"])
def test_a_sweeps_table_opens_whole_and_is_drawn(release, project, name):
    path = Path(f"figures/{name}.csv")
    table, (header, *rows) = read_sweep(str(path)), path.read_text().splitlines()
    assert len(table) == len(rows) and set(header.split(",")) <= set(table)
    Chart().draw(table).save("out", "overview")
    assert set(pd.read_csv("out/overview.csv").variant) == set(table.variant)
    numbers = comparisons.solver_comparison(table, "HeaviSine").numbers
    assert set(numbers["count"]) == {5}  # the trials of one setting
    assert Chart("R", "variant", "success").draw(table).numbers["mean"].between(0, 1).all()


@every_release
def test_the_papers_table_still_meets_the_authors_numbers(release, project):
    table = read_sweep("figures/sweep.csv")
    assert claims.against_reference(table).met.tolist() == [True] * 16
    assert claims.claims(table).holds.iloc[0] == "yes"


@pytest.mark.parametrize("release", list(RELEASES)[1:])
def test_a_table_of_recordings_is_drawn_whole(release, project):
    table = pd.read_csv("figures/recordings.csv")
    comparisons.survey_overview(table).save("out", "recordings")
    pd.testing.assert_frame_equal(pd.read_csv("out/recordings.csv"), table, rtol=1e-3)


@every_release
def test_every_grid_gives_its_runs(release, project):
    grids = {path.stem: sweep.read_grids(path) for path in Path("sweeps").glob("*.yaml")}
    runs = {name: sweep.expand(grid, {}, [Path("sweeps")]) for name, grid in grids.items()}
    stored = read_sweep("figures/sweep.csv")
    assert all(runs.values())
    assert {(run["signal"], run["R"]) for run in runs["paper"]} == set(
        zip(stored.signal, stored.R, strict=True)
    )


@every_release
def test_a_releases_grid_still_give_its_stored_result(release, project):
    one_run = ["signal=LinChirp", "R=4", "trials=1", "variants=homotopy", "--workers", "1"]
    sweep.main([str(ROOT / "notebooks/04_experiment.ipynb"), "sweeps/paper.yaml", "out", *one_run])
    stored = read_sweep("figures/sweep.csv")
    stored = stored.query("signal == 'LinChirp' & R == 4 & variant == 'homotopy' & trial == 0")
    assert pd.read_csv("out/table.csv").ser_db[0] == pytest.approx(stored.ser_db.item(), abs=0.05)


WRITER = """
import numpy as np, pathlib
write = getattr(sparsestream, "save_signal", None) or sparsestream._formats.write
for suffix in {suffixes}:
    write(pathlib.Path("take" + suffix), np.load("samples.npy"), 8000.0)
"""
EVERY_FORMAT, ARRAYS = [".wav", ".flac", ".csv", ".tsv", ".npy", ".npz", ".mat"], [".npz", ".mat"]
RECORDINGS = {
    "one channel": ((64,), 1, EVERY_FORMAT),
    "channels": ((64, 3), 1, EVERY_FORMAT),
    "complex": ((64, 2), 1 + 1j, ARRAYS),
    "pictures": ((5, 4, 6), 1, ARRAYS),
}


@pytest.mark.parametrize(
    "release, kind",
    [("0.1", "one channel"), *((one, kind) for one in list(RELEASES)[1:] for kind in RECORDINGS)],
)
def test_a_recording_that_a_release_wrote_reads_back(release, kind, project, python):
    shape, factor, suffixes = RECORDINGS[kind]
    samples = factor * np.random.default_rng(0).uniform(-1, 1, shape)
    np.save("samples.npy", samples)
    python(WRITER.format(suffixes=suffixes), project)
    for suffix in suffixes:
        signal = ss.load_signal(f"take{suffix}", "all")
        np.testing.assert_allclose(signal.samples.reshape(shape), samples, atol=1e-6)
        assert signal.rate == (None if suffix == ".npy" else 8000), suffix
