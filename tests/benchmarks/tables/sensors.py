"""What each fault of a sensor costs, against a reference that is spared it: docs/sensors.md."""

from functools import partial
from itertools import product
from typing import Any

import pandas as pd
from sparsestream.experiments.trials.faults import Faults, without
from sparsestream.experiments.trials.sensing import Measurements, ser_db
from sparsestream.experiments.trials.signals import demo_signal

from sparsestream import LOT, LappedWavelet, recover
from sparsestream._checks import Array
from sparsestream.beyond.faults.common_mode import scale_common_mode

from . import LENGTH, SNR_DB, Cell, N, R, Read, Rows

SOUNDS = ("music_sax_phrase_short_44k.wav", "music_orchestra_44k.wav", "humpback.wav")
ECG, SEEDS = "ecg_mitbih100.wav", (0, 1)
FAULTS = {
    "none": Faults(),
    "2% corrupt, size 2": Faults(0.02, 2),
    "2% corrupt, size 1,000": Faults(0.02, 1000),
    "5% corrupt, size 2": Faults(0.05, 2),
    "5% corrupt, size 1,000": Faults(0.05, 1000),
    "5% corrupt, size 10, in bursts of 16": Faults(0.05, 10, 16),
    "5% saturated": Faults(saturated=0.05),
    "20% saturated": Faults(saturated=0.2),
    "dark level": Faults(dark_level=1),
    "mask": Faults(),
}
_BY_HAND = 1 / 24  # brings the mean row of 64 such masks down to the size of any other direction


def cells(read: Read) -> list[Cell]:
    signals = {name: read(name)[:LENGTH].ravel() for name in (*SOUNDS, ECG)}
    signals["LinChirp"] = demo_signal("LinChirp", 4 * LENGTH)[:LENGTH]
    cases = product(FAULTS, signals.items(), SEEDS)
    return [partial(compare, x - x.mean(), name, fault, seed) for fault, (name, x), seed in cases]


def compare(x: Array, name: str, fault: str, seed: int) -> Rows:
    """Both streams' change in SER, and how far the adaptive one's `std` understates its error."""
    sensing = "mask" if fault == "mask" else "sign"
    measure = partial(Measurements, x.reshape(-1, N), R, SNR_DB, (seed,), sensing)
    data, basis = measure(faults=FAULTS[fault]), LappedWavelet(N) if name == ECG else LOT(N)
    references: list[Any] = [measure()]
    if fault == "mask":
        references = [[[scale_common_mode(part, _BY_HAND) for part in pair] for pair in data]]
    elif FAULTS[fault].corrupt or FAULTS[fault].saturated:
        references = [list(without(data, data.bad))]
        if data.saturation:  # taking the clipped values as they are may be the better
            references.append(data)

    adaptive, std = recover(data, saturation=data.saturation, return_std=True)
    sparse = recover(data, basis, saturation=data.saturation)
    row = {"signal": name, "fault": fault, "seed": seed}
    for title, own, estimate in (("Stream", basis, sparse), ("AdaptiveStream", None, adaptive)):
        best = max(float(ser_db(x, recover(pairs, own, robust=False))) for pairs in references)
        row[title] = ser_db(x, estimate) - best
    return [row | {"std too low (dB)": ser_db(x, x + std) - ser_db(x, adaptive)}]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    changes = dict.fromkeys(["Stream", "AdaptiveStream"], ["mean", "min"])
    return rows.groupby("fault", sort=False).agg(changes | {"std too low (dB)": ["mean", "max"]})
