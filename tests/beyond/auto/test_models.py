"""The default recipe and `refine=True` under a dynamic model."""

import numpy as np
import pytest
import pywt.data
from sparsestream.experiments.trials.experiment import Experiment

import sparsestream as ss
from helpers import BASES, N, frames, measure, run, ser


def psnr(x, estimate):
    return 10 * np.log10(255**2 / np.mean((x - estimate) ** 2))


def test_on_video_the_default_keeps_the_background_and_refining_loses_nothing():
    still = pywt.data.camera().reshape(16, 32, 16, 32).mean(axis=(1, 3))
    row, column = np.indices((16, 16))
    video = [still + 60 * np.exp(-((row - 11) ** 2 + (column - t / 2) ** 2) / 4) for t in range(21)]
    x, dynamics = np.ravel(video[1:]), ss.Dynamics(np.eye(256), initial=video[0].ravel())
    pairs = measure(x, 64, 2.0, n=256)
    smoother = psnr(x, run(ss.KalmanSmoother(dynamics), pairs))
    default, refined = (
        psnr(x, ss.recover(pairs, ss.BlockDCT((16, 16)), 3, dynamics=dynamics, refine=refine))
        for refine in (False, True)
    )
    assert default > smoother - 2 and refined > max(default, smoother) - 1


def test_refining_learns_most_of_what_the_true_covariance_gives():
    experiment = Experiment("Piece-Regular", R=4, length=48 * 256)
    white, learnt, told = (
        experiment.run(name).ser_db for name in ("kalman", "refine", "kalman+covariance")
    )
    assert learnt - white > 0.7 * (told - white) > 10


@pytest.mark.parametrize("told", [1, 1e-4], ids=["true", "too small"])
def test_a_covariance_locks_no_error_in(told):
    rng, (_, F, first) = np.random.default_rng(1), frames(1)
    x = [first]
    for _ in range(50):
        x.append(F @ x[-1] + 0.01 * rng.standard_normal(N))
    x = np.ravel(x[1:])
    models = [ss.Dynamics(F, initial=first, covariance=Q) for Q in (told * 1e-4 * np.eye(N), None)]
    pairs = measure(x, 16)
    with_it, without = (ss.recover(pairs, BASES["wavelet"], 3, 0.01, one) for one in models)
    assert ser(x, with_it) > ser(x, without) - 2
