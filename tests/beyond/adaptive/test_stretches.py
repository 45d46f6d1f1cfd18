"""`recover` with several workers, against the plain stream."""

import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import psutil
import pytest
from scipy.sparse.linalg import LinearOperator

import sparsestream as ss
from sparsestream.beyond.adaptive import stretches
from sparsestream.beyond.adaptive.stream import AdaptiveEngine
from sparsestream.streams.estimator import engine_of

N, M, RAILS = 128, 24, (-5.0, 5.0)


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(stretches, "_WARM_UP_LIMITS", (24, 24))
    monkeypatch.setattr(stretches, "_LENGTH_LIMITS", (48, 48))


@pytest.fixture
def tiny_stretches(monkeypatch):
    monkeypatch.setattr(stretches, "_WARM_UP_LIMITS", (3, 3))
    monkeypatch.setattr(stretches, "_LENGTH_LIMITS", (6, 6))


def rough_stereo(blocks):
    """Two channels, with lost packets, a phi of one or two blocks, and rails."""
    rng, n = np.random.default_rng(0), np.arange(blocks * N)[:, None]
    x = sum(np.cos(f * n + [0, f] + 3 * np.sin(n / 900)) for f in (0.11, 0.53, 1.3))
    pairs = []
    for t in range(blocks):
        k, m = 1 + (t % 3 == 2), M * (t % 11 != 7)
        phi = rng.standard_normal((m, k * N)) / np.sqrt(k * M)
        y = phi @ x[(t + 1 - k) * N : (t + 1) * N] + 0.1 * rng.standard_normal((m, 2))
        pairs.append((phi, y.clip(*RAILS)))
    return x, pairs


@cache
def tone(blocks=20):
    rng = np.random.default_rng(1)
    phis, x = rng.standard_normal((blocks, 12, 16)), np.cos(0.3 * np.arange(blocks * 16))
    ys = np.einsum("tmn,tn->tm", phis, x.reshape(-1, 16)) + 0.01 * rng.standard_normal((blocks, 12))
    return list(zip(phis, ys, strict=True))


def decibels(a, b):
    return 20 * np.log10(np.linalg.norm(a) / np.linalg.norm(b))


def test_stretches_are_as_good_as_the_plain_stream_and_have_no_seam(short_stretches):
    x, pairs = rough_stereo(156)
    options = {"block_length": N, "saturation": RAILS, "return_std": True}
    plain, plain_std = ss.recover(pairs, **options)
    shared, std = ss.recover(pairs, workers=2, **options)
    assert not np.array_equal(shared, plain) and decibels(x, plain - x) > 15
    assert abs(decibels(shared - x, plain - x)) < 0.2 and abs(decibels(std, plain_std)) < 0.2
    errors = [np.reshape(one - x, (-1, 2 * N, 2)) for one in (shared, plain)]
    assert max(map(decibels, *errors)) < 2


def test_one_worker_is_the_plain_stream():
    stream, pairs = ss.AdaptiveStream(16, 3), tone(8)
    pieces = [(stream.push(phi, y), stream.std) for phi, y in pairs]
    expected = map(np.concatenate, zip(*pieces, (stream.flush(), stream.std), strict=True))
    found = ss.recover(pairs, window=3, return_std=True)
    assert all(np.array_equal(*pair) for pair in zip(found, expected, strict=True))
    assert pickle.loads(pickle.dumps(found)).outliers == stream.outliers


def test_all_kinds_of_workers_give_the_same(tiny_stretches):
    distributed = pytest.importorskip("distributed")

    def backwards(function, tasks):
        return map(function, reversed(tasks))

    expected = ss.recover(tone(), window=2, workers=map)
    cluster = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.Client(**cluster) as client, ThreadPoolExecutor(2) as threads:
        for workers in (3, -1, backwards, threads, client.get_executor().map):
            assert np.array_equal(ss.recover(tone(), window=2, workers=workers), expected)
        with pytest.raises(ValueError, match="not futures"):
            ss.recover(tone(2), workers=client.map)


def test_buffers_may_be_reused_and_phi_may_be_an_operator(tiny_stretches):
    def reusing():
        phi, y = np.empty((12, 16)), np.empty(12)
        for t, (phi[:], y[:]) in enumerate(tone()):  # noqa: B007
            yield LinearOperator(phi.shape, lambda x: phi @ x) if t % 2 else phi, y

    found = ss.recover(reusing(), window=2, workers=map)
    np.testing.assert_allclose(found, ss.recover(tone(), window=2, workers=map), atol=1e-3)


def test_an_outlier_counts_once_wherever_the_cuts_fall(tiny_stretches):
    pairs = [(phi, y + 1e3 * (np.arange(12) == 5)) for phi, y in tone()]
    assert ss.recover(pairs, window=2, workers=map, return_std=True).outliers == len(pairs)


@pytest.mark.filterwarnings("ignore:phi does not measure")
@pytest.mark.parametrize("window", [1, 4, 9])
@pytest.mark.parametrize("count", [0, 1, 11, 12, 25, 37, 48, 61])
def test_each_block_comes_back_once_and_in_its_place(tiny_stretches, monkeypatch, window, count):
    """Each block is replaced by its number, and the solves are left out."""
    monkeypatch.setattr(AdaptiveEngine, "take", lambda *_: None)
    monkeypatch.setattr(AdaptiveEngine, "finish", lambda *_: None)
    monkeypatch.setattr(AdaptiveEngine, "samples", lambda _, a, b: np.arange(a, b)[:, None])
    rng = np.random.default_rng(count)
    rows = (rng.random(count) < 0.8) * (abs(np.arange(count) - 30) > 6)
    spans = np.minimum(rng.integers(1, window + 1, count), np.arange(count) + 1)
    pairs = [(np.ones((m, k)), np.ones(m)) for m, k in zip(1 * rows, spans, strict=True)]
    found = ss.recover(pairs, None, window, block_length=1, workers=map)
    assert found.tolist() == list(range(count))


def test_pairs_are_read_only_a_few_stretches_ahead(tiny_stretches):
    read, ahead = [], []

    def silence():
        for t in range(300):
            read.append(t)
            yield np.ones((1, 4)), np.zeros(1)

    def slow_map(function, tasks):
        for task in tasks:
            ahead.append(len(read) - engine_of(task.stream).first)
            time.sleep(0.01)
            yield function(task)

    assert len(ss.recover(silence(), window=2, workers=slow_map)) == 4 * 300
    assert len(ahead) == 50 and max(ahead) < 150


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        ((np.ones((1, 4)), [np.nan]), "y contains NaN"),
        ((np.ones((1, 4)), [[0.0, 0.0]]), "y is real with 2 channels"),
    ],
)
def test_an_error_names_its_block_and_ends_the_workers(tiny_stretches, pair, cause):
    before = set(psutil.Process().children())
    pairs = [(np.ones((1, 4)), np.zeros(1))] * 40
    with pytest.raises(ValueError, match=f"^block 33: {cause}"):
        ss.recover([*pairs[:33], pair, *pairs, pair], window=2, workers=2)
    left = set(psutil.Process().children()) - before
    assert all("resource_tracker" in " ".join(process.cmdline()) for process in left)


@pytest.mark.parametrize("first", range(5, 13))
def test_the_first_bad_block_is_named_wherever_the_cuts_fall(tiny_stretches, first):
    mono, stereo = (np.ones((1, 4)), np.zeros(1)), (np.ones((1, 4)), np.zeros((1, 2)))
    pairs = [mono] * first + [stereo] * 12 + [(np.ones((1, 4)), [np.nan])]
    for workers in (1, map):
        with pytest.raises(ValueError, match=f"^block {first}: y is real with 2 channels"):
            ss.recover(pairs, window=2, workers=workers)


def test_a_sensor_that_is_stuck_through_a_warm_up_spoils_nothing(short_stretches):
    """Both count each stuck row. Any other row is judged under a stream's own prior, so a close
    call may go either way. Without the rails, every clipped row would be such a call."""
    x, pairs = rough_stereo(170)
    pairs[20:60] = [(phi, np.full_like(y, 2.5)) for phi, y in pairs[20:60]]
    options = {"block_length": N, "saturation": RAILS, "return_std": True}
    plain, shared = (ss.recover(pairs, workers=w, **options) for w in (1, map))
    errors = [(one[0] - x)[61 * N :] for one in (shared, plain)]
    assert not np.array_equal(*errors) and abs(decibels(*errors)) < 0.5
    stuck, measured = (sum(y.size for _, y in some) for some in (pairs[20:60], pairs))
    for one in shared, plain:
        assert stuck <= one.outliers < stuck + 0.005 * measured


@pytest.mark.parametrize(
    "options",
    [{}, {"workers": 2}, {"workers": map}, {"basis": ss.LOT(16)}]
    + [{"basis": ss.LOT(16), "return_coefficients": True}],
)
def test_progress_counts_each_block_once_it_is_finished(tiny_stretches, options):
    done = []
    ss.recover(tone(), window=3, progress=done.append, **options)
    assert len(done) > 2 and sum(done) == 20
    done.clear()
    with pytest.raises(ValueError, match="block 2"):  # all were read, and none was finished
        ss.recover([*tone()[:2], ([[0]], [0])], window=3, progress=done.append, **options)
    assert not done


def test_a_level_that_is_not_measured_gets_one_warning(tiny_stretches):
    pairs = [(phi - phi.mean(axis=1, keepdims=True), y) for phi, y in tone(14)]
    with pytest.warns(UserWarning, match="level") as caught:
        ss.recover(pairs, window=2, workers=map)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"workers": bad}, "workers") for bad in (0, -2, 2.5, "2", None)),
        ({"progress": True}, "progress must be a function"),
        ({"return_std": "no"}, "return_std must be"),
        ({"basis": ss.LOT(16), "workers": 2}, "workers is an option of the adaptive stream"),
        ({"basis": ss.LOT(16), "return_std": True}, "return_std is an option of the adaptive"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ss.recover(tone(2), **options)
