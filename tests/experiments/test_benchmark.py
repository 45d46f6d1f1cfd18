"""`make bench`, at small sizes. No time is judged: only that each table measures what it says."""

import numpy as np
import pandas as pd
import pytest
from sparsestream.experiments.trials.experiment import Experiment

import sparsestream as ss
from benchmarks import costs
from hard_problems import violation
from helpers import tones


@pytest.fixture
def race(monkeypatch):
    module = pytest.importorskip("benchmarks.race", reason="the rivals need the extra 'bench'")
    monkeypatch.setattr(module.peers, "_PATIENCE", np.inf)  # or a slow machine would drop a rival
    return module


def test_the_profile_finds_every_part_of_a_push():
    shares = costs.profile(["HeaviSine"]).loc["HeaviSine"]
    assert len(shares) == 6 and (shares > 0).all()


SMALL_TABLES = {
    "recording": lambda: costs.recording(tones(32), 8000.0),
    "same_phi": lambda: costs.same_phi(["LinChirp"], repeats=1),
    "estimators": lambda: costs.estimators(repeats=1, blocks=9),
    "adaptive": lambda: costs.adaptive([(16, 2)]),
    "workers": lambda: costs.workers(8, repeats=1),
    "video": lambda: costs.video([8]),
    "scaling": lambda: costs.scaling([(64, 3, 8)]),
    "endurance": lambda: costs.endurance(40, parts=2),
}


@pytest.mark.parametrize("name", SMALL_TABLES)
def test_each_cell_of_a_table_of_costs_is_measured(name):
    cells = SMALL_TABLES[name]().to_numpy(float)
    assert cells.size and np.isfinite(cells).all() and (cells > 0).all()


def test_a_new_process_is_timed(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # to compile would take a minute
    table = costs.first_calls(repeats=1)
    assert table.index.tolist() == ["solve", "stream"] and (table > 0).all(axis=None)


def test_the_rivals_get_the_problem_that_a_push_solves(race):
    experiment, reports = Experiment("LinChirp", R=4, length=12 * 256), {}
    (problem,) = race.window_problems(experiment, "authors", [9])
    data = experiment.measurements()
    options = {"noise_std": data.noise_std, "recipe": "authors"}
    ss.recover(data, ss.LOT(256), **options, on_window=lambda r: reports.update({r.block: r}))
    assert violation(problem.A, problem.y, problem.weights, reports[9].coefficients.ravel()) < 1e-9


def test_every_rival_solves_a_window(race):
    row = race.windows(["HeaviSine"], count=1, repeats=1).loc['"authors"', "HeaviSine"]
    assert (row[list(race.peers.PEERS)] > 0).all()
    assert row["speed-up"] == row[list(race.peers.LIBRARIES)].min() / row["sparsestream"]


def test_every_library_solves_a_cold_problem(race):
    row = race.cold_solves([(40, 120)], repeats=1).iloc[0]
    assert row["peer misses"] == 0 and row["support"] >= 8


@pytest.fixture
def updates(race):
    return pytest.importorskip("benchmarks.updates")


def test_the_rivals_of_the_solver_solve_the_same_problems(updates):
    tables = [
        updates.against_daqp([(30, 80, 4)], count=35, repeats=1),
        updates.against_fista(2**11, sizes=[10], count=2),
    ]
    assert [len(table) for table in tables] == [3, 3]
    table = pd.concat([one.reset_index(drop=True) for one in tables])
    assert (table["our violation"] < 1e-8).all() and (table["rival's violation"] < 1e-3).all()
    assert (table["support"] >= 4).all() and (table["speed-up"] > 0).all()


def test_the_rivals_on_other_shapes_solve_the_same_problems(race):
    shapes = pytest.importorskip("benchmarks.shapes")
    tables = [
        shapes.rows([(300, 20, 4)], count=40, repeats=1),
        shapes.tall([(300, 20, 4)], repeats=1),
        shapes.paths([(30, 80, 4), (300, 20, 4)], repeats=1),
        shapes.sparse([(200, 600, 20)], repeats=1),
        shapes.small([(30, 80, 4)], repeats=1),
        shapes.many([(30, 80, 4)], count=20, repeats=1),
    ]
    assert [len(table) for table in tables] == [4, 4, 4, 3, 2, 4]
    table = pd.concat([one.reset_index(drop=True) for one in tables])
    assert (table["our violation"] < 1e-8).all() and (table["rival's violation"] < 1e-5).all()
    assert (table["support"] >= 3).all() and (table["speed-up"] > 0).all()


def test_oasis_and_we_find_the_spikes_of_a_neuron_from_a_file(race, tmp_path):
    module = pytest.importorskip("benchmarks.deconvolution")
    neuron = next(iter(module.simulated_neurons(frames=3000).values()))
    arrays = {"x": neuron.trace[:, None], "spikes": neuron.spikes[:, None], "fs": neuron.rate}
    np.savez(tmp_path / "some.npz", **arrays)
    with pytest.raises(ValueError, match="no array called decay_s"):
        module.recorded_neurons(tmp_path / "some.npz")
    np.savez(tmp_path / "all.npz", **arrays, decay_s=[neuron.decay_s])
    table = module.against_oasis(module.recorded_neurons(tmp_path / "all.npz"), repeats=1)
    row = table.loc["recorded: mean"]
    assert row["sparsestream"] > row["OASIS, any baseline"] - 0.01 > 0.9


def test_filterpy_gives_our_filter(race):
    row = race.kalman(repeats=1).loc["window=1"]
    assert row["our SER (dB)"] == pytest.approx(row["filterpy's SER (dB)"], abs=1e-3)


def test_the_command_writes_the_tables_that_are_asked_for(race, tmp_path, capsys):
    from benchmarks.__main__ import main

    ss.save_signal(tmp_path / "take.wav", tones(32), 8000)
    main([str(tmp_path / "out"), "--recording", str(tmp_path / "take.wav"), "--only", "recording"])
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["recording.csv"]
    assert (pd.read_csv(tmp_path / "out" / "recording.csv")["SER (dB)"] > 25).all()
    with pytest.raises(SystemExit):
        main([str(tmp_path), "--only", "windos"])
    assert "no table 'windos'" in capsys.readouterr().err
