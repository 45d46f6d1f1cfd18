"""`make tables`, on made-up signals in place of the recordings."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sparsestream.experiments.trials.signals import membrane

import sparsestream as ss
from benchmarks.tables import __main__ as command
from benchmarks.tables import channels, gaps, sensors, turns, video
from helpers import frames, tones


@pytest.mark.parametrize("fault", ["5% corrupt, size 1,000", "mask"])
def test_a_repaired_fault_costs_little_against_its_reference(fault):
    table = sensors.summary(pd.DataFrame(sensors.compare(tones(24), "tones", fault, 0)))
    assert table.index.tolist() == [fault]
    assert table[["Stream", "AdaptiveStream"]].abs().max().max() < 3


def test_tones_are_filled_far_better_than_by_lines():
    x = tones(128) + 0.01 * np.random.default_rng(0).standard_normal(8192)
    row = gaps.summary(pd.DataFrame(gaps.compare(x, "tones", "8 gaps of 30", 0))).iloc[0]
    assert row.lines < 3 < 15 < min(row.Janssen, row.fill_gaps)
    assert row["least lead on lines"] == pytest.approx(row.fill_gaps - row.lines)


def test_a_complex_tone_comes_back_in_parts_and_as_a_whole():
    x = np.exp(0.3j * np.arange(1024))[:, None]
    assert channels.summary(pd.DataFrame(channels.compare(x, "tone", 0))).min().min() > 30


def test_still_frames_come_back_under_each_estimator():
    still = np.tile(100 * frames(1)[2], (5, 1))
    rows = video.compare(still, "still", ss.BlockWavelet(64, levels=3))
    assert video.summary(pd.DataFrame(rows)).min().min() > 30


def test_solves_in_turns_lose_what_the_docs_say():
    """On the signal and at the setting that lose the most. The seeds differ by 0.5 dB."""
    page = (Path(__file__).parents[2] / "docs" / "adaptive.md").read_text()
    stated = float(re.search(r"\| A membrane potential \|.* \| ([\d.]+) \([\d.]+\) \|\n", page)[1])
    x = turns.excerpt(membrane())
    rows = [row for seed in turns.SEEDS for row in turns.compare(x, "membrane", 4, 50, seed)]
    measured = turns.summary(pd.DataFrame(rows))["dB lost", "mean"].item()
    assert measured == pytest.approx(stated, abs=0.3)


def test_a_missing_recording_is_named(tmp_path):
    with pytest.raises(SystemExit, match="has no video_cisco_2people_raw.npz"):
        command.main([str(tmp_path), str(tmp_path / "out"), "--only", "video"])
