"""Operators, sparse matrices and many ties: exact answers, in bounded work and memory."""

from types import SimpleNamespace

import numpy as np
import pylops
import pytest
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsestream as ss
from benchmarks.clock import peak_megabytes
from benchmarks.operators import convolution, partial_dct, partial_hadamard
from hard_problems import MATRICES, problem, violation
from sparsestream import _checks
from sparsestream.solvers.matrices import operator


def spikes_behind(A, count, rng):
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), count, replace=False)] = rng.choice([-1, 1], count) * rng.uniform(
        1, 2, count
    )
    return x, A @ x + 0.01 * rng.standard_normal(A.shape[0])


def violation_by_weight(A, y, weight, x):
    """It needs no norms, and is far stricter than the promise."""
    c = A.T @ (y - A @ x)
    return np.where(x == 0, np.abs(c) - weight, np.abs(c - weight * np.sign(x))).max() / weight


def counted(A):
    calls = []

    def wrap(apply):
        return lambda v: calls.append(1) or apply(v)

    return LinearOperator(A.shape, wrap(A.matvec), wrap(A.rmatvec), dtype=float), calls


FAST = {
    "dct": (lambda n, rng: partial_dct(n // 4, n, rng), 0.025),
    "hadamard": (lambda n, rng: partial_hadamard(n // 4, n, rng), 0.025),
    "convolution": (lambda n, rng: convolution(np.exp(-np.arange(20) / 4), n), 0.08),
}


@pytest.mark.parametrize("make, weight", FAST.values(), ids=FAST)
def test_a_fast_operator_is_solved_exactly_and_never_made_dense(make, weight):
    rng, n, found = np.random.default_rng(0), 2**17, []
    A, calls = counted(make(n, rng))
    _, y = spikes_behind(A, 150, rng)
    ss.solve(make(2**11, rng), y[: make(2**11, rng).shape[0]], weight)  # compiles
    calls.clear()
    assert peak_megabytes(lambda: found.append(ss.solve(A, y, weight))) < 30 * 8 * n / 1e6
    assert len(calls) < 400 and len(found[0].support) >= 150
    assert found[0].converged and violation_by_weight(A, y, weight, found[0].x) < 1e-8


def test_updates_behind_an_operator_take_few_products():
    rng = np.random.default_rng(0)
    A, calls = counted(partial_dct(2**12, 2**14, rng))
    x, y = spikes_behind(A, 80, rng)
    solver = ss.Solver(A, y, 0.025)
    solver.solve()
    for weight in np.linspace(0.025, 0.024, 10):
        y = y + A @ (0.01 * x * rng.standard_normal(len(x)))
        calls.clear()
        solver.update(y, weight)
        solution = solver.solve()
        assert len(calls) <= 10 and violation_by_weight(A, y, weight, solution.x) < 1e-8
    with pytest.raises(ValueError, match="A is an operator, so only y and the weights"):
        solver.remove_rows([0])
    solver.update(y := spikes_behind(A, 80, rng)[1])
    assert violation_by_weight(A, y, 0.024, solver.solve().x) < 1e-8


@pytest.mark.parametrize("method", ["sparsa", "yall1"])
def test_the_baselines_only_apply_an_operator(method):
    rng = np.random.default_rng(0)
    A, calls = counted(partial_dct(2**11, 2**13, rng))
    _, y = spikes_behind(A, 40, rng)
    x = ss.solve(A, y, 0.025, method=method).x
    assert len(calls) < 500
    assert np.linalg.norm(x - ss.solve(A, y, 0.025).x) < 0.01 * np.linalg.norm(x)


def in_float32(A):
    single = A.astype("f4")
    return LinearOperator(
        A.shape, lambda v: single @ v.astype("f4"), lambda v: v.astype("f4") @ single, dtype="f4"
    )


@pytest.mark.parametrize("kind", MATRICES)
def test_hard_problems_behind_an_operator(kind, monkeypatch):
    monkeypatch.setattr(operator, "_SMALL", 0)
    for seed in range(60):
        arguments = problem(seed, kind)
        solution = ss.solve(**{**arguments, "A": aslinearoperator(arguments["A"])})
        assert solution.converged and violation(x=solution.x, **arguments) <= 1e-9, seed


@pytest.mark.parametrize("kind", MATRICES)
def test_hard_problems_behind_an_operator_in_float32(kind, monkeypatch):
    """Whole numbers, as float32 holds those exactly, and so keeps their ties."""
    monkeypatch.setattr(operator, "_SMALL", 0)
    for seed in range(60):
        given = problem(seed, kind)
        A, y = (np.round(100 * given[name] / (np.abs(given[name]).max() or 1)) for name in "Ay")
        weight, positive = 0.01 * np.abs(y @ A).max(), given["positive"]
        solution = ss.solve(in_float32(A), y, weight, positive=positive)
        assert solution.converged and violation(A, y, weight, solution.x, positive) <= 1e-9, seed


class Awkward:
    """It reuses its buffers, overwrites its input, and takes only vectors."""

    def __init__(self, A):
        self.A, self.shape, self.dtype, self.calls = A, A.shape, A.dtype, 0
        self.buffers = np.empty(A.shape[0]), np.empty(A.shape[1])

    def apply(self, matrix, v, out):
        assert v.ndim == 1
        out[:], v[:], self.calls = matrix @ v, np.nan, self.calls + 1
        return out

    def matvec(self, v):
        return self.apply(self.A, v, self.buffers[0])

    def rmatvec(self, v):
        return self.apply(self.A.T, v, self.buffers[1])


@pytest.fixture
def wide():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 2000)).astype("f4").astype(float)
    return A, spikes_behind(A, 10, rng)[1], 1.0


def test_awkward_operators_are_only_applied(wide):
    A, y, w = wide
    awkward, (single, calls) = Awkward(A), counted(in_float32(A))
    for form in (awkward, single):
        solver = ss.Solver(form, y, w)
        assert violation(A, y, w, solver.solve().x) <= 1e-9
        solver.update(1.1 * y)
        assert violation(A, 1.1 * y, w, solver.solve().x) <= 1e-9
    assert awkward.calls < 300 and len(calls) < 300


def test_a_pylops_operator():
    n, rng = 2**14, np.random.default_rng(0)
    A = pylops.Restriction(n, rng.choice(n, n // 4, replace=False)) @ pylops.signalprocessing.DCT(n)
    _, y = spikes_behind(A, 40, rng)
    assert violation_by_weight(A, y, 0.025, ss.solve(A, y, 0.025).x) < 1e-8
    assert A.matvec_count < 100


ADJOINTS = {
    "no working adjoint": lambda A: None,
    "a wrong adjoint": lambda A: lambda v: 2 * v @ A,
    "a wrong adjoint: u": lambda A: lambda v: v @ A + 1e-6 * v[0] * np.eye(1, A.shape[1])[0],
}


@pytest.mark.parametrize("cause", ADJOINTS)
def test_an_operator_with_no_true_adjoint_is_made_dense_if_that_fits(wide, cause, monkeypatch):
    A, y, w = wide
    form = LinearOperator(A.shape, lambda v: A @ v, ADJOINTS[cause](A), dtype=float)
    assert violation(A, y, w, ss.solve(form, y, w).x) <= 1e-9
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", A.nbytes - 1)
    with pytest.raises(ValueError, match=f"made dense because it has {cause}"):
        ss.solve(form, y, w)


@pytest.mark.parametrize("factor, cause", [(np.nan, "A contains NaN"), (1j, "A is complex")])
def test_an_operator_that_gives_bad_values(wide, factor, cause):
    A, y, w = wide
    form = LinearOperator(A.shape, lambda v: factor * (A @ v), lambda v: v @ A, dtype=float)
    with pytest.raises(ValueError, match=cause):
        ss.solve(form, y, w)


@pytest.mark.parametrize("shape", [(20, 50), (400, 1200)])
@pytest.mark.parametrize("bend", [lambda v: v + 1, np.abs, np.sort, lambda v: np.clip(v, -50, 50)])
def test_an_operator_that_is_not_linear_is_refused(shape, bend):
    G = np.random.default_rng(0).standard_normal(shape)
    with pytest.raises(ValueError, match="A is not linear"):
        ss.solve(LinearOperator(shape, lambda v: bend(G @ v), G.T.dot, dtype=float), G[:, 0], 1)


@pytest.mark.parametrize("n", [64, 4096])
def test_an_operator_is_judged_by_its_products_and_not_its_label(n):
    H, x = np.fft.fft(0.8 ** np.arange(n)), np.eye(1, n, 9)[0]

    def filtered(v, H=H):
        return np.fft.ifft(H * np.fft.fft(v))

    products = {"matvec": filtered, "rmatvec": lambda r: filtered(r, H.conj())}
    F = pylops.signalprocessing.FFT(n, real=True)
    for A in (
        LinearOperator((n, n), dtype=complex, **products),
        SimpleNamespace(shape=(n, n), **products),
        F.H @ pylops.Diagonal(H[: n // 2 + 1], dtype=complex) @ F,
    ):
        assert ss.solve(A, filtered(x).real, 0.01).support.tolist() == [9]


def test_a_kernel_in_float32_is_no_wrong_adjoint(monkeypatch):
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", 2**26)  # so that it cannot be made dense
    kernel, n = np.exp(-np.arange(41) / 8), 6000
    A = pylops.signalprocessing.Convolve1D(n, kernel.astype("f4"), method="fft")
    _, y = spikes_behind(A, 20, np.random.default_rng(0))
    solution, exact = ss.solve(A, y, 0.2), ss.solve(banded(kernel, n), y, 0.2)
    np.testing.assert_allclose(solution.x, exact.x, atol=1e-4)
    assert solution.converged


def test_a_flat_operator_is_made_dense_by_its_rows():
    G = np.random.default_rng(0).standard_normal((4, 65_536))
    A, calls = counted(aslinearoperator(G))
    assert violation(G, G[:, 0], 1.0, ss.solve(A, G[:, 0], 1.0).x) <= 1e-9 and len(calls) < 30


def test_gradient_steps_cost_an_ill_conditioned_operator_little(monkeypatch):
    n, rng = 5000, np.random.default_rng(0)
    A = LinearOperator((n, n), np.cumsum, lambda v: np.cumsum(v[::-1])[::-1], dtype=float)
    y = spikes_behind(A, 15, rng)[1] + 0.3 * rng.standard_normal(n)
    usual = ss.solve(A, y, 20.0)
    monkeypatch.setattr(operator.Operator, "improved_start", operator.UserMatrix.improved_start)
    assert usual.converged and usual.products < 1.5 * ss.solve(A, y, 20.0).products


@pytest.mark.parametrize("positive", [False, True])
def test_an_intercept_does_not_link_a_sparse_matrix_into_one_block(positive, monkeypatch):
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", 2**26)  # a block of under 3,000 columns
    n, rng = 50_000, np.random.default_rng(0)
    A = scipy.sparse.hstack([np.ones((n, 1)), banded(0.9 ** np.arange(40), n)]).tocsc()
    y = 3 + A[:, 1:] @ (rng.random(n) < 0.01) + 0.1 * rng.standard_normal(n)
    solution = ss.solve(A, y, np.r_[0, np.ones(n)], positive=positive)
    c = A.T @ (y - A @ solution.x)
    assert solution.converged and len(solution.support) > 500 and abs(c[0]) < 1e-6
    assert c.max() < 1 + 1e-8 and np.allclose(c[solution.support[1:]] ** 2, 1, atol=1e-8)


def banded(kernel, n):
    return scipy.sparse.diags_array(list(kernel), offsets=-np.arange(len(kernel)), shape=(n, n))


@pytest.mark.parametrize(
    "kernel",
    [[1.0], np.exp(-np.arange(20) / 4), np.exp(-(np.arange(-8, 9) ** 2) / 8)],
    ids=["identity", "decay", "blur"],
)
def test_a_sparse_matrix_takes_memory_in_proportion(kernel):
    rng, peaks, found = np.random.default_rng(0), [], []
    for n in (2000, 20_000, 80_000):  # the first compiles
        A = banded(kernel, n)
        _, y = spikes_behind(A, n // 50, rng)
        peaks.append(peak_megabytes(lambda A=A, y=y: found.append(ss.solve(A, y, 0.08))))
        assert violation_by_weight(A, y, 0.08, found[-1].x) < 1e-8
    assert peaks[2] < 5 * peaks[1]


def test_sparse_rows_and_columns_join_a_sparse_solver_as_they_are():
    n, rng = 20_000, np.random.default_rng(0)
    A = banded(np.exp(-np.arange(5) / 4), n).tocsr()
    _, y = spikes_behind(A, 100, rng)
    solver, half = ss.Solver(A[: n // 2], y[: n // 2], 0.08), np.arange(n // 2)
    solver.solve()

    def change():
        solver.add_rows(A[n // 2 :], y[n // 2 :])
        solver.set_columns(half, -A[:, half])

    assert peak_megabytes(change) < 20
    x = solver.solve().x * np.repeat([-1, 1], n // 2)
    assert violation_by_weight(A, y, 0.08, x) < 1e-8


def test_a_sparse_identity_takes_a_few_products_whatever_its_support():
    y = 1 + np.random.default_rng(0).random(100_000)
    solution = ss.solve(scipy.sparse.eye_array(len(y)), y, 0.5)
    np.testing.assert_allclose(solution.x, y - 0.5, atol=1e-12)
    assert solution.products < 10


def test_ties_among_violators_do_not_fill_the_working_set():
    A = (np.random.default_rng(0).random((200, 30_000)) < 0.5) * 1.0
    y, found = A[:, :5].sum(axis=1), []
    ss.solve(A[:, :50], y, 0.1)  # compiles
    for matrix in (A, np.repeat(A[:, :30], 1000, axis=1)):
        peak = peak_megabytes(lambda matrix=matrix: found.append(ss.solve(matrix, y, 0.1)))
        assert peak < 0.2 * A.nbytes / 1e6 and violation(matrix, y, 0.1, found[-1].x) <= 1e-9


def test_a_stream_of_coherent_atoms_keeps_to_its_estimate(monkeypatch):
    rng = np.random.default_rng(0)
    atoms = np.exp(-np.outer(np.linspace(0, 1, 64), 1 / np.geomspace(0.01, 10, 8000)))
    x = atoms[:, 1600] + atoms[:, 4800]
    pairs = [(phi, phi @ x + 0.01 * rng.normal(size=24)) for phi in rng.normal(size=(5, 24, 64))]
    basis = ss.Dictionary(atoms)
    ss.recover(pairs, basis, 3, positive=True)  # compiles
    peak = peak_megabytes(lambda: ss.recover(pairs, basis, 3, positive=True))
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", 1e6 * peak)
    with pytest.raises(ValueError, match="may need .* of memory"):
        ss.recover(pairs, basis, 3, positive=True)


def test_a_baseline_under_many_atoms_takes_no_square_of_their_number():
    atoms = np.random.default_rng(0).standard_normal((16, 6000))
    basis = ss.Dictionary(atoms, baseline=True)
    ss.Stream(basis)  # compiles
    square = 8 * basis.K**2 / 1e6
    assert peak_megabytes(lambda: ss.Stream(basis)) < square / 10
