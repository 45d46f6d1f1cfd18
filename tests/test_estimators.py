"""What every estimator promises: whole pushes, copies, channels, complex samples and memory."""

import copy
import gc
import pickle
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from threadpoolctl import threadpool_info, threadpool_limits

import sparsestream as ss
from helpers import N, frames, measure, run, ser, tones
from sparsestream import _checks
from sparsestream.streams.estimator import engine_of

X, F, FIRST = frames(9)
WAVELETS = ss.BlockWavelet(N, levels=3)
MAKERS = {
    "default": lambda: ss.Stream(ss.LOT(N), 3),
    "authors": lambda: ss.Stream(ss.LOT(N), 3, 0.01, recipe="authors"),
    "tracked": lambda: ss.Stream(WAVELETS, 3, dynamics=ss.Dynamics(F), refine=True),
    "kalman": lambda: ss.KalmanSmoother(ss.Dynamics(F, initial=FIRST)),
    "adaptive": lambda: ss.AdaptiveStream(N, 3),
}
every_estimator = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def interrupted(call, at):
    """Call it, with Ctrl-C at the given line of the package's code. Gives the lines that ran."""
    lines = 0

    def trace(frame, event, _):
        nonlocal lines
        if "sparsestream" not in frame.f_globals.get("__name__", ""):
            return None
        lines += event == "line"
        if event == "line" and lines == at:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    finally:
        sys.settrace(before)
    return lines


@every_estimator
def test_an_interrupt_at_any_stage_changes_nothing(make):
    pairs, stream, pieces, rng = measure(X + 5)[:6], make(), [], np.random.default_rng(0)
    expected = run(make(), pairs)
    for step in [*(lambda s, pair=pair: s.push(*pair) for pair in pairs), lambda s: s.flush()]:
        twin = copy.deepcopy(stream)
        lines = interrupted(lambda: step(twin), at=0)  # noqa: B023
        for at in {1, *rng.integers(1, lines + 1, 12), *range(lines - 12, lines + 1)}:
            before = dict(vars(stream))
            try:
                interrupted(lambda: step(stream), at)  # noqa: B023
                vars(stream).update(before)  # a cache made this run shorter, and it came through
            except KeyboardInterrupt:
                pass
        pieces.append(step(stream))
    np.testing.assert_array_equal(np.concatenate(pieces), expected)


@pytest.mark.parametrize("name", ["default", "adaptive"])
def test_a_push_with_faults_is_all_or_nothing(name):
    pairs = [
        (phi, (y + 9 * (np.arange(32) == t) + 1).clip(-9, 3))
        for t, (phi, y) in enumerate(measure(X))
    ]
    options = {"window": 3, "saturation": (-9, 3)}
    stream = (
        ss.Stream(ss.LOT(N), **options) if name == "default" else ss.AdaptiveStream(N, **options)
    )
    steady = copy.deepcopy(stream)
    for pair in pairs:
        lines = interrupted(lambda: engine_of(copy.deepcopy(stream)).push(*pair), 0)  # noqa: B023
        with pytest.raises(KeyboardInterrupt):
            interrupted(lambda: stream.push(*pair), int(0.8 * lines))  # noqa: B023
        np.testing.assert_array_equal(stream.push(*pair), steady.push(*pair))
        assert stream.outliers == steady.outliers


@every_estimator
def test_failed_arithmetic_raises_and_undoes_the_push(make, monkeypatch):
    pairs, stream = measure(X), make()
    pieces = [stream.push(*pair) for pair in pairs[:6]]
    with monkeypatch.context() as patch, pytest.raises(FloatingPointError, match="block"):
        engine = type(engine_of(stream).engine)
        patch.setattr(engine, "samples", lambda *_: np.full((N, 1), np.nan))
        stream.push(*pairs[6])
    np.testing.assert_array_equal(
        np.concatenate([*pieces, run(stream, pairs[6:])]), run(make(), pairs)
    )


def test_a_push_whose_callback_raises_can_be_made_again():
    pairs, seen, pieces = measure(X), [], []

    def on_window(report):
        seen.append(report.block)
        if seen.count(report.block) == 1:
            raise MemoryError

    stream = ss.Stream(ss.LOT(N), 3, on_window=on_window)
    for t, pair in enumerate(pairs):
        if t >= 2:
            with pytest.raises(MemoryError):
                stream.push(*pair)
        pieces.append(stream.push(*pair))
    np.testing.assert_array_equal(
        np.concatenate([*pieces, stream.flush()]), run(MAKERS["default"](), pairs)
    )


def from_read_only_buffers(stream):
    buffers = []
    data = pickle.dumps(stream, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@every_estimator
@pytest.mark.parametrize(
    "clone",
    [
        copy.copy,
        copy.deepcopy,
        lambda s: s.fork(),
        lambda s: pickle.loads(pickle.dumps(s)),
        from_read_only_buffers,
    ],
)
def test_a_copy_in_mid_run_goes_on_alike_and_apart(make, clone):
    pairs, stream = measure(X), make()
    for pair in pairs[:5]:
        stream.push(*pair)
    twin, stray = clone(stream), clone(stream)
    run(stray, [(phi, -y) for phi, y in pairs])
    np.testing.assert_array_equal(run(twin, pairs[5:]), run(stream, pairs[5:]))


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "adaptive"])
def test_channels_and_complex_parts_equal_separate_streams(name):
    make, pairs = MAKERS[name], measure(X)
    columns = [[y, 3 * phi @ tones(1)] for phi, y in pairs]
    apart = [
        run(make(), [(p[0], y[c]) for p, y in zip(pairs, columns, strict=True)]) for c in (0, 1)
    ]
    stacked = [(p[0], np.column_stack(y)) for p, y in zip(pairs, columns, strict=True)]
    np.testing.assert_allclose(run(make(), stacked), np.column_stack(apart), atol=1e-8)
    joined = run(make(), [(phi, y @ [1, 1j]) for phi, y in stacked])
    np.testing.assert_allclose(joined.real, apart[0], atol=1e-8)
    if name != "kalman":  # whose known first frame is real
        np.testing.assert_allclose(joined.imag, apart[1], atol=1e-8)


@every_estimator
def test_a_change_of_channels_or_type_is_refused_by_name(make):
    pairs = [(phi, np.column_stack([y, -y])) for phi, y in measure(X)]
    pairs[0] = pairs[4] = np.empty((0, N)), np.empty((0, 2))
    stream, pieces = make(), []
    for t, (phi, y) in enumerate(pairs):
        if t > 1 and len(y):
            for bad, cause in ((y[:, 0], "one axis"), (y[:, :1], "1 channel"), (1j * y, "complex")):
                with pytest.raises(ValueError, match=f"block {t}: y is .*{cause}.*2 channels"):
                    stream.push(phi, bad)
        pieces.append(stream.push(phi, y))
    assert {piece.shape for piece in pieces} == {(0, 2), (N, 2)}
    np.testing.assert_array_equal(np.concatenate([*pieces, stream.flush()]), run(make(), pairs))


@every_estimator
def test_operators_nullable_columns_and_a_buffer_changed_in_place(make):
    pairs = measure(X)
    pairs[3] = pairs[2][0], pairs[2][0] @ X[3 * N : 4 * N]  # the same phi again
    expected, buffer = run(make(), pairs), np.empty((32, N))
    wrapped = [(aslinearoperator(phi), pd.Series(y, dtype="Float64")) for phi, y in pairs]
    np.testing.assert_allclose(run(make(), wrapped), expected, atol=1e-3)
    stream, pieces = make(), []
    for phi, y in pairs:
        buffer[:] = phi
        pieces.append(stream.push(buffer, y))
    np.testing.assert_array_equal(np.concatenate([*pieces, stream.flush()]), expected)


@every_estimator
def test_the_blas_keeps_its_threads_and_they_change_nothing(make):
    expected = run(make(), measure(X))
    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        np.testing.assert_allclose(run(make(), measure(X)), expected, atol=1e-9)
        assert [pool["num_threads"] for pool in threadpool_info()] == before


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_pushes_in_several_threads_share_one_limit_and_leave_none():
    """The first thread leaves while the second is still inside, and neither is the main one."""
    inside, left, seen = threading.Barrier(2), threading.Event(), []

    def push(waits):
        def F(block):
            if block:
                inside.wait(60)
                assert not waits or left.wait(60)
                seen.append(blas_threads())
            return np.eye(N)

        smoother = ss.KalmanSmoother(ss.Dynamics(F))
        for pair in measure(X)[:2]:
            smoother.push(*pair)

    def first():
        push(False)
        left.set()

    def own_limit():
        with threadpool_limits(3):
            return blas_threads()

    limit = threadpool_limits(2)
    with threadpool_limits(None):  # gives up control, as if the process had started with two
        pass
    try:
        run(MAKERS["adaptive"](), measure(X)[:2])
        with ThreadPoolExecutor(2) as pool:
            for job in [pool.submit(first), pool.submit(push, True)]:
                job.result()
            assert seen and all(threads == {1} for threads in seen) and blas_threads() == {2}
            assert pool.submit(own_limit).result() == {3}
    finally:
        with limit:
            pass


@every_estimator
def test_memory_does_not_grow(make):
    stream, pairs, used = make(), measure(frames(64)[0], m=8), []
    phi, y = pairs[0]
    pairs[-4:] = [(phi[:0], y[:0])] * 3 + [(phi, 0 * y)]  # to hold no Gram cache, as sizes vary
    for _ in range(5):  # the adaptive stream's history takes two of these to fill
        for pair in pairs:
            stream.push(*pair)
        if len(used) == 1:
            tracemalloc.start()
        sys._clear_type_cache()  # it holds names that were looked up, and takes long to fill
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[4] - used[3] < 16_000  # one block of samples a push would be 32,768


def still(n):
    return ss.Dynamics(scipy.sparse.eye_array(n))


LARGE = {  # each with N, m and k
    "lot": (lambda: ss.Stream(ss.LOT(256)), 256, 128, 1),
    "overlap": (lambda: ss.Stream(ss.LOT(256), 6), 256, 64, 3),
    "lapped": (lambda: ss.Stream(ss.LappedWavelet(256), 6), 256, 128, 1),
    "modelled": (lambda: ss.Stream(ss.BlockDCT(256), 3, dynamics=still(256)), 256, 64, 1),
    "tracked": (lambda: ss.Stream(ss.BlockDCT(256), 3, None, still(256), refine=True), 256, 64, 1),
    "kalman": (lambda: ss.KalmanSmoother(still(256)), 256, 64, 1),
    "kalman overlap": (lambda: ss.KalmanSmoother(still(256), 4), 256, 64, 3),
    "adaptive": (lambda: ss.AdaptiveStream(256), 256, 128, 1),
}


@pytest.mark.parametrize("make, n, m, k", LARGE.values(), ids=LARGE)
def test_the_memory_limit_follows_the_measured_peak(make, n, m, k, monkeypatch):
    """A limit under the peak must refuse the stream, and one of six times the peak must not."""
    x = np.sin(np.outer(np.arange(10 * n), np.linspace(0.1, 3, m // 5))).sum(
        axis=1
    )  # a full support
    pairs = measure(x, m, k=k, n=n)
    run(make(), pairs)  # load the compiled code
    tracemalloc.start()
    run(make(), pairs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", 6 * peak)
    assert np.isfinite(run(make(), pairs)).all()
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", peak)
    with pytest.raises(ValueError, match="may need .* of memory"):
        run(make(), pairs)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ss.KalmanSmoother(still(2**16)),
        lambda: ss.AdaptiveStream(2**17),
        lambda: ss.solve(LinearOperator((40_000, 40_000), np.cumsum), np.ones(40_000), 1),
    ],
)
def test_what_is_too_large_is_refused_at_once(make):
    with pytest.raises(ValueError, match="limit is 8 GiB"):
        make()


def test_a_refusal_never_names_the_limit_as_the_need():
    with pytest.raises(ValueError, match="may need 8.1 GiB"):
        _checks.check_memory("it", _checks.MEMORY_LIMIT + 1)


@pytest.mark.parametrize("name", ["default", "adaptive"])
@pytest.mark.parametrize("offset", [1, 100, -1e5, 1e9])
def test_an_offset_costs_little(name, offset):
    x = tones(20)
    plain = ser(x, run(MAKERS[name](), measure(x)))
    assert ser(x, run(MAKERS[name](), measure(x + offset)) - offset) > plain - 1 > 25


def test_a_callback_that_fills_gaps_leaves_the_limit_on_threads():
    def rule(window):
        ss.fill_gaps([1, 2, np.nan, 4])
        seen.append(blas_threads())
        return 0.1

    seen = []
    with threadpool_limits(2):
        ss.Stream(ss.Dictionary(np.eye(8)), 1, recipe=rule).push(np.eye(8), np.arange(8))
        assert set.union(*seen) == {1} and blas_threads() == {2}
