"""Messages are prose: a count agrees with its noun, and what is missing is said in words."""

import numpy as np
import pytest
from sparsestream.experiments import summaries

import sparsestream as ss


def test_a_constant_channel_is_said_to_have_no_ser():
    wave, flat = np.sin(np.arange(64)), np.ones(64)
    for error in (0, 0.01):
        original = np.column_stack([flat, wave])
        text = summaries.of_recovery(original + [error, 0.07], 64, original, None)
        assert text.endswith("SER 20.0 dB (channel 0 is constant, and has no SER)")
        text = summaries.of_recovery(flat[:, None] + error, 64, flat[:, None], None)
        assert text.endswith("The signal is constant, so it has no SER")
    assert "no estimated SER" in summaries.of_expected_error(flat[:, None], 0 * flat[:, None], 64)


def test_a_missing_channel_and_an_ambiguous_one_are_told_apart(tmp_path):
    np.save(tmp_path / "mono.npy", np.arange(9.0))
    with pytest.raises(ValueError, match="it has no channel 1; choose"):
        ss.load_signal(tmp_path / "mono.npy", channel=1)
    (tmp_path / "two.csv").write_text("lead (mV),lead (V)\n5,2\n3,4\n9,1\n")
    with pytest.raises(ValueError, match="several of its channels match 'lead'; choose"):
        ss.load_signal(tmp_path / "two.csv", channel="lead")


def test_one_of_a_thing_is_singular():
    with pytest.raises(ValueError, match="y has 1 entry, but A has 2 rows"):
        ss.solve(np.eye(2), [1], 1)
    with pytest.raises(ValueError, match="phi has 1 row, but y has 2 entries"):
        ss.Stream(ss.LOT(4)).push(np.ones((1, 4)), [1, 2])
