"""What the adaptive stream saves and loses by making its two solves in turns: docs/adaptive.md."""

import time
from functools import partial
from itertools import product
from unittest import mock

import pandas as pd
from sparsestream.experiments.trials.sensing import Measurements, ser_db
from sparsestream.experiments.trials.signals import membrane

from sparsestream import recover
from sparsestream._checks import Array
from sparsestream.beyond.adaptive.group import AdaptiveSetting

from . import Cell, N, Read, Rows, middle

RECORDINGS = (
    "ecg_mitbih100.wav",
    "ecg_mitbih_119.npz",
    "eeg_eeglab_32ch.npz",
    "humpback.wav",
    "music_guitar_48k.wav",
    "music_mridangam_44k.wav",
    "music_orchestra_44k.wav",
    "music_sax_phrase_short_44k.wav",
    "speech_female_44k.wav",
    "trumpet.wav",
)
COMPRESSION, SNRS_DB, SEEDS = (2, 4), (35, 50), (0, 1, 2)
LENGTH = 46 * N  # all of the membrane potential. The first pushes of a stream take no turns


def excerpt(x: Array) -> Array:
    part = middle(x, LENGTH)
    return part - part.mean()


def cells(read: Read) -> list[Cell]:
    signals = {name: read(name)[:, 0] for name in RECORDINGS} | {"membrane": membrane()}
    cases = product(signals.items(), COMPRESSION, SNRS_DB, SEEDS)
    return [partial(compare, excerpt(x), name, *setting) for (name, x), *setting in cases]


def compare(x: Array, name: str, R: int, snr_db: float, seed: int) -> Rows:
    """The stream as it is, against one whose every push makes both solves."""
    pairs = list(Measurements(x.reshape(-1, N), R, snr_db, (seed,)))
    recover(pairs[:8])  # load the compiled code

    def run() -> tuple[float, float]:
        started = time.process_time()
        return float(ser_db(x, recover(pairs))), time.process_time() - started

    ser, seconds = run()
    with mock.patch.object(AdaptiveSetting, "takes_turns", return_value=False):
        ser_of_both, seconds_of_both = run()
    row = {"signal": name, "R": R, "SNR": snr_db, "seed": seed, "SER": ser}
    return [row | {"dB lost": ser_of_both - ser, "speed-up": seconds_of_both / seconds}]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    kind = rows.signal.where(rows.signal == "membrane", "recordings")
    return rows.groupby([kind, "R", "SNR"]).agg({"dB lost": ["mean", "max"], "speed-up": "median"})
