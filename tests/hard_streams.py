"""Seeded streams of ordinary kinds, on which no default may do harm, and the checks of that.

`python tests/hard_streams.py 200` runs that many kinds, and lists the worst. A word after the
number picks another family, on which only l1 runs:

dictionaries    the signals are sparse in a user's atoms
convolutions    those atoms are nearly alike, the signals lie on a baseline, and phi may be I
denoising       the usual bases, under phi = I
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg
from threadpoolctl import threadpool_limits

import sparsestream as ss

BLOCKS, TRIALS = 20, 3
TRIALS_TO_CONFIRM = 12  # a miss: with few rows, a mean of three scatters by more than the margins
MOST_BEHIND_AUTHORS, MOST_BEHIND_FRAGILE = 3.0, 1.0  # dB
AUTHORS_WORK, FEWEST_ROWS = 20.0, 32  # in dB, and for each block: else no comparison is made
EXACT = 60.0  # dB; beyond this, a difference is of no account

BASES = {
    "lot": ss.LOT,
    "dct": ss.BlockDCT,
    "wavelet": lambda N: ss.BlockWavelet(N, levels=N.bit_length() - 4),
    "haar": lambda N: ss.BlockWavelet(N, "haar", levels=2),
    "lapped": lambda N: ss.LappedWavelet(N, levels=3),
}


def gaussian_atoms(N, K, blocks=1):
    """Of lengths from 0.1 to 10. Lapped ones are tapered."""
    rng, taper = np.random.default_rng(K), np.hanning(blocks * N + 2)[1:-1, None] ** (blocks - 1)
    return rng.standard_normal((blocks * N, K)) * taper * 10 ** rng.uniform(-1, 1, K)


DICTIONARIES = {
    "identity": lambda N: ss.Dictionary(np.eye(N)),
    "union": lambda N: ss.Dictionary(np.hstack([np.eye(N), ss.BlockDCT(N).atoms()])),
    "fine cosines": lambda N: ss.Dictionary(ss.BlockDCT(2 * N).atoms()[:N]),
    "shuffled lot": lambda N: ss.Dictionary(
        np.random.default_rng(0).permutation(ss.LOT(N).atoms(), 1), N
    ),
    "many": lambda N: ss.Dictionary(gaussian_atoms(N, 3 * N // 2)),
    "few": lambda N: ss.Dictionary(gaussian_atoms(N, N // 2)),
    "lapped many": lambda N: ss.Dictionary(gaussian_atoms(N, 5 * N // 4, 2), N),
}


def convolution(kernel, **options):
    return lambda N: ss.Dictionary.convolution(kernel(np.arange(2 * N), N), N, **options)


def ricker(n, _):
    squares = (0.2 * (n[:51] - 25)) ** 2
    return (1 - 2 * squares) * np.exp(-squares)


CONVOLUTIONS = {
    "decay": convolution(lambda n, N: np.exp(-n[:50] / 8)),
    "long decay": convolution(lambda n, N: np.exp(-3 * n / N)),
    "rise and decay": convolution(lambda n, N: np.exp(-n[:N] / 12) - np.exp(-n[:N] / 3)),
    "ricker": convolution(ricker),
    "echoes": convolution(lambda n, N: np.isin(n, [0, 7, N + 3]) * 0.99**n),
    "faint tails": convolution(lambda n, N: np.exp(-(((n[:N] - N // 2) / 3) ** 2))),
    "steps": lambda N: ss.Dictionary(np.tril(np.ones((N, N))), baseline=True),
}
FAMILIES = {"dictionaries": DICTIONARIES, "convolutions": CONVOLUTIONS, "denoising": dict(BASES)}
CHANGES = {"still": 0.0, "slow": 0.2, "new": 1.0}  # the chance that a nonzero moves, in each block
SIZES = {
    "equal": lambda rng, k: rng.choice([-1.0, 1.0], k),
    "gaussian": lambda rng, k: rng.standard_normal(k),
    "positive": lambda rng, k: rng.uniform(1, 2, k),
}
SHAPES = {  # and the bases that suit them
    "tones": ["lot", "dct"],
    "chirps": ["lot"],
    "pulses": ["haar", "wavelet"],
    "bumps": ["wavelet", "lapped"],
    "steps": ["wavelet", "lapped"],
    "clicks": ["lot", "lapped"],
    "onsets": ["lot"],
}
MATRICES = ["signs", "gaussian", "0/1", "sparse", "fixed", "filter", "circulant", "subsample"]
NOISES = ["none", "15 dB", "25 dB", "35 dB", "60 dB", "counts", "4 bits", "photons"]


class Kind(NamedTuple):
    signal: str  # one of SHAPES, or else "change sizes nonzeros", and perhaps a baseline
    basis: str
    matrix: str
    noise: str
    N: int
    m: int
    window: int

    def make_basis(self):
        return (BASES | DICTIONARIES | CONVOLUTIONS)[self.basis](self.N)


def kind(seed, bases=BASES):
    rng = np.random.default_rng(seed)

    def pick(options):
        return list(options)[rng.integers(len(options))]

    N = pick([64, 128, 128, 256, 256, 512])
    m = round(N / pick([2, 3, 4, 6, 8]))
    if rng.random() < 0.6 or bases != BASES:
        nonzeros = max(m // pick([5, 8, 16]), 1)
        signal, basis = f"{pick(CHANGES)} {pick(SIZES)} {nonzeros}", pick(bases)
    else:
        signal = pick(SHAPES)
        basis = pick(SHAPES[signal])
    window = max(pick([1, 2, 3, 5, 5, 8]), bases[basis](N).reach + 1)
    one = Kind(signal, basis, pick(MATRICES), pick(NOISES), N, m, window)
    if bases is CONVOLUTIONS:  # atoms that are alike can be told apart only if they are few
        level = pick([0, -0.1, 0.3, 10])
        one = one._replace(signal=f"new {pick(SIZES)} {max(nonzeros // 3, 1)} {level}")
    if bases is FAMILIES["denoising"] or (bases is CONVOLUTIONS and rng.random() < 1 / 3):
        one = one._replace(matrix="identity", m=N)
    return one


def sparse_signal(rng, basis, change, sizes, k):
    lengths = np.linalg.norm(basis.atoms(), axis=0) if isinstance(basis, ss.Dictionary) else 1.0
    K = basis.atoms().shape[1]
    alpha, places = np.zeros((BLOCKS + basis.reach, K)), rng.choice(K, k, replace=False)
    for row in alpha:
        places = np.where(rng.random(k) < change, rng.choice(K, k, replace=False), places)
        row[places] = sizes(rng, k)
    return basis.synthesize(alpha / lengths)


def shaped_signal(rng, name, N, m):
    n, rare = np.arange(BLOCKS * N), m / N / 32  # a chance that gives a block m / 32 events
    rates, phases = rng.uniform(0.1, 3, (3, 1)), rng.uniform(0, 7, (3, 1))
    tones = [1, 0.5, 0.25] @ np.sin(rates * n + phases)
    events = (rng.random(len(n)) < rare) * rng.uniform(1, 2, len(n))
    if name == "chirps":
        return [1, 0.5] @ np.sin(rates[:2] * (n / 2 + n**2 / (4 * len(n))) + phases[:2])
    if name == "pulses":
        return np.repeat(events.reshape(-1, 4).sum(axis=1) + events[::-1][::4], 4)
    if name == "bumps":
        return np.convolve(events, np.exp(-((np.arange(-16, 17) / 5) ** 2)), "same")
    if name == "steps":
        return np.cumsum(events * rng.choice([-1, 0, 0, 1], len(n)))
    if name == "clicks":
        return np.sin(rates[0] * n / 8) + 3 * events * rng.choice([-1, 0, 0, 1], len(n))
    if name == "onsets":  # silence, a note that fades, and silence again
        since = (n - rng.integers(N, 6 * N)) % (9 * N)
        return tones * np.exp(-since / (3 * N)) * (since < 6 * N)
    return tones


def matrix(rng, name, m, N):
    if name == "identity":
        return np.eye(N)
    if name == "gaussian":
        return rng.standard_normal((m, N)) / np.sqrt(m)
    if name == "0/1":
        return (rng.random((m, N)) < 0.5) / np.sqrt(m / 4)
    if name == "sparse":
        return (rng.random((m, N)).argsort(axis=0) < 4) / 2
    if name == "subsample":
        return np.eye(N)[np.sort(rng.permutation(N)[:m])] * np.sqrt(N / m)
    if name in ("filter", "circulant"):
        taps = N // 8 if name == "filter" else N
        response = np.r_[rng.standard_normal(taps), np.zeros(N - taps)] * np.sqrt(N / m / taps)
        return scipy.linalg.circulant(response).T[np.arange(m) * N // m]
    return rng.choice([-1.0, 1.0], (m, N)) / np.sqrt(m)


def converted(rng, name, ys):
    """y as a converter gives it, in the same units."""
    rms = np.sqrt(np.mean(ys**2))
    if name == "counts":
        step = rms / 200
        return step * np.round(ys / step + 0.25 * rng.standard_normal(ys.shape))
    if name == "4 bits":
        step = np.abs(ys).max() / 8
        return step * np.round(ys / step)
    if name == "photons":  # on two detectors, if y has both signs
        photon = rms / 1000
        return photon * np.sign(ys) * rng.poisson(np.abs(ys) / photon)
    if name == "none":
        return ys
    return ys + rms * 10 ** (-float(name.split()[0]) / 20) * rng.standard_normal(ys.shape)


def stream(one, trial):
    """The signal, its pairs (phi, y), and the deviation of their noise."""
    rng = np.random.default_rng([trial, *repr(tuple(one)).encode()])
    if one.signal in SHAPES:
        x = shaped_signal(rng, one.signal, one.N, one.m)
    else:
        change, sizes, k, *level = one.signal.split()
        x = sparse_signal(rng, one.make_basis(), CHANGES[change], SIZES[sizes], int(k))
        x = x + x.std() * float(level[0]) if level else x
    if one.noise == "counts":  # idle at first, and once more later
        x = x * np.repeat(~np.isin(np.arange(BLOCKS), [0, 1, 10, 11, 12]), one.N)
    phis = [matrix(rng, one.matrix, one.m, one.N) for _ in range(BLOCKS)]
    phis = phis[:1] * BLOCKS if one.matrix == "fixed" else phis
    clean = np.einsum("tmn,tn->tm", phis, x.reshape(BLOCKS, -1))
    ys = converted(rng, one.noise, clean) if clean.any() else clean
    return x, list(zip(phis, ys, strict=True)), np.sqrt(np.mean((ys - clean) ** 2))


ESTIMATORS = {
    "authors": lambda basis, sigma: dict(basis=basis, noise_std=sigma, recipe="authors"),
    "l1": lambda basis, sigma: dict(basis=basis),
    "fragile l1": lambda basis, sigma: dict(basis=basis, robust=False),
    "adaptive": lambda basis, sigma: dict(),
    "fragile adaptive": lambda basis, sigma: dict(robust=False),
}


def scores(one, estimator, trials=TRIALS):
    """The SER in dB, and the share of y's energy that the estimate explains; NaN if it fails."""
    sers, shares = [], []
    for trial in range(trials):
        x, pairs, sigma = stream(one, trial)
        options = ESTIMATORS[estimator](one.make_basis(), sigma)
        with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                estimate = ss.recover(pairs, window=one.window, **options)
            except FloatingPointError:
                return np.nan, np.nan
        error = np.sum((x - estimate) ** 2)
        energy = np.sum((x - x.mean() * (one.basis in CONVOLUTIONS)) ** 2)  # without a baseline
        sers.append(10 * np.log10(energy / error) if error != 0 and x.any() else EXACT)
        phis, ys = map(np.array, zip(*pairs, strict=True))
        residual = ys - np.einsum("tmn,tn->tm", phis, estimate.reshape(BLOCKS, -1))
        shares.append(1 - np.sum(residual**2) / np.sum(ys**2) if ys.any() else 1.0)
    return np.minimum(sers, EXACT).mean(), np.mean(shares)


def mean_ser(one, estimator, trials=TRIALS):
    return scores(one, estimator, trials)[0]


def leads(one, trials=TRIALS):
    """A kind's scores, and each default's lead on what it must not fall behind.

    A comparison that does not apply has no entry, so NaN always means a failure.
    """
    is_usual = one.basis in BASES and one.matrix != "identity"
    names = [name for name in ESTIMATORS if is_usual or "adaptive" not in name]
    both = {name: scores(one, name, trials) for name in names}
    ser = {name: both[name][0] for name in names}
    found = {"l1 on fragile": ser["l1"] - ser["fragile l1"]}
    if ser["authors"] >= AUTHORS_WORK and one.m >= FEWEST_ROWS:
        found["l1 on authors"] = ser["l1"] - ser["authors"]
    if "adaptive" in ser:
        found["adaptive on fragile"] = ser["adaptive"] - ser["fragile adaptive"]
    if trials == TRIALS and misses(found):
        return leads(one, TRIALS_TO_CONFIRM)
    return found | {
        "finite": bool(np.isfinite(list(ser.values())).all()),
        "authors": ser["authors"],
        "l1": ser["l1"],
        "explained": np.min([both[name][1] for name in names if name != "authors"]),
    }


def misses(found):
    """The leads that are too far behind, or NaN."""
    compared = found.keys() & MOST_BEHIND
    return {name: found[name] for name in compared if not found[name] >= -MOST_BEHIND[name]}


MOST_BEHIND = {
    "l1 on authors": MOST_BEHIND_AUTHORS,
    "l1 on fragile": MOST_BEHIND_FRAGILE,
    "adaptive on fragile": MOST_BEHIND_FRAGILE,
}

if __name__ == "__main__":
    bases = FAMILIES[sys.argv[2]] if sys.argv[2:] else BASES
    kinds = [kind(seed, bases) for seed in range(int(sys.argv[1]))]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(kinds).join(pd.DataFrame(pool.map(leads, kinds)))
    missed = (~table.finite).sum()
    print(f"{len(table)} kinds, {missed} on which the arithmetic failed")
    for name, most in MOST_BEHIND.items():
        if name not in table:
            continue
        lead = table[name].dropna()
        missed += (behind := (lead < -most).sum())
        print(f"\n{name}: {lead.mean():+.1f} dB on average; {behind} of {len(lead)} miss")
        print(table.nsmallest(10, name)[[*Kind._fields, name]].round(1).to_string())
    sys.exit(int(missed > 0))
