"""The estimators that take a dynamic model, on frames that hardly move: docs/accuracy.md."""

from functools import partial

import numpy as np
import pandas as pd
import pywt.data
import scipy.sparse
from sparsestream.experiments.trials.sensing import Measurements

from sparsestream import BlockDCT, BlockWavelet, Dynamics, KalmanSmoother, Stream
from sparsestream._checks import Array
from sparsestream.bases.basis import Basis
from sparsestream.streams.estimator import push_all

from . import Cell, R, Read, Rows

_SIDE, _WINDOW, _SNR_DB, _PEAK = 32, 3, 45, 255


def cells(read: Read) -> list[Cell]:
    video, cosines = read("video_cisco_2people_raw.npz"), BlockDCT((_SIDE, _SIDE))
    tiles = video.reshape(len(video), _SIDE, video.shape[1] // _SIDE, _SIDE, -1)
    rows = pywt.data.camera()[128:193, 128:384].astype(float)
    return [
        partial(compare, video[:, :_SIDE, :_SIDE], "top left corner", cosines),
        partial(compare, tiles.mean(axis=(2, 4)), "whole scene", cosines),
        partial(compare, rows, "rows of a photograph", BlockWavelet(256)),
    ]


def compare(frames: Array, name: str, basis: Basis) -> Rows:
    """The peak SNR of all frames but the first, which is known. So is the noise."""
    frames = frames.reshape(len(frames), -1)
    data = Measurements(frames[1:], R, _SNR_DB, (0,))
    still = Dynamics(scipy.sparse.eye_array(frames.shape[1]), initial=frames[0])
    stream = partial(Stream, basis, _WINDOW, data.noise_std, still)
    estimators = {
        "authors": stream(recipe="authors"),
        "KalmanSmoother": KalmanSmoother(still, _WINDOW, data.noise_std),
        "default": stream(),
        "refine": stream(refine=True),
    }
    errors = {title: push_all(one, data) - frames[1:].ravel() for title, one in estimators.items()}
    scores = {title: 10 * np.log10(_PEAK**2 / np.mean(e**2)) for title, e in errors.items()}
    return [{"frames": name} | scores]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_index("frames")
