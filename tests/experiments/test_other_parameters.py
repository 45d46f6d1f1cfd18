"""Every notebook under a second, small set of parameters: what it prints, and what it draws."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import papermill
import pytest
from sparsestream.experiments.sweeps import kernels
from sparsestream.experiments.trials.experiment import Experiment

ROOT = Path(__file__).parents[2]
NOTEBOOKS = {int(path.name[:2]): path for path in ROOT.glob("notebooks/*.ipynb")}
SMALL = {"length": 1024, "block_length": 128, "trials": 2}


class Shown(NamedTuple):
    text: str
    pictures: int

    def number(self, pattern):
        return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), self.text)[1])


@pytest.fixture
def run(tmp_path):
    """In a folder named notebooks, as under Jupyter. Relative paths then start in `tmp_path`."""
    (tmp_path / "notebooks").mkdir()

    def run(number, **parameters):
        executed = tmp_path / "executed.ipynb"
        with kernels.warm() as kernel:
            kernels.execute(NOTEBOOKS[number], executed, parameters, tmp_path / "notebooks", kernel)
        cells = json.loads(executed.read_text("utf-8"))["cells"]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        text = "".join("".join(output.get("text", "")) for output in outputs)
        assert not list((tmp_path / "notebooks").iterdir())
        assert not re.search(r"Warning|\bnan\b|NaN", text), text
        return Shown(text, sum("image/png" in output.get("data", {}) for output in outputs))

    return run


def saved(path, *experiments):
    table = pd.concat(one.table() for one in experiments)
    table.to_csv(path, index=False)
    return table


@pytest.fixture(scope="module")
def noise_sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "table.csv"
    given = SMALL | {"weight": 2.0, "window": 4, "variants": "homotopy,kalman"}
    return str(path), saved(path, *(Experiment("HeaviSine", snr_db=s, **given) for s in (10, 30)))


@pytest.fixture(scope="module")
def chirp_sweep(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "table.csv"
    given = SMALL | {"snr_db": 10, "variants": "homotopy,dct"}
    return str(path), saved(path, *(Experiment("LinChirp", R, **given) for R in (2, 3)))


def test_every_notebook_has_a_test_here():
    tested = {int(name.split("_")[1]) for name in globals() if re.match(r"test_\d", name)}
    assert tested == set(NOTEBOOKS)


def test_0_computes_the_size_of_its_error(run):
    shown = run(0, N=64, M=6, blocks=10)
    share = 100 * 10 ** (-shown.number("SER # dB") / 20)
    assert shown.number("the error is #%") == pytest.approx(share, rel=0.07) and share > 5
    assert "60 measurements of 640 samples" in shown.text and shown.pictures == 1


def test_1_draws_other_sizes(run, tmp_path):
    shown = run(1, block_length=16, measurements=6, window=3, figure_dir="out")
    assert "[0, 0, 16, 16, 16, 16, 16, 32]" in shown.text and shown.pictures == 3
    system = pd.read_csv(tmp_path / "out/fig3_window.csv")
    assert (system.row.max(), system.column.max()) == (3 * 6 - 1, 4 * 16 - 1)


def test_2_follows_another_path(run):
    shown = run(2, rows=30, columns=50, spikes=4, trials=1, seed=3)
    assert "same point: True" in shown.text and "spans 1 trial," in shown.text
    assert shown.number("elsewhere: at most #") <= 1 and shown.pictures == 2


def test_3_keeps_all_rows_and_counts_the_wins(run, tmp_path):
    given = {"signals": "Doppler,Blocks", "compression": "2,4", "snr_db": 15, "figure_dir": "out"}
    shown = run(3, **given, **SMALL)
    drawn = pd.read_csv(tmp_path / "out/lot_against_dct.csv")
    ser = drawn.pivot_table("mean", ["signal", "R"], "variant")
    assert (
        ser.shape == (4, 2)
        and ser.loc["Blocks"].max(axis=None) < 20
        and "SNR = 15 dB" in shown.text
    )
    assert all(f"{value:.1f}" in shown.text for value in ser.to_numpy().ravel())
    for signal, wins in (ser.homotopy > ser.dct).groupby("signal").sum().items():
        assert f"{signal}: the LOT is ahead in {wins} of 2 rows" in shown.text


def test_3_takes_all_settings_from_a_table(run, chirp_sweep):
    path, table = chirp_sweep
    shown = run(3, sweep_path=path, snr_db=50)
    assert "SNR = 10 dB" in shown.text and "SNR = 50" not in shown.text
    assert shown.number("LOT: # dB") == round(table.ser_db.iloc[0], 1)
    with pytest.raises(papermill.PapermillExecutionError, match="has no MishMash"):
        run(3, sweep_path=path, signals="MishMash")


def test_4_prints_its_settings_and_those_that_are_unused(run, tmp_path):
    shown = run(4, **SMALL, weight=3, snr_db=np.inf, variants="auto", result_path="out/t.csv")
    assert "N = 128" in shown.text and "lambda is unused" in shown.text
    assert shown.number("auto +#") == round(pd.read_csv(tmp_path / "out/t.csv").ser_db.mean(), 1)


def test_5_takes_its_snapshot_at_the_tables_settings(run, chirp_sweep, tmp_path):
    path, table = chirp_sweep
    shown = run(5, sweep_path=path, figure_dir="out")
    assert "LinChirp: R = 3; length = 1024; N = 128; P = 5; SNR = 10 dB" in shown.text
    assert shown.number("SER # dB") == round(table[table.R == 3].ser_db.iloc[0], 1)
    assert pd.read_csv(tmp_path / "out/fig4a_linchirp.csv")["index"].max() == 127
    assert "no variant sparsa, yall1" in shown.text and "has no MishMash" in shown.text
    assert "the table's curves have length = 1024" in run(5, sweep_path=path, length=2048).text


def test_6_has_a_point_for_each_noise_level(run, noise_sweep, tmp_path):
    path, table = noise_sweep
    shown = run(6, sweep_path=path, figure_dir="out")
    assert "N = 128; P = 4; SNR = 10 dB; lambda = 2" in shown.text and "over 2 trials" in shown.text
    first = [shown.number("SER # dB"), shown.number("and # dB for Kalman")]
    assert first == table.ser_db[:2].round(1).tolist()
    means = table.groupby(["variant", "snr_db"]).ser_db.mean()
    for name in ("fig6b_heavisine", "l1_against_kalman"):
        drawn = pd.read_csv(tmp_path / f"out/{name}.csv").query("quantity == 'ser_db'")
        drawn = drawn.set_index(["variant", "snr_db"])["mean"].sort_index()
        np.testing.assert_allclose(drawn, means, rtol=1e-4)


def test_7_gives_no_verdict_on_other_settings(run, noise_sweep, tmp_path):
    shown = run(7, sweep_path=noise_sweep[0], figure_dir="out")
    assert "No verdict on HeaviSine" in shown.text and "cells are met" not in shown.text
    assert "no variant sparsa" in shown.text
    assert shown.number("in the table: #") == shown.number("now: #")
    assert set(pd.read_csv(tmp_path / "out/claims.csv").holds) == {"not run"}


def test_8_names_both_its_settings_and_the_tables(run, noise_sweep, tmp_path):
    table = pd.read_csv(ROOT / "figures/quality_sweep.csv").query("R == 2 and trial < 2")
    table.to_csv(tmp_path / "part.csv", index=False)
    shown = run(8, R=2, length=2048, sweep_path="part.csv", figure_dir="out")
    assert "Small runs: R = 2; length = 2048" in shown.text and shown.pictures == 3
    assert set(pd.read_csv(tmp_path / "out/quality.csv")["count"]) == {2}
    with pytest.raises(papermill.PapermillExecutionError, match="no variant auto, blind"):
        run(8, sweep_path=noise_sweep[0])


def test_9_prints_its_settings_and_writes_from_the_project(run, tmp_path):
    np.save(tmp_path / "take.npy", np.sin(0.2 * np.arange(1000)))
    given = {"signal_path": "take.npy", "output_path": "out/back.npy", "basis": "lot"}
    shown = run(9, **given, R=3, block_length=64, weight=2)
    assert "R = 3," in shown.text and "Unused in this job: weight" in shown.text
    x, back = np.load(tmp_path / "take.npy"), np.load(tmp_path / "out/back.npy")
    ser = 10 * np.log10(x.var() / np.mean((x - back) ** 2))
    assert shown.number("SER # dB") == pytest.approx(ser, abs=0.1) and shown.pictures == 2


def test_10_has_a_row_for_each_compression(run, tmp_path):
    shown = run(10, compression="3,16", seed=1, figure_dir="out")
    drawn = pd.read_csv(tmp_path / "out/adaptive_rivals.csv")
    assert drawn.R.tolist() == [3, 16] * 3 and shown.pictures == 3
    assert shown.number("ECG +3 +#") == round(drawn.query("file == 'ECG'").lot.iloc[0])


def test_11_does_better_with_more_measurements(run):
    shown = run(11, R=1.5, seed=1)
    assert "R = 1.5" in shown.text and shown.number("l1 # dB") > 20 and shown.pictures == 2


def test_12_takes_shares_as_a_sweep_does(run, tmp_path):
    shown = run(12, R=2, blocks=10, corrupt="0.05,0.01", saturated=0.1, figure_dir="out")
    drawn = pd.read_csv(tmp_path / "out/sensors.csv")
    assert set(drawn.query("fault == 'corrupt'").share) == {0, 0.01, 0.05}
    assert shown.number("repaired: #") > shown.number("as they are: #") and shown.pictures == 1


def test_13_holds_for_another_seed(run):
    shown = run(13, seed=5)
    assert shown.number('"paper": #') == shown.number("equation_16: #") < shown.number("rising: #")
    assert shown.pictures == 3


def test_14_is_exact_at_other_sizes(run):
    shown = run(14, rows=40, columns=90, spikes=3, repeats=2, log2_unknowns=11, seed=2)
    assert "All 10 updates agree with the cold solves to 1e-9: True" in shown.text
    assert "False" not in shown.text and shown.pictures == 4


def test_15_computes_its_conclusion(run):
    shown = run(15, R=2, strays=0, decay_s=0.2, seed=1)
    assert "wrong in 0 of 80" in shown.text and "compressed by 2" in shown.text
    lead = shown.number("learnt: #") - shown.number("fixed ones: #")
    assert lead == 0 or (lead > 0) == ("learning beats" in shown.text)
    assert shown.pictures == 2


def test_16_draws_what_it_is_told(run, noise_sweep, tmp_path):
    path, table = noise_sweep
    given = {"x": "SNR", "y": "variant", "quantity": "success", "success_db": 15, "width": "single"}
    shown = run(16, sweep_path=path, **given, figure_dir="out", name="mine")
    drawn = pd.read_csv(tmp_path / "out/mine.csv").set_index(["variant", "snr_db"])["mean"]
    expected = table.assign(ok=table.ser_db >= 15).groupby(["variant", "snr_db"]).ok.mean()
    assert drawn.to_dict() == expected.to_dict() and drawn.nunique() > 1
    assert "15 dB or more" in shown.text and shown.pictures == 1


@pytest.mark.parametrize(
    "number, parameters, cause",
    [
        (0, {"M": 0}, "M and blocks"),
        (1, {"window": 1}, "window at least 2"),
        (2, {"spikes": 0}, "spikes must be"),
        (3, {"compression": "2,0"}, "R must be"),
        (11, {"R": 0.5}, "R must be"),
        (12, {"blocks": 5}, "blocks must be"),
        (14, {"spikes": 2000}, "spikes must be"),
        (14, {"forgetting": 1.5}, "forgetting in"),
        (15, {"R": 500}, "R from 1 to 128"),
        (16, {"sweep_pth": "a.csv"}, "Did you mean 'sweep_path'"),
    ],
)
def test_a_parameter_that_cannot_give_a_true_result_is_refused(run, number, parameters, cause):
    with pytest.raises(papermill.PapermillExecutionError, match=cause):
        run(number, **parameters)
