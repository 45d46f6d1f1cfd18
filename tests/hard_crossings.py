"""Seeded streams in which features meet, and the simpler choices that a default must keep up with.

`python tests/hard_crossings.py 400` runs that many kinds, and lists each miss. A second number is
the first kind's seed. A kind has one option of each of the `FEATURES`.
"""

import sys
import warnings
from collections import Counter, namedtuple
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import sparsestream as ss
from hard_streams import BASES, CONVOLUTIONS, DICTIONARIES, EXACT, matrix

N, BLOCKS = 64, 24
MOST_BEHIND = 3.0  # dB
TRIALS_TO_CONFIRM = 6  # a miss: near the limit of recovery, one trial scatters by over the margin
LOUDEST = 30.0  # a block's power, over the most that the packets around it imply
ROUNDING = 1e-6  # of the largest sample

ATOMS = BASES | DICTIONARIES | CONVOLUTIONS
FEATURES = {
    "basis": ["lot", "dct", "wavelet", "lapped", "identity", "union", "decay", "adaptive"],
    "sensing": ["signs", "gaussian", "0/1", "sparse", "fixed", "filter", "subsample", "identity"],
    "span": ["own", "own", "overlap", "lag"],
    "rows": [32, 32, 32, 24, 24, 16, 4, 1],
    "channels": ["one", "one", "alike", "unlike", "complex"],
    "model": ["none", "none", "none", "right", "right, from a known frame", "wrong", "covariance"],
    "lost": ["none", "none", "first", "one", "three"],
    "silence": ["none", "none", "first", "middle", "last"],
    "jump": ["none", "none", "up", "down", "in one channel"],
    "fault": [
        *["none", "none", "none", "glitches", "burst", "stuck", "dropout", "clipping", "dark"],
        *["garbage", "three of garbage", "garbage in one channel"],
    ],
    "units": [(0, 0), (8, 0), (-8, 20), (0, -20)],  # powers of two, of phi and of x
    "noise": ["25 dB", "35 dB", "60 dB"],
    "window": [2, 3, 5, 5, 8],
}
LOCAL = "subsample", "filter"  # each row sees a few neighbouring samples
SHORT = "wavelet", "lapped", "identity", "union"  # bases with atoms of a few samples
Kind = namedtuple("Kind", FEATURES)
CANNOT_MEET = [  # two features, each with some of its options
    {"basis": ["adaptive"], "model": FEATURES["model"][3:]},
    {"sensing": ["identity"], "span": ["overlap"]},
    {"channels": ["one"], "jump": ["in one channel"]},
    {"channels": ["one"], "fault": ["garbage in one channel"]},
]


def is_possible(options):
    return not any(
        all(options.get(name) in some for name, some in clash.items()) for clash in CANNOT_MEET
    )


def kind(seed):
    rng = np.random.default_rng(seed)
    while True:
        options = {name: some[rng.integers(len(some))] for name, some in FEATURES.items()}
        if is_possible(options):
            return Kind(**options)


def pairs_in(one):
    return set(combinations(one._asdict().items(), 2))


def covering_kinds(candidates=1000):
    """Few kinds in which every two options meet: each next one brings the most new pairs."""
    kinds, chosen = {one: pairs_in(one) for one in map(kind, range(candidates))}, []
    unmet = set().union(*kinds.values())
    while unmet:
        chosen.append(max(kinds, key=lambda one: len(kinds[one] & unmet)))
        unmet -= kinds[chosen[-1]]
    return chosen


class Data(NamedTuple):
    """Arrays of samples and of measurements have a last axis for the channels."""

    x: np.ndarray
    pairs: list
    bad: list  # for each y, a mask of the corrupt entries
    rails: tuple | None
    noise_std: float
    dynamics: dict | None  # the arguments of `Dynamics`


def next_frame(one):
    """The true F. Wavelets and spikes move, and the other signals repeat."""
    return np.roll(np.eye(N), one.basis in ("wavelet", "identity"), axis=0)


def signal(rng, one):
    """The frame before the first, and all others, at a power of about 1."""
    n = np.arange((BLOCKS + 1) * N)
    if one.basis == "adaptive" or (one.basis == "lot" and one.model == "none"):
        return [1.2, 0.6] @ np.sin(rng.uniform(0.1, 3, (2, 1)) * n + rng.uniform(0, 7, (2, 1)))
    basis, follows = ATOMS[one.basis](N), one.model not in ("none", "wrong")
    count = 1 if one.basis == "decay" else 3
    alpha = np.zeros((BLOCKS + 1 + basis.reach, basis.atoms().shape[1]))
    for row in alpha:
        places = rng.choice(len(row), count, replace=False)
        row[places] = rng.uniform(1, 2, count) * rng.choice([-1, 1], count)
    x = basis.synthesize(alpha[[0] * len(alpha)] if follows else alpha).reshape(-1, N)
    x /= np.sqrt(np.mean(x**2))
    for t in range(1, len(x)) if follows else ():
        x[t] = next_frame(one) @ x[t - 1] + model_error(one) * rng.standard_normal(N)
    return x.ravel()


def model_error(one):
    return 0.01 if one.model == "covariance" else 0.001


def channels(rng, one):
    first, second = signal(rng, one), signal(rng, one)
    columns = {
        "one": [first],
        "alike": [first, 0.1 * second - first],
        "unlike": [first, second],
        "complex": [first + 1j * second, second],
    }
    x = np.column_stack(columns[one.channels])
    first_frame, x = x[:N].copy(), x[N:]
    onset = 11 * N + rng.integers(N)
    if one.jump != "none":
        which = slice(-1, None) if one.jump == "in one channel" else slice(None)
        x[onset:, which] *= 0.01 if one.jump == "down" else 100
    silent = {"none": (0, 0), "first": (0, 4), "middle": (14, 17), "last": (19, BLOCKS)}
    start, stop = silent[one.silence]
    x[start * N : stop * N] = 0
    return first_frame, x


def matrices(rng, one):
    """Under overlap or lag, a packet spans the block before too. The first cannot."""
    phis = []
    for _ in range(BLOCKS):
        phi = matrix(rng, one.sensing, one.rows, 2 * N if one.span == "overlap" else N)
        phis.append(np.pad(phi, [(0, 0), (N - 16, 16)]) if one.span == "lag" else phi)
    phis = phis[:1] * BLOCKS if one.sensing == "fixed" else phis
    return [phis[0][:, -N:], *phis[1:]]


def corrupted(rng, fault, ys):
    """y under a fault, a mask of its corrupt entries, and any rails."""
    bad, block, m = np.zeros(ys.shape, bool), rng.choice([6, 7, 8, 18]), ys.shape[1]
    size = np.sqrt(np.mean(np.abs(ys[block - 3 : block + 4]) ** 2))
    if fault == "dark":
        return ys + size, bad, None
    if fault == "clipping":
        rail = np.quantile(np.abs(ys.real), 0.9)
        return ys.view(float).clip(-rail, rail).view(ys.dtype), bad, (-rail, rail)
    rows = {"glitches": [rng.integers(m)], "burst": slice(m // 4, m // 2 + 1)}
    blocks = {"glitches": [block - 3, block], "three of garbage": slice(block, block + 3)}
    which = -1 if fault == "garbage in one channel" else slice(None)
    bad[blocks.get(fault, block), rows.get(fault, slice(None)), which] = fault != "none"
    garbage = rng.choice([10, 100, 1000]) * size * rng.standard_normal(ys.shape)
    return np.where(bad, {"stuck": 2 * size, "dropout": 0}.get(fault, garbage), ys), bad, None


def stream(one, trial):
    rng = np.random.default_rng([trial, *repr(tuple(one)).encode()])
    (first_frame, x), phis = channels(rng, one), matrices(rng, one)
    ys = np.array([phi @ x[: (t + 1) * N][-phi.shape[1] :] for t, phi in enumerate(phis)])
    quiet = np.sqrt(np.mean([np.sum(phi**2) / len(phi) for phi in phis]))  # y at a power of 1
    noise_std = (
        quiet * 10 ** (-float(one.noise.split()[0]) / 20) / (100 if one.jump == "down" else 1)
    )
    noise = noise_std * rng.standard_normal(ys.view(float).shape).view(ys.dtype)
    is_on = ys.any(axis=1, keepdims=True) | (one.noise != "60 dB")  # or silence is exactly zero
    ys, bad, rails = corrupted(rng, one.fault, ys + noise * is_on)

    lost = {"none": [], "first": [0], "one": [10], "three": [3, 4, 5]}[one.lost]
    kept = [slice(0 if t in lost else None) for t in range(BLOCKS)]
    pairs = [(phi[own], y[own]) for phi, y, own in zip(phis, ys, kept, strict=True)]
    dynamics = None if one.model == "none" else {"F": next_frame(one)}
    if one.model in ("right, from a known frame", "covariance"):
        dynamics["initial"] = first_frame
    if one.model == "covariance":
        dynamics["covariance"] = model_error(one) ** 2 * np.eye(N)
    bad = [mask[own] for mask, own in zip(bad, kept, strict=True)]
    return Data(x, pairs, bad, rails, noise_std, dynamics)


def in_units(data, of_phi, of_x):
    scales = {"F": 1, "initial": of_x, "covariance": of_x**2}
    return data._replace(
        x=of_x * data.x,
        pairs=[(of_phi * phi, of_phi * of_x * y) for phi, y in data.pairs],
        rails=data.rails and tuple(of_phi * of_x * rail for rail in data.rails),
        noise_std=of_phi * of_x * data.noise_std,
        dynamics=data.dynamics and {name: scales[name] * v for name, v in data.dynamics.items()},
    )


def alone(data, channel, without_bad_rows=False):
    pairs = [(phi, y[:, [channel]]) for phi, y in data.pairs]
    if without_bad_rows:
        good = [~bad[:, channel] for bad in data.bad]
        pairs = [(phi[own], y[own]) for (phi, y), own in zip(pairs, good, strict=True)]
    dynamics = data.dynamics and dict(data.dynamics)
    if dynamics and "initial" in dynamics:
        dynamics["initial"] = dynamics["initial"][:, [channel]]
    return data._replace(x=data.x[:, [channel]], pairs=pairs, dynamics=dynamics)


def recovered(one, data, **options):
    """The samples; and from block `reach` on, the synthesis of the coefficients as read."""
    if one.basis == "adaptive":
        return ss.recover(data.pairs, None, one.window, block_length=N, **options), None
    basis, dynamics = ATOMS[one.basis](N), data.dynamics and ss.Dynamics(**data.dynamics)
    noise_std = data.noise_std if one.model == "covariance" else None
    window = max(one.window, basis.reach + 1)
    estimator, pieces = ss.Stream(basis, window, noise_std, dynamics, **options), []
    for pair in [*data.pairs, None]:
        samples = estimator.push(*pair) if pair else estimator.flush()
        pieces.append((samples, estimator.coefficients, estimator.baseline))
    samples, alpha, made = (np.concatenate(part) for part in zip(*pieces, strict=True))
    for t, own in enumerate(alpha):
        made[t * N :][: (basis.reach + 1) * N] += (basis.atoms() @ own)[: len(made) - t * N]
    made[: basis.reach * N] = samples[: basis.reach * N]
    return samples, made


def sers(x, estimate):
    """For each channel."""
    energy, error = (np.sum(np.abs(part) ** 2, axis=0) for part in (x, x - estimate))
    return np.minimum(10 * np.log10(energy / np.maximum(error, 1e-30 * energy)), EXACT)


def loudness(data, estimate):
    """The largest power of a block, over the most that the packets within two blocks imply.

    Only a packet with eight rows says enough. Near one that does not, all of the stream counts.
    And a model may rightly know of a spike that no row sees, so the true power is allowed too.
    """
    powers = [np.sum(np.abs(y) ** 2, axis=0) / (np.sum(phi**2) or 1) for phi, y in data.pairs]
    powers, loudest = np.array(powers), 0.0
    for t, block in enumerate(estimate.reshape(BLOCKS, N, -1)):
        near = slice(max(t - 2, 0), t + 3)
        is_known = min(len(y) for _, y in data.pairs[near]) >= 8
        implied = np.maximum(powers[near if is_known else slice(None)].max(axis=0), powers.min())
        implied = np.maximum(implied, np.mean(np.abs(data.x[t * N :][:N]) ** 2, axis=0))
        floor = max(ROUNDING**2 * powers.max(), data.noise_std**2 / np.sum(data.pairs[1][0] ** 2))
        loudest = max(loudest, np.max(np.mean(np.abs(block) ** 2, axis=0) / (implied + floor)))
    return loudest


def simpler_choices(one, data):
    """Those that apply to a kind, each as a function that gives its estimate."""

    def run(data=data, **options):
        return recovered(one, data, **options)[0]

    def each_channel(**options):
        return np.hstack([run(alone(data, c, **options)) for c in range(data.x.shape[1])])

    def y_itself():
        samples = np.concatenate(
            [y if len(y) else np.zeros((N, y.shape[1])) for _, y in data.pairs]
        )
        return samples / data.pairs[1][0].max()

    choices, is_complete = {}, one.sensing == "identity"
    if data.dynamics:
        choices["no model"] = lambda: run(data._replace(dynamics=None))
    if one.model == "covariance" and one.silence == one.jump == "none":
        untold = {name: data.dynamics[name] for name in ("F", "initial")}
        choices["no covariance"] = lambda: run(data._replace(dynamics=untold))
    if one.fault == "none":
        choices["robust=False"] = lambda: run(robust=False)
    # A bad row that sees few samples could be the signal's, if short atoms can make it.
    could_be_signal = is_complete or (
        one.sensing in LOCAL and one.fault in ("glitches", "burst") and one.basis in SHORT
    )
    if any(bad.any() for bad in data.bad) and not could_be_signal:
        choices["bad rows left out"] = lambda: each_channel(without_bad_rows=True)
    if data.rails:
        choices["rails given"] = lambda: run(saturation=data.rails)
    if data.x.shape[1] > 1:
        choices["each channel alone"] = each_channel
    if is_complete and one.span == "own":
        choices["y itself"] = y_itself
    return choices


def leads(one, trial, wanted=None):
    """The default's lead in dB on each simpler choice, in its worst channel."""
    data = stream(one, trial)
    data = in_units(data, *np.exp2(one.units))
    own = sers(data.x, recovered(one, data)[0])
    choices = simpler_choices(one, data)
    found = {
        name: own - sers(data.x, choices[name]()) for name in wanted or choices if name in choices
    }
    if one.basis != "adaptive" and (not wanted or "refine=False" in wanted):
        found["refine=False"] = sers(data.x, recovered(one, data, refine=True)[0]) - own
    return found


def broken_promises(one):
    """Those that hold in every trial, each with the size of its breach."""
    data, (of_phi, of_x) = stream(one, 0), np.exp2(one.units)
    samples, made = recovered(one, data)
    peak, found = np.abs(samples).max() or 1.0, {}
    if made is not None and (gap := np.abs(made - samples).max() / peak) > ROUNDING:
        found["synthesis"] = gap
    if (loud := loudness(data, samples)) > LOUDEST:
        found["loudness"] = loud
    if any(one.units):

        def gap_in(of_phi, of_x):
            scaled = recovered(one, in_units(data, of_phi, of_x))[0] / of_x
            return np.abs(scaled - samples).max() / peak

        # Where recovery fails, it can amplify rounding. A change in the last digits shows that.
        if (gap := gap_in(of_phi, of_x)) > ROUNDING and gap > 100 * gap_in(1 + 1e-15, 1):
            found["units"] = gap
    return found


def misses(one):
    """What the default gets wrong on a kind. A lead that misses is the mean of several trials."""
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)  # advice
        warnings.simplefilter("error", ss.ConvergenceWarning)
        try:
            found, first = broken_promises(one), leads(one, 0)
            behind = [name for name, lead in first.items() if lead.min() < -MOST_BEHIND]
            later = [leads(one, t, behind) for t in range(1, TRIALS_TO_CONFIRM) if behind]
        except Exception as error:
            return {"raises": repr(error)}
    for name in behind:
        lead = np.mean([trial[name] for trial in (first, *later) if name in trial], axis=0).min()
        if lead < -MOST_BEHIND:
            found[name] = round(lead, 1)
    return found


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], 0][:2])
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        results = dict(zip(seeds, pool.map(misses, map(kind, seeds)), strict=True))
    listed = sorted((name, seed) for seed in seeds for name in results[seed])
    for name, seed in listed:
        print(f"{name}: {results[seed][name]}; {seed}:", *kind(seed), sep=" | ")
    print(*[f"{name}: {n}" for name, n in Counter(name for name, _ in listed).items()], sep="\n")
    print(f"{sum(map(bool, results.values()))} of {count} kinds miss")
    sys.exit(int(bool(listed)))
