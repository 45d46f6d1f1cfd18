"""The adaptive stream on channels one at a time, and together: docs/adaptive.md."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from sparsestream.experiments.trials.sensing import Measurements, ser_db

from sparsestream import recover
from sparsestream._checks import Samples
from sparsestream.streams.engine import real_parts

from . import LENGTH, SNR_DB, Cell, N, R, Read, Rows, middle

SEEDS = (0, 1, 2)


def cells(read: Read) -> list[Cell]:
    real = {
        "EEG": middle(read("eeg_eeglab_32ch.npz"))[:, ::4],
        "ECG": middle(read("ecg_ptb_s0010_15lead.npz"))[:, [0, 1, *range(6, 12)]],
        "stereo": middle(read("music_stereo_a_44k.wav")),
        "ECG and speech": np.hstack(
            [middle(read(name)) for name in ("ecg_mitbih100.wav", "speech_female_44k.wav")]
        ),
    }
    signals = {name: (x - x.mean(axis=0)) / x.std(axis=0) for name, x in real.items()}
    decay = read("nmr_fid_glucose.npz")
    signals["NMR"] = decay[np.abs(decay).argmax() :][:LENGTH]
    signals["radio"] = middle(read("iq_adsb_2MHz.npz"))
    return [partial(compare, x, name, seed) for (name, x), seed in product(signals.items(), SEEDS)]


def compare(x: Samples, name: str, seed: int) -> Rows:
    """The mean SER of the columns. Alone, each part of a complex one has a stream to itself."""
    data = Measurements(x.reshape(-1, N, x.shape[1]), R, SNR_DB, (seed,))
    parts = [
        recover((phi, real_parts(y)[:, part]) for phi, y in data)
        for part in range(real_parts(x).shape[1])
    ]
    estimates = {"one at a time": np.column_stack(parts).view(x.dtype), "together": recover(data)}
    scores = {way: ser_db(x, estimate, axis=0).mean() for way, estimate in estimates.items()}
    return [{"signal": name, "seed": seed} | scores]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns="seed").groupby("signal", sort=False).mean()
