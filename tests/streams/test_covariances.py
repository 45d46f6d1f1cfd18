"""Under a covariance, no result depends on units or on the origin."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import sparsestream as ss
from helpers import BASES, N, frames, measure, run, ser

SIGMA, BLOCKS = 0.1, 30
# A target's place and velocity along two axes. Only its acceleration is random, so Q is singular.
F = np.kron(np.eye(2), [[1, 1], [0, 1]])
PUSH = np.kron(np.eye(2), [[0.5], [1]]) / 20
Q = PUSH @ PUSH.T


def track(lost=()):
    """The first state, all later ones, and noisy pairs that see only the places."""
    rng, states = np.random.default_rng(0), [np.array([3, 0.5, -2, 0.1])]
    for _ in range(BLOCKS):
        states.append(F @ states[-1] + PUSH @ rng.standard_normal(2))
    phis = [np.eye(4)[[] if t in lost else [0, 2]] for t in range(BLOCKS)]
    noises = [SIGMA * rng.standard_normal(len(phi)) for phi in phis]
    pairs = [(phi, phi @ x + e) for phi, x, e in zip(phis, states[1:], noises, strict=True)]
    return states[0], np.array(states[1:]), pairs


def smoothed(pairs, first=None, F=F, Q=Q, sigma=SIGMA, window=3):
    smoother = ss.KalmanSmoother(ss.Dynamics(F, initial=first, covariance=Q), window, sigma)
    return run(smoother, pairs).reshape(BLOCKS, -1)


@pytest.mark.parametrize("lost", [(), (0,), (0, 1, 2, 9)], ids=str)
def test_with_no_initial_state_it_is_least_squares_on_that_state_and_the_accelerations(lost):
    pairs, size = track(lost)[2], 4 + 2 * (BLOCKS - 1)
    maps = [np.eye(4, size)]  # from those unknowns to each state
    for t in range(BLOCKS - 1):
        maps.append(F @ maps[-1] + PUSH @ np.eye(2, size, 4 + 2 * t))
    A = [phi @ one / SIGMA for (phi, _), one in zip(pairs, maps, strict=True)] + [np.eye(size)[4:]]
    b = [y / SIGMA for _, y in pairs] + [np.zeros(size - 4)]
    dense = np.array(maps) @ np.linalg.lstsq(np.vstack(A), np.concatenate(b))[0]
    np.testing.assert_allclose(smoothed(pairs, window=BLOCKS), dense, atol=1e-6)
    np.testing.assert_allclose(smoothed(pairs)[-3:], dense[-3:], atol=1e-6)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("units", [[1e6, 1e6, 1, 1], [1, 1e-7, 1e5, 1e2], [1e-9] * 4], ids=str)
def test_each_state_may_have_its_own_units(units, known):
    first, _, pairs = track()
    first, D = first if known else None, np.array(units)
    scaled = [(phi / D, y) for phi, y in pairs]
    found = smoothed(scaled, D * first if known else None, D[:, None] * F / D, np.outer(D, D) * Q)
    np.testing.assert_allclose(found / D, smoothed(pairs, first), atol=1e-6)


@pytest.mark.parametrize("lost", [(), (0,)], ids=str)
@pytest.mark.parametrize("far", [1e3, 1e7])
def test_the_smoother_has_no_origin(far, lost):
    pairs, origin = track(lost)[2], np.array([far, 0, -far, 0])
    moved = [(phi, y + phi @ origin) for phi, y in pairs]
    np.testing.assert_allclose(smoothed(moved) - origin, smoothed(pairs), atol=1e-5)


def frames_covariance(predicted):
    steps = np.array([np.roll(predicted, shift) - predicted for shift in (1, -1)])
    return steps.T @ steps / 150


ESTIMATORS = {
    "smoother": lambda model, sigma: ss.KalmanSmoother(model, 3, sigma),
    "stream": lambda model, sigma: ss.Stream(BASES["wavelet"], 3, sigma, model),
    "refined": lambda model, sigma: ss.Stream(BASES["wavelet"], 3, sigma, model, refine=True),
}


@pytest.mark.parametrize("make", ESTIMATORS.values(), ids=ESTIMATORS)
@pytest.mark.parametrize("lost", [(), (0,)], ids=str)
@pytest.mark.parametrize("of_phi, of_x, origin", [(1e3, 1, 0), (1e-3, 1e5, 0), (1, 1, 1e3)])
def test_frames_come_back_alike_in_any_units_and_about_any_origin(make, lost, of_phi, of_x, origin):
    x, shift, first = frames(15)
    pairs = measure(x, lambda t: 0 if t in lost else 16)

    def score(of_phi, of_x, origin):
        model = ss.Dynamics(shift, initial=of_x * first + origin, covariance=frames_covariance)
        given = [(of_phi * phi, of_phi * (of_x * y + phi @ np.full(N, origin))) for phi, y in pairs]
        return ser(x, (run(make(model, 0.01 * of_phi * of_x), given) - origin) / of_x)

    plain = score(1, 1, 0)
    assert score(of_phi, of_x, origin) == pytest.approx(plain, abs=0.5) and plain > 30


@pytest.mark.parametrize("make", ESTIMATORS.values(), ids=ESTIMATORS)
def test_with_no_first_frame_an_offset_is_not_drawn_towards_zero(make):
    x, shift, _ = frames(15)
    model = ss.Dynamics(shift, covariance=frames_covariance)
    near, far = (ser(x, run(make(model, 0.01), measure(x + level)) - level) for level in (0, 1e6))
    assert far > max(near - 1, 30)


def test_a_covariance_in_float32_and_an_operator_as_F_are_taken():
    first, _, pairs = track()
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
    turned, single = rotation @ Q @ rotation.T, np.float32(rotation @ PUSH)
    found = smoothed(pairs, first, aslinearoperator(F), single @ single.T)
    np.testing.assert_allclose(found, smoothed(pairs, first, F, turned), atol=1e-3)


def test_one_states_large_units_do_not_hide_that_a_covariance_is_indefinite():
    Q = np.array([[1e6, 0, 0], [0, 1, 2], [0, 2, 1]])
    with pytest.raises(ValueError, match="semi-definite"):
        ss.Dynamics(np.eye(3), covariance=Q)
