import numpy as np
import pytest
import pywt.data
from sparsestream.experiments.survey import compare
from sparsestream.experiments.trials.sensing import SENSING
from sparsestream.experiments.trials.signals import membrane

import sparsestream as ss
from helpers import N, measure, ser, tones
from sparsestream.beyond.adaptive import group
from sparsestream.beyond.adaptive.packets import ScaledPacket, Sensing
from sparsestream.beyond.adaptive.posterior import _INFLATION, Prior, posterior
from sparsestream.beyond.adaptive.repeats import Repeats
from sparsestream.beyond.adaptive.spectra import Layer
from sparsestream.beyond.faults import mismatch
from sparsestream.beyond.faults.common_mode import RowSums
from sparsestream.streams.estimator import engine_of, outputs

LOST = np.empty((0, N)), np.empty(0)


def count_groups(stream):
    return len(engine_of(stream).inner.groups)


def with_std(pairs, *args, **options):
    stream = ss.AdaptiveStream(*(args or [N]), **options)
    pieces = [(stream.push(*pair), stream.std) for pair in pairs] + [(stream.flush(), stream.std)]
    assert all(x.shape == std.shape for x, std in pieces)
    return [np.concatenate(part) for part in zip(*pieces, strict=True)]


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_solve_is_the_dense_posterior(two_sided):
    """With C summed atom by atom, and the repeats and a vague baseline as further atoms."""
    rng, start, n = np.random.default_rng(0), 1003, 600

    def draw(*shape):
        return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if two_sided else 0)

    layers, C = [], 0
    for length, hop in ((1, 1), (16, 8), (512, 256)):
        layers.append(layer := Layer(length, start, two_sided))
        layer.slide(start, start, start + n, 1.0)
        layer._power = rng.random(layer._power.shape) ** 4
        for frame, power in enumerate(layer._power, (start - length) // hop + 1):
            t = np.arange(start, start + n) - frame * hop
            taper = np.sin(np.pi * (t + 0.5) / length) * (t >= 0) * (t < length)
            power = power if two_sided else np.r_[power, power[-2:0:-1]]
            atoms = taper[:, None] * np.exp(2j * np.pi * np.outer(t, np.arange(length)) / length)
            C = C + 1 / length * (atoms * power) @ atoms.conj().T
    repeats, envelope, scales = Repeats(), np.repeat([1.0, 3.0], n // 2), np.array([1.0, 5.0])
    repeats.search(draw(2, start + n), np.ones(start + n, bool), start, start + n)
    spans, noise = [(0, 200), (0, 400), (400, 600)], [0.1, 0.3, 0.2]
    packets = [
        ScaledPacket(
            start + a, phi, draw(30, 2), variance, 0.0, 1.0, RowSums.of(phi), (None, None), 0
        )
        for (a, b), variance in zip(spans, noise, strict=True)
        for phi in [draw(30, b - a) / 15]
    ]
    sensing = Sensing(packets, start, envelope, np.float64)
    solved = posterior(sensing, Prior(layers, repeats, scales, np.zeros(2)), robust=False, seed=0)
    variance = solved.variance(start, start + n, np.ones(n, bool))

    Phi = np.vstack(
        [np.pad(p.phi, [(0, 0), (a, n - b)]) for p, (a, b) in zip(packets, spans, strict=True)]
    )
    y, baseline = (
        np.vstack([p.y for p in packets]),
        np.vander(np.linspace(0, 1, n), len(solved.shapes)),
    )
    for c, own in enumerate(repeats.atoms(start, start + n, 2, y.dtype)):
        assert own.any()
        prior = (
            np.outer(envelope, envelope) * (C + own.T @ own.conj()) + 1e4 * baseline @ baseline.T
        )
        K = Phi @ prior @ Phi.conj().T + np.diag(np.repeat(noise, 30))
        gain = np.linalg.solve(K, Phi @ prior).conj().T
        np.testing.assert_allclose(solved.estimate[c], gain @ y[:, c], atol=1e-3)
        left = np.diag(prior - gain @ Phi @ prior).real
        np.testing.assert_allclose(variance[c] / _INFLATION, left * scales[c] ** 2, rtol=1e-3)


@pytest.mark.parametrize("sensing", SENSING)
def test_it_beats_l1_and_wiener_on_a_real_recording(sensing):
    found = compare(membrane()[1024:5120], 4, sensing)
    assert found["adaptive"] > max(found["lot"], found["lapped_wavelet"]) + 1
    assert found["adaptive"] > found["wiener"]


def test_the_expected_error_is_near_the_true_one():
    signals = membrane()[:6144], pywt.data.ecg() * 1.0, tones(64)
    found = [compare(x, R) for x in signals for R in (2, 4)]
    assert np.mean([abs(one["expected"] - one["adaptive"]) for one in found]) < 2.5


@pytest.mark.parametrize("blocks", [0, 1, 3, 4, 15])
@pytest.mark.parametrize("window", [1, 4])
def test_delay_is_fixed_and_short_streams_come_back_whole(blocks, window):
    x, stream = tones(blocks), ss.AdaptiveStream(N, window)
    pieces = [stream.push(*pair) for pair in measure(x, m=48)]
    assert [len(piece) for piece in pieces] == [N * (t >= window - 1) for t in range(blocks)]
    estimate = np.concatenate([*pieces, stream.flush()])
    assert len(estimate) == len(x) and len(stream.flush()) == len(stream.std) == 0
    assert blocks == 0 or ser(x, estimate) > 20


def test_recover_takes_the_block_length_from_phi_unless_given():
    x = tones(12)
    np.testing.assert_array_equal(ss.recover(iter(measure(x))), with_std(measure(x))[0])
    assert ser(x[2 * N :], ss.recover(measure(x, k=3)[2:], block_length=N)) > 28
    assert ss.recover([]).shape == (0,)
    with pytest.raises(ValueError, match="refine .* needs a basis"):
        ss.recover(measure(x), refine=True)
    with pytest.raises(ValueError, match="block_length is 32"):
        ss.recover(measure(x), ss.LOT(N), block_length=32)


@pytest.mark.parametrize("unit, scale", [(32768.0, 1.0), (1e-30, 1.0), (1e-20, 1e25)])
def test_units_do_not_matter(unit, scale):
    pairs = measure(tones(10))
    scaled = with_std([(scale * phi, scale * unit * y) for phi, y in pairs])
    np.testing.assert_allclose(np.divide(scaled, unit), with_std(pairs), atol=1e-3)


@pytest.mark.parametrize("level", [0, 1e-6, 1e-2, 1e3])
def test_a_jump_in_level_harms_neither_side(level):
    levels = np.where(np.arange(36) // 12 == 1, level, 1.0)
    x = tones(36) * np.repeat(levels, N)
    estimate = ss.recover(measure(x, noise=lambda t: 0.01 * levels[t]))
    assert min(ser(x, estimate, 0, 12), ser(x, estimate, 24)) > 28
    assert ser(x, estimate, 12, 24) > 25 if level else not estimate[12 * N : 24 * N].any()


def test_a_drifting_baseline_costs_little():
    x = tones(40)
    drift = 30 * np.sin(np.arange(len(x)) / 400)
    assert ser(x, ss.recover(measure(x + drift)) - drift) > ser(x, ss.recover(measure(x))) - 1


def test_lost_packets_have_a_larger_std_and_harm_no_others():
    x = membrane()[2000:][: 50 * N]
    pairs, lost = measure(x, noise=0.001), [*range(6), 15, *range(24, 40)]
    estimate, std = with_std([LOST if t in lost else pair for t, pair in enumerate(pairs)])
    std = std.reshape(-1, N).mean(axis=1)
    assert np.isinf(std[:2]).all() and np.isfinite(std[2:]).all() and np.isfinite(estimate).all()
    assert std[lost[6:]].min() > 2 * np.median(np.delete(std, lost))
    assert min(ser(x, estimate, *part) for part in ((6, 15), (16, 24), (40, 50))) > 25
    assert abs(estimate[34 * N] - x.mean()) < 3 * x.std()  # a long outage holds the level


@pytest.mark.parametrize("noise_std", [0, None])
def test_noise_free_data(noise_std):
    x = tones(16)
    assert ser(x, ss.recover(measure(x, noise=0), noise_std=noise_std)) > 45


@pytest.mark.filterwarnings("ignore:phi does not measure")
def test_a_phi_that_is_blind_to_a_constant():
    x = tones(12)
    blind = [phi - phi.mean(axis=1, keepdims=True) for phi, _ in measure(x)]
    assert (
        ser(x, ss.recover((phi, phi @ b) for phi, b in zip(blind, x.reshape(-1, N), strict=True)))
        > 25
    )


@pytest.mark.parametrize("first", ["alike", "loud", "dead", "noise"])
def test_channels_lose_nothing_against_one_at_a_time(first):
    rng, phis = np.random.default_rng(1), [phi for phi, _ in measure(tones(24), m=16)]
    X = np.column_stack([tones(25)[7 * c :][: 24 * N] for c in range(4)])
    X[:, 0] *= {"alike": 1, "loud": 1000}.get(first, 0)
    noise = 0.01 * np.array([{"loud": 1000, "dead": 0}.get(first, 1), 1, 1, 1])
    blocks = zip(phis, X.reshape(-1, N, 4), strict=True)
    pairs = [(phi, phi @ block + noise * rng.standard_normal((16, 4))) for phi, block in blocks]
    together = ss.recover(pairs)
    apart = [ss.recover((phi, y[:, c]) for phi, y in pairs) for c in (1, 2, 3)]
    assert ser(X[:, 1:], together[:, 1:]) > ser(X[:, 1:], np.column_stack(apart)) - 0.2
    assert together[:, 0].any() == (first != "dead")


@pytest.mark.parametrize("blocks", [1, 12])
def test_unlike_channels_get_their_own_spectra_and_like_ones_share(blocks):
    rng, n = np.random.default_rng(0), np.arange(blocks * 128)[:, None]
    phis = np.eye(128)[rng.random((blocks, 128)).argsort(axis=1)[:, :32]]
    for frequencies, groups in ((rng.uniform(-3, 3, 8), 8), (np.full(8, 0.7), 1)):
        X = np.exp(1j * (frequencies * n + np.arange(8)))
        ys = phis @ X.reshape(blocks, 128, 8) + 0.01 * rng.standard_normal((blocks, 32, 8))
        stream = ss.AdaptiveStream(128)
        pieces = [(output, stream.std) for output in outputs(stream, zip(phis, ys, strict=True))]
        together, std = map(np.concatenate, zip(*pieces, strict=True))
        apart = np.column_stack([ss.recover(zip(phis, y, strict=True)) for y in ys.T.mT])
        assert np.linalg.norm(X - together) < 1.12 * np.linalg.norm(X - apart)  # 1 dB
        assert count_groups(stream) == groups and np.isfinite(std).all()


def sensed_together(X, noise=0.01, seed=0, m=32):
    """Pairs for blocks of 128 samples."""
    rng, blocks = np.random.default_rng(seed), X.reshape(-1, 128, X.shape[1])
    phis = rng.choice([-1, 1], (len(blocks), m, 128)) / np.sqrt(m)
    ys = phis @ blocks
    return list(zip(phis, ys + noise * rng.standard_normal(ys.shape), strict=True))


def lead_on_one_at_a_time(X, pairs):
    """In dB, for each channel of X. The pairs may hold more."""
    together = ss.recover(pairs)
    apart = [ss.recover((phi, y[:, c]) for phi, y in pairs) for c in range(X.shape[1])]
    return np.array([ser(x, together[:, c]) - ser(x, apart[c]) for c, x in enumerate(X.T)])


@pytest.mark.parametrize("onset", [0, 12])
@pytest.mark.parametrize("seed", range(2))
def test_a_channel_with_a_tone_of_its_own_teaches_it_to_the_shared_spectra(
    monkeypatch, onset, seed
):
    monkeypatch.setattr(group, "_UNLIKE", np.inf)
    n = np.arange(24 * 128)
    X = np.cos(0.4 * n[:, None] + [0, 1])
    X[:, 1] += 0.3 * np.cos(1.1 * n) * (n >= onset * 128)
    assert lead_on_one_at_a_time(X, sensed_together(X, seed=seed)).min() > -0.5


@pytest.mark.parametrize("seed", range(3))
def test_channels_are_not_split_for_what_half_learnt_spectra_lack(seed):
    n, stream = np.arange(4 * 128), ss.AdaptiveStream(128)
    X = np.exp(0.4j * n[:, None] + [0, 1j])
    X[:, 1] += 0.3 * np.exp(-1.1j * n)
    for pair in sensed_together(X, 0.02, seed, m=48):
        stream.push(*pair)
    assert count_groups(stream) == 1


def test_many_channels_of_mere_noise_do_not_teach_the_one_with_a_signal():
    X = membrane()[2048:][:2048, None]
    pairs = sensed_together(np.pad(X, [(0, 0), (0, 8)]), noise=0.002)
    assert lead_on_one_at_a_time(X, pairs) > -1


@pytest.mark.parametrize("seed", range(2))
def test_a_channel_that_is_split_off_keeps_its_level(seed):
    """Without noise the channels' misfits differ most, and their scales with them."""
    X = np.cos(np.arange(12 * 128)[:, None] * np.random.default_rng(seed).uniform(0.1, 3, 4))
    assert lead_on_one_at_a_time(X, sensed_together(X, 1e-5, seed)).min() > -1.5


@pytest.mark.parametrize("level", [0.0, 0.5])
def test_a_channel_that_goes_flat_keeps_its_last_blocks_and_harms_no_other(level):
    n = np.arange(22 * 128)[:, None]
    X = np.cos(0.9 * n + np.arange(3)) + 0.5 * np.cos(2.1 * n + 2 * np.arange(3))
    X[11 * 128 :, 0] = level
    pairs = sensed_together(X)
    for phi, y in pairs[11:]:
        y[:, 0] = level * phi.sum(axis=1)
    assert all(figure > 15 for figure in map(ser, X.T, ss.recover(pairs).T))


def test_a_block_that_comes_back_as_its_channels_part_has_their_own_error():
    X = np.cos(np.arange(128)[:, None] * [0.3, 1.1, 1.9, 2.7])
    stream = ss.AdaptiveStream(128, window=1)
    error = X - stream.push(*sensed_together(X)[0])
    assert count_groups(stream) == 4
    assert abs(20 * np.log10(np.linalg.norm(error) / np.linalg.norm(stream.std))) < 6


def test_taking_turns_saves_a_quarter_of_the_solves_for_under_3_db(monkeypatch):
    """experiments/test_doc_tables.py holds the loss to the figure that the docs give."""
    x, solves, solve = membrane()[: 40 * 256], [], group.Group._solve
    monkeypatch.setattr(group.Group, "_solve", lambda *a, **k: solves.append(1) or solve(*a, **k))
    monkeypatch.setattr(mismatch, "predict_each_other", lambda *_: True)  # it has solves of its own
    pairs = measure(x, 64, 0.002, n=256)  # and so has the test of a suspect packet
    in_turns, count = ser(x, ss.recover(pairs, robust=False)), len(solves)
    monkeypatch.setattr(group.AdaptiveSetting, "takes_turns", lambda *_: False)
    assert in_turns > ser(x, ss.recover(pairs, robust=False)) - 3
    assert count < 0.75 * (len(solves) - count)


def test_taking_turns_costs_under_3_db_with_the_defaults_too(monkeypatch):
    x = membrane()[: 40 * 256]
    in_turns = ser(x, ss.recover(measure(x, 64, 0.002, n=256)))
    monkeypatch.setattr(group.AdaptiveSetting, "takes_turns", lambda *_: False)
    assert in_turns > ser(x, ss.recover(measure(x, 64, 0.002, n=256))) - 3


def test_a_complex_phi_tells_positive_from_negative_frequencies():
    rng, n = np.random.default_rng(0), np.arange(16 * N)
    z = np.exp(0.9j * n) + 0.01 * np.exp(-0.9j * n) + np.exp(-2.1j * n)
    phis = np.exp(2j * np.pi * rng.random((16, 12, N)))
    estimate = ss.recover((phi, phi @ b) for phi, b in zip(phis, z.reshape(-1, N), strict=True))
    assert np.mean(np.abs(estimate - z) ** 2) < 1e-5


@pytest.mark.filterwarnings("ignore:phi does not measure")
def test_random_set_ups_give_finite_answers():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n, window, T = (int(rng.integers(1, top)) for top in (40, 5, 16))
        x = rng.standard_normal(T * n) * np.repeat(rng.choice([0, 1, 1, 1e-9, 1e6], T), n)
        ms, ks = (
            rng.integers(0, 2 * n + 1, T) * (rng.random(T) > 0.2),
            rng.integers(1, window + 1, T),
        )
        pairs = measure(
            x + rng.choice([0, 1e4]), ms.__getitem__, rng.choice([0, 0.1]), ks.__getitem__, seed, n
        )
        mix = [1.0, 1j, np.array([1.0, 0.0]), np.array([1e-8, 1j])][seed % 4]
        pairs = [(phi, np.multiply.outer(y, mix)) for phi, y in pairs]
        rails = [None, None, (-1, 1), (-np.inf, 0), (0, 1e4)][seed % 5]
        estimate, std = with_std(pairs, n, window, [None, 0, 0.1][seed % 3], saturation=rails)
        assert len(estimate) == len(x) and np.isfinite(estimate).all() and (std >= 0).all(), seed


@pytest.mark.parametrize(
    "options, cause", [((0,), "block_length"), ((N, 0), "window"), ((N, 5, -1), "noise_std")]
)
def test_impossible_streams_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ss.AdaptiveStream(*options)


def test_the_first_blocks_of_a_decay_with_many_lines_are_learnt_in_time():
    """They hold most of its energy, and no earlier push has taught their spectra."""
    rng, n = np.random.default_rng(7), np.arange(8 * 256)
    x = sum(np.cos(f * n) * np.exp(-n / 3000) for f in rng.uniform(0, np.pi, 24))
    phis = rng.choice([-1, 1], (8, 64, 256)) / 8
    ys = np.einsum("tmn,tn->tm", phis, x.reshape(8, 256)) + 0.1 * rng.standard_normal((8, 64))
    estimate = ss.recover(zip(phis, ys, strict=True))
    assert ser(x[:512], estimate[:512]) > 30


@pytest.mark.parametrize("factor", [0.02, 50])
def test_a_jump_in_one_channel_costs_the_other_little(factor):
    x = tones(16, 128)
    both = np.column_stack([x, x[::-1] * np.where(np.arange(len(x)) < 9 * 128 + 70, 1, factor)])
    pairs = sensed_together(both)
    alone = ss.recover([(phi, y[:, 0]) for phi, y in pairs])
    assert ser(x, ss.recover(pairs)[:, 0]) > ser(x, alone) - 2
