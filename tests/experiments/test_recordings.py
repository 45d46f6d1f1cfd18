import re
import tracemalloc
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import papermill
import pytest
import scipy.io
import scipy.linalg
from sparsestream.experiments import survey
from sparsestream.experiments.own_data import Method, Simulation, simulate
from sparsestream.experiments.trials.faults import Faults
from sparsestream.experiments.trials.rivals import wiener
from sparsestream.experiments.trials.sensing import SENSING, Measurements

import sparsestream as ss
from helpers import N, frames, measure, ser, synthesis_matrix, tones
from own_signal import NOTEBOOK, READ, RECOVER, after, done


def run_notebook(parameters):
    """What it prints, without its source or its pictures, in which any short text may occur."""
    done = papermill.execute_notebook(NOTEBOOK, "out.ipynb", parameters, progress_bar=False)
    return "".join(out.get("text", "") for cell in done.cells for out in cell.get("outputs", []))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def drawn(recovery):
    show = after([])
    show.waveforms(recovery).canvas.draw()
    show.pictures(recovery).canvas.draw()
    return recovery


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".csv", ".tsv", ".npz", ".mat", ".npy"])
def test_the_result_has_the_inputs_length_rate_and_scale(tmp_path, suffix):
    x, path = tones(9)[:-13] / 2, tmp_path / f"take{suffix}"
    ss.save_signal(path, x, 8000)
    done(str(path), block_length=N)
    result = ss.load_signal(f"results/take_recovered{suffix}")
    assert ser(x, result.samples) > 20 and result.rate == (None if suffix == ".npy" else 8000)


@pytest.mark.parametrize("sensing", SENSING)
def test_sensing_has_the_stated_snr_and_is_recoverable(sensing):
    x = tones(60)
    data = Measurements(x.reshape(-1, N), 2, 20, (0,), sensing)
    clean = np.ravel([phi @ block for (phi, _), block in zip(data, data.blocks, strict=True)])
    assert ser(clean, np.ravel([y for _, y in data])) == pytest.approx(20, abs=0.6)
    assert ser(x, ss.recover(data, ss.LOT(N))) > 18


def test_sensing_matrices_are_not_held():
    data = Measurements(np.ones((400, 256)), 2, 35, (0,))
    tracemalloc.start()
    total = sum(phi.nbytes for phi, _ in data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < total / 50


def test_the_input_is_never_overwritten(tmp_path):
    np.save("take.npy", tones(4))
    (tmp_path / "link.npy").symlink_to("take.npy")
    for output in ("take.npy", "link.npy", str(tmp_path / "take.npy")):
        with pytest.raises(ValueError, match="never overwritten"):
            after([READ], signal_path="take.npy", output_path=output)


def test_frames_gain_from_a_dynamic_model():
    x = frames(1)[0] * np.linspace(1, 1.2, 30)[:, None]
    np.save("frames.npy", x)
    alone, modelled = (
        drawn(done("frames.npy", frames=True, R=6, basis="wavelet", dynamic=dynamic)).estimate
        for dynamic in (False, True)
    )
    assert np.load("results/frames_recovered.npy").shape == x.shape
    assert ser(x.ravel(), modelled.ravel(), 10) > ser(x.ravel(), alone.ravel(), 10) + 5


@pytest.mark.parametrize("basis", [None, "lot"])
def test_gaps_are_filled_and_counted_and_the_rest_is_kept(basis):
    x = tones(10)[:-5] + 3
    lost = np.r_[0, 100:108, 300:600:10]
    np.savetxt("gaps.txt", np.where(np.isin(np.arange(len(x)), lost), np.nan, x))
    recovery = drawn(done("gaps.txt", basis=basis, block_length=N))
    assert "Filled 39 of 635 samples; the longest gap has 8" in recovery.summary
    np.testing.assert_array_equal(np.delete(recovery.estimate, lost), np.delete(x, lost))
    assert ser(x[lost] - 3, recovery.estimate[lost] - 3) > 25


@pytest.mark.parametrize("layout", ["stack", "one", "matlab", "flat", "cells", "lost", "overlap"])
def test_real_measurements_in_each_layout(layout):
    x = tones(9)
    phi, y = (np.array(part) for part in zip(*measure(x), strict=True))
    cells = np.empty((2, 9), object)
    for t, pair in enumerate(measure(x, m=lambda t: 30 + t, k=1 + (layout == "overlap"))):
        cells[0, t], cells[1, t] = pair
    name, variables = {
        "stack": ("m.npz", (phi, y)),
        "one": ("m.npz", (phi[0], x.reshape(-1, N) @ phi[0].T)),
        "lost": ("m.npz", (phi, np.where(np.eye(9, 32), np.nan, y))),
        "matlab": ("m.mat", (np.moveaxis(phi, 0, -1), y.T)),
        "flat": ("m.mat", (np.moveaxis(phi, 0, -1), y.ravel())),
    }.get(layout, ("m.mat", cells))
    named = {"phi": variables[0], "y": variables[1]}
    scipy.io.savemat(name, named) if name == "m.mat" else np.savez(name, **named)
    recovery = drawn(done(name, block_length=N if layout == "overlap" else None))
    assert ser(x, recovery.estimate) > 25
    assert "residual" in recovery.summary and "Estimated SER" in recovery.summary


def test_measurements_that_do_not_fit_or_are_ambiguous():
    np.savez("m.npz", phi=np.ones((4, 16)), y=np.ones((3, 5)))
    with pytest.raises(ValueError, match="does not fit"):
        done("m.npz")
    scipy.io.savemat("m.mat", {"phi": np.ones((4, 16)), "y": np.ones((4, 4))})
    with pytest.raises(ValueError, match="first axis or the last"):
        done("m.mat")


def test_the_explorer_answers_its_controls():
    controls, caption, picture = after([]).explorer(tones(40)).children
    controls.children[0].value = "MishMash"
    assert float(re.search(r"SER (\S+) dB", caption.value)[1]) > 28  # as on the paper's signal
    for control, value in zip(controls.children, ["your signal", "dct", 2, 20, 3], strict=True):
        before = picture.value
        control.value = value
        assert picture.value != before and "SER" in caption.value


def test_stereo_goes_in_and_comes_out():
    x = np.column_stack([tones(9), 0.3 * tones(10)[N:]]) / 2
    ss.save_signal("take.wav", x, 8000)
    recovery = drawn(done("take.wav", block_length=N))
    after([]).play(recovery)
    result = ss.load_signal("results/take_recovered.wav", "all").samples
    assert result.shape == x.shape and ser(x, result) > 25 and "2 channels" in recovery.summary
    assert done("take.wav", channel=1, block_length=N).estimate.shape == (len(x),)


def test_complex_samples_and_pictures():
    z = np.exp(0.4j * np.arange(9 * N))
    np.save("z.npy", z)
    assert np.abs(drawn(done("z.npy", block_length=N)).estimate - z).mean() < 0.05
    with pytest.raises(ValueError, match="cannot hold complex"):
        done("z.npy", output_path="z.csv")
    video = np.cos(np.pi * (np.arange(8) + 0.5) / 8)[:, None] * np.ones((5, 8, 6))
    np.save("video.npy", video)
    assert ser(video, drawn(done("video.npy")).estimate) > 25
    phi = np.random.default_rng(0).standard_normal((20, 48))
    np.savez("tiles.npz", phi=phi, y=video.reshape(5, -1) @ phi.T)
    assert ser(video, drawn(done("tiles.npz", block_length="8x6")).estimate) > 25


@pytest.mark.parametrize("basis", [None, "lot"])
def test_an_offset_is_not_counted_as_signal(basis):
    method, figures = Method(basis=basis, block_length=N), []
    for offset in (0, 1000):
        signal = ss.Signal(tones(12) + offset, None)
        runs = [simulate(signal, Simulation(seed=seed), method) for seed in range(10)]
        figures.append(np.mean([float(re.search(r"SER (\S+) dB", one.summary)[1]) for one in runs]))
    assert figures[1] == pytest.approx(figures[0], abs=1) and figures[0] < 45


def test_a_poor_recovery_says_so():
    noise = np.random.default_rng(0).standard_normal(9 * N)
    settings = Simulation(R=4), Method(block_length=N)
    assert "Do not trust" in simulate(ss.Signal(noise, None), *settings).summary
    assert "Do not trust" not in simulate(ss.Signal(tones(9), None), *settings).summary


def test_results_go_to_one_place_from_either_folder(tmp_path, monkeypatch):
    np.save("take.npy", tones(4))
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir("notebooks")
    done("take.npy", block_length=N)
    assert (tmp_path / "results/take_recovered.npy").exists() and not list(Path().iterdir())


@pytest.mark.parametrize("job", ["simulate", "measurements", "fill"])
def test_the_notebook_does_what_its_text_says_a_program_would(job):
    x = np.column_stack([tones(7), tones(8)[N:]])
    phi = measure(tones(1))[0][0]
    x[100:110, 0] = np.nan if job == "fill" else x[100:110, 0]
    np.savez(
        "take.npz",
        **({"phi": phi, "y": phi @ x.reshape(7, N, 2)} if job == "measurements" else {"x": x}),
        fs=50,
    )
    given = {"signal_path": "take.npz", "block_length": N}
    printed = run_notebook(given)
    written = ss.load_signal("results/take_recovered.npz", "all")
    if job == "simulate":
        pairs = Measurements(x.reshape(7, N, 2), 2, 35, (0,), about_mean=True)
    elif job == "measurements":
        pairs = ss.load_measurements("take.npz")
    expected = ss.fill_gaps(x) if job == "fill" else ss.recover(pairs)
    np.testing.assert_allclose(written.samples, expected)
    assert f"Job: {job}" in printed and "Sample rate: 50 Hz, from" in printed


def test_the_notebook_gives_a_table_back_and_counts_each_column():
    lines = [f"2024-03-01 06:{t:02},{20 + t % 7 / 10},{70 - t % 3},ok" for t in range(40)]
    lines[20] = "2024-03-01 06:20,-9999,68,bad"
    Path("log.csv").write_text("\n".join(["when,temp,rh,status", *lines]))
    given = {"signal_path": "log.csv", "missing": -9999}
    printed = run_notebook(given)
    assert "temp: 1 filled" in printed and "rh: 0 filled" in printed
    before, after = pd.read_csv("log.csv"), pd.read_csv("results/log_recovered.csv")
    assert after.compare(before).shape == (1, 2) and after.temp[20] == pytest.approx(20.6, abs=0.3)


def test_the_notebook_takes_a_list_of_sentinels_and_limits_and_shows_progress():
    before = buoy()
    given = {"signal_path": "log.csv", "missing": "99,9999,M", "bounds": "0,1001.5", "longest": 3}
    printed = run_notebook(given)
    assert "temp: 1 filled" in printed and "4 samples in longer gaps" in printed
    assert re.search(r"100%.* 6/6 .*sample", printed)
    after = pd.read_csv("results/log_recovered.csv")
    assert after.temp.compare(before.temp).shape == (1, 2) and after.hPa[40] == 9999
    assert after.temp[20] == pytest.approx(20.6, abs=0.3) and 1000 <= after.hPa[20] <= 1001.5


@pytest.mark.parametrize("basis", [None, "lot"])
def test_a_job_tells_of_outliers_rails_and_an_unmeasured_level(basis):
    x = tones(12)
    phi = np.array([one - one.mean(axis=1, keepdims=True) for one, _ in measure(x)])
    y = np.einsum("tmn,tn->tm", phi, x.reshape(-1, N)).clip(-2, 2)
    y[6, np.abs(y[6]).argmin()] = 1.9
    np.savez("m.npz", phi=phi, y=y + 0.01 * np.cos(np.arange(32)) * (np.abs(y) < 1.9))
    with warnings.catch_warnings(action="ignore"):
        untold, told = (done("m.npz", basis=basis, saturation=s) for s in (None, "-2,2"))
        as_it_came = done("m.npz", basis=basis, robust=False)
    assert f"corrupt: {told.outliers}" in told.summary and told.outliers >= 1
    assert "Do not trust the level" in told.summary
    assert ser(x, untold.estimate) > ser(x, told.estimate) - 1 > ser(x, as_it_came.estimate) + 4


def test_simulated_faults_have_their_shares_and_leave_the_rest_alone():
    clean, corrupted, clipped = (
        Measurements(tones(200).reshape(-1, N), 2, 35, (0,), faults=faults)
        for faults in (Faults(), Faults(0.05, burst=4, dark_level=2), Faults(saturated=0.2))
    )
    y, bad_y, clipped_y = (np.array([y for _, y in one]) for one in (clean, corrupted, clipped))
    assert corrupted.bad.mean() == pytest.approx(0.05, abs=0.015) and clean.saturation is None
    np.testing.assert_allclose((bad_y - y)[~corrupted.bad], 2 * np.sqrt(np.mean(y**2)))
    np.testing.assert_array_equal(clipped_y, y.clip(*clipped.saturation))
    assert clipped.bad.mean() == pytest.approx(0.2, abs=0.001)


def test_the_wiener_rival_is_the_dense_one():
    pairs, Psi = measure(tones(4), 16), synthesis_matrix(ss.LOT(N), 4)
    A = scipy.linalg.block_diag(*(phi for phi, _ in pairs)) @ Psi
    y = np.concatenate([y for _, y in pairs])
    v = np.full(5 * N, y @ y / np.sum(A**2))
    for update in range(3):
        solved = np.linalg.solve((A * v) @ A.T + 1e-4 * np.eye(len(y)), A)
        observed, expected = ((y @ solved) ** 2).reshape(5, N), (A * solved).reshape(-1, N)
        v = v * np.tile(observed.sum(0) / expected.sum(0), 5) if update < 2 else v
    np.testing.assert_allclose(wiener(pairs, 0.01, 2), Psi @ (v * (y @ solved)), atol=1e-8)


def test_the_survey_takes_any_folder(tmp_path, capsys):
    ss.save_signal("takes/one.wav", tones(20) / 2, 8000)
    ss.save_signal("takes/short.csv", tones(1))
    survey.main(
        ["takes", str(NOTEBOOK.parents[1] / "sweeps" / "recordings.csv"), "out", "--workers", "1"]
    )
    table = pd.read_csv("out/recordings.csv")
    assert table.R.tolist() == [2, 4, 8] and (table.adaptive > 20).all()
    assert (
        "Skipped short.csv" in capsys.readouterr().out
        and (tmp_path / "out/recordings.png").exists()
    )


def buoy():
    lines = [f"{t},{20 + t % 7 / 10},{1000 + t % 3}" for t in range(60)]
    lines[20], lines[40:44] = "20,99,M", [f"{t},20.5,9999" for t in range(40, 44)]
    Path("log.csv").write_text("\n".join(["time,temp,hPa", *lines]))
    return pd.read_csv("log.csv")


@pytest.mark.parametrize(
    "missing",
    [
        "99,M,9999",
        "[99, 'M', 9999]",
        "{temp: 99, hPa: [M, 9999]}",
        "{1: 99, 'hPa': ['M', 9999]}",
        "(99, M, 9999)",
    ],
)
def test_sentinels_as_papermill_leaves_them(missing):
    buoy()
    assert "Filled 6 of 120" in done("log.csv", missing=missing).summary


@pytest.mark.parametrize("given", [{"missing": 77}, {"restore_rows": True}, {"longest": 0}])
@pytest.mark.filterwarnings("ignore:.*matches nothing")
def test_a_table_with_no_gaps_is_left_alone_if_a_fill_was_asked_for(given):
    buoy()[:20].to_csv("log.csv", index=False)
    assert done("log.csv", **given).is_fill
    assert Path("results/log_recovered.csv").read_bytes() == Path("log.csv").read_bytes()
    with pytest.raises(ValueError, match="is for filling gaps"):
        done("log.csv", job="simulate", **given)


def test_a_long_recording_gets_all_cores_unless_told_otherwise(monkeypatch):
    def cores(blocks, **settings):
        with pytest.raises(StopIteration) as told:
            simulate(
                ss.Signal(tones(blocks), None), Simulation(), Method(block_length=N, **settings)
            )
        return told.value.value

    def stop(*_, workers, **__):
        raise StopIteration(workers)

    with pytest.raises(ValueError, match="workers"):
        after([READ, RECOVER], workers=0)
    monkeypatch.setattr(ss, "recover", stop)
    assert (cores(511), cores(512), cores(512, workers=1), cores(8, workers=3)) == (1, -1, 1, 3)


@pytest.mark.filterwarnings("ignore:.*are uneven")
def test_a_blank_line_and_lost_rows_are_filled_with_no_setting():
    cells = [f"{value:.3f}" for value in tones(3)]
    texts = {
        "blank": "\n".join(["level", *cells[:50], "", *cells[51:], ""]),
        "lost": "t,level\n" + "".join(f"{i},{c}\n" for i, c in enumerate(cells) if i != 50),
    }
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text)
        assert "Filled 1 of 192" in done(f"{name}.csv").summary
        level = pd.read_csv(f"results/{name}_recovered.csv").level
        assert level.drop(50).tolist() == [*map(float, cells[:50] + cells[51:])]
        assert level[50] == pytest.approx(float(cells[50]), abs=0.02)
    assert not done("lost.csv", restore_rows=False, block_length=16).is_fill


def test_the_time_axis_can_be_named():
    np.save("F.npy", np.tile(tones(1), (90, 1)))
    assert done("F.npy", time_axis=1, channel=3, block_length=16).estimate.shape == (N,)
