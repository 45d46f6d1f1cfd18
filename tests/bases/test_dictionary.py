"""A user's atoms, against dense matrices and against the bases that are built in."""

import pickle

import numpy as np
import pytest
import scipy.linalg

import sparsestream as ss
from helpers import BASES, N, measure, run, ser, tones

RNG = np.random.default_rng(0)
COSINES = ss.BlockDCT(N).atoms()
ATOMS = {
    "identity": np.eye(N),
    "spikes and cosines": np.hstack([np.eye(N), COSINES]),
    "random, uneven": RNG.standard_normal((N, 91)) * 10 ** RNG.uniform(-3, 3, 91),
    "few": RNG.standard_normal((N, 21)),
    "lapped": RNG.standard_normal((2 * N, 75)) * np.hanning(2 * N)[:, None],
    "with dead and repeated atoms": np.hstack([COSINES, np.zeros((N, 3)), -2 * COSINES[:, :9]]),
}
every_dictionary = pytest.mark.parametrize("atoms", ATOMS.values(), ids=ATOMS)


def dense(atoms, blocks):
    """Psi, with a column for each atom that reaches some blocks."""
    reach, K = len(atoms) // N - 1, atoms.shape[1]
    Psi = np.zeros(((blocks + 2 * reach) * N, (blocks + reach) * K))
    for p in range(blocks + reach):
        Psi[p * N : p * N + len(atoms), p * K : (p + 1) * K] = atoms
    return Psi[reach * N : (reach + blocks) * N]


def sparse(atoms, blocks=12, still=False, seed=1):
    """Three atoms in each block, each with about the same energy."""
    rng, reach, lengths = np.random.default_rng(seed), len(atoms) // N - 1, np.hypot.reduce(atoms)
    alpha = np.zeros((blocks + reach, len(lengths)))
    for row in alpha:
        places = rng.choice(np.flatnonzero(lengths), 3, replace=False)
        row[places] = rng.choice([-1, 1], 3) * rng.uniform(1, 2, 3) / lengths[places]
    return dense(atoms, blocks) @ (alpha[[0] * len(alpha)] if still else alpha).ravel()


@every_dictionary
def test_the_transforms_are_the_matrix_and_its_transpose(atoms):
    basis, Psi = ss.Dictionary(atoms, N), dense(atoms, 3)
    x, alpha = RNG.standard_normal(len(Psi)), RNG.standard_normal(Psi.shape[1])
    np.testing.assert_allclose(basis.atoms(), atoms)
    np.testing.assert_allclose(basis.analyze(x).ravel(), Psi.T @ x, atol=1e-9)
    np.testing.assert_allclose(basis.synthesize(alpha.reshape(-1, atoms.shape[1])), Psi @ alpha)


@pytest.mark.parametrize("recipe", [lambda window: 0.05, "auto", "paper"])
@pytest.mark.parametrize("basis", BASES.values(), ids=BASES)
def test_a_built_in_basis_gives_the_same_as_its_atoms(basis, recipe):
    pairs, own = measure(tones(9)), ss.Dictionary(basis.atoms(), N)
    estimates = [ss.recover(pairs, one, 5, 0.01, recipe=recipe) for one in (basis, own)]
    np.testing.assert_allclose(*estimates, atol=1e-7)


@every_dictionary
def test_a_window_is_optimal_for_the_atoms_as_they_were_given(atoms):
    pairs, views = measure(sparse(atoms, 3)), []
    weights = 0.05 * (np.hypot.reduce(atoms) + 1e-9) * RNG.uniform(1, 2, atoms.shape[1])

    def rule(window):
        views.append((window.estimate, window.correlation))
        return weights

    stream = ss.Stream(ss.Dictionary(atoms, N), 3, 0.01, recipe=rule)
    estimate, alpha = run(stream, pairs), stream.report.coefficients
    A = scipy.linalg.block_diag(*[phi for phi, _ in pairs]) @ dense(atoms, 3)
    y = np.concatenate([y for _, y in pairs])
    slope = (A.T @ (y - A @ alpha.ravel())).reshape(alpha.shape) / weights
    assert np.abs(slope).max() < 1 + 1e-6
    np.testing.assert_allclose(slope[alpha != 0], np.sign(alpha[alpha != 0]), atol=1e-6)
    np.testing.assert_allclose(estimate, dense(atoms, 3) @ alpha.ravel(), atol=1e-9)
    np.testing.assert_allclose(views[-1][1].ravel(), A.T @ y, atol=1e-8)
    np.testing.assert_allclose(dense(atoms, 3) @ views[-1][0].ravel(), estimate, atol=1e-7)


@every_dictionary
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"recipe": "authors"},
        {"recipe": "paper", "method": "sparsa"},
        {"recipe": "unweighted", "method": "yall1", "noise_std": 0.003},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_each_recipe_and_method_recovers_a_few_atoms(atoms, options):
    x = sparse(atoms)
    assert ser(x, ss.recover(measure(x, noise=0.003), ss.Dictionary(atoms, N), 4, **options)) > 20


@every_dictionary
@pytest.mark.parametrize(
    "options, covariance",
    [({}, None), ({"refine": True}, None), ({"recipe": "authors"}, None), ({"refine": True}, 1e-5)],
)
def test_a_dynamic_model_recovers_from_few_rows(atoms, options, covariance):
    x = sparse(atoms, still=True)
    dynamics = ss.Dynamics(np.eye(N), 0.5, x[:N], covariance and covariance * np.eye(N))
    pairs = measure(x, m=8, noise=0.003)
    assert ser(x, ss.recover(pairs, ss.Dictionary(atoms, N), 3, 0.003, dynamics, **options)) > 18


@every_dictionary
def test_channels_complex_samples_overlaps_faults_and_pickles(atoms):
    basis = ss.Dictionary(atoms, N)
    x = np.column_stack([sparse(atoms, seed=c) + 1j * sparse(atoms, seed=c + 5) for c in (0, 1)])
    phis = [phi for phi, _ in measure(x[:, 0].real, m=40, k=2)]
    pairs = [(phi, phi @ x[: (t + 1) * N][-phi.shape[1] :]) for t, phi in enumerate(phis)]
    pairs[6][1][3] += 100
    stream = ss.Stream(basis)
    early = [stream.push(*pair) for pair in pairs[:7]]
    stream = pickle.loads(pickle.dumps(stream))
    estimate = np.concatenate([*early, run(stream, pairs[7:])])
    assert np.linalg.norm(estimate - x) < 0.05 * np.linalg.norm(x) and stream.outliers >= 2
    assert stream.report.coefficients.shape == (5, atoms.shape[1], 2)


def test_the_default_is_blind_to_the_atoms_lengths_and_signs():
    atoms = ATOMS["spikes and cosines"]
    scales = 10 ** RNG.uniform(-100, 100, 2 * N) * RNG.choice([-1, 1], 2 * N)
    pairs = measure(sparse(atoms))
    estimates = [ss.recover(pairs, ss.Dictionary(one)) for one in (atoms, atoms * scales)]
    np.testing.assert_allclose(*estimates, atol=1e-7)


@pytest.mark.parametrize(
    "given, cause",
    [
        ((np.ones(4),), "must be 2-D"),
        ((np.eye(4) * 1j,), "complex"),
        ((np.eye(4) * np.nan,), "NaN"),
        ((np.zeros((4, 0)),), "no entry"),
        ((np.eye(6), 4), "not a multiple of block_length"),
    ],
)
def test_bad_atoms_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        ss.Dictionary(*given)
