import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
from sparsestream._formats import write

import sparsestream as ss
from helpers import N, frames, measure, ser, tones
from sparsestream.experiments.explorer import explorer
from sparsestream.experiments.plots import recordings as show
from sparsestream.experiments.recordings import Job
from sparsestream.experiments.sensing import Measurements


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def drawn(recovery):
    show.waveforms(recovery).canvas.draw()
    show.pictures(recovery).canvas.draw()
    return recovery


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".csv", ".tsv", ".npz", ".mat", ".npy"])
def test_the_result_has_the_inputs_length_rate_and_scale(tmp_path, suffix):
    x, path = tones(9)[:-13] / 2, tmp_path / f"take{suffix}"
    write(path, x, 8000)
    Job(str(path), block_length=N).run()
    result = ss.load_signal(f"results/take_recovered{suffix}")
    assert ser(x, result.samples) > 20 and result.rate == (None if suffix == ".npy" else 8000)


@pytest.mark.parametrize("sensing", ["sign", "gaussian", "subsample"])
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
            Job("take.npy", output_path=output)


def test_frames_gain_from_a_dynamic_model():
    x = frames(1)[0] * np.linspace(1, 1.2, 30)[:, None]
    np.save("frames.npy", x)
    alone, modelled = (
        drawn(Job("frames.npy", frames=True, R=6, dynamic=dynamic).run()).estimate
        for dynamic in (False, True)
    )
    assert np.load("results/frames_recovered.npy").shape == x.shape
    assert ser(x.ravel(), modelled.ravel(), 10) > ser(x.ravel(), alone.ravel(), 10) + 5


def test_gaps_are_filled_and_counted_and_the_rest_is_kept():
    x = tones(10)[:-5] + 3
    lost = np.r_[0, 100:108, 300:600:10]
    np.savetxt("gaps.txt", np.where(np.isin(np.arange(len(x)), lost), np.nan, x))
    recovery = drawn(Job("gaps.txt", block_length=N).run())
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
    recovery = drawn(Job(name, block_length=N if layout == "overlap" else None).run())
    assert ser(x, recovery.estimate) > 25
    assert "residual" in recovery.summary and "SER" not in recovery.summary


def test_measurements_that_do_not_fit_or_are_ambiguous():
    np.savez("m.npz", phi=np.ones((4, 16)), y=np.ones((3, 5)))
    with pytest.raises(ValueError, match="does not fit"):
        Job("m.npz").run()
    scipy.io.savemat("m.mat", {"phi": np.ones((4, 16)), "y": np.ones((4, 4))})
    with pytest.raises(ValueError, match="first axis or the last"):
        Job("m.mat").run()


def test_the_explorer_answers_its_controls():
    controls, caption, picture = explorer(tones(40)).children
    for control, value in zip(controls.children, ["your signal", "dct", 2, 20, 3], strict=True):
        before = picture.value
        control.value = value
        assert picture.value != before and "SER" in caption.value
