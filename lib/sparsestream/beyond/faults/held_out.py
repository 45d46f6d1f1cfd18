"""The one test of whether measurements hold a signal: they must predict each other."""

import math
from collections.abc import Iterator

import numpy as np

from ..._checks import Array, Mask, Samples
from ...streams.engine import Engine, Form, Origin, Packet, real_parts
from .outliers import FEWEST_KEPT
from .signal_like import mixes_samples

_FOLDS = 8
_WILD = 5.0  # times the median size. A glitch is clipped there, or at the largest prediction
_CLIPPED = 2.5  # times the RMS, so that no one row decides a correlation
_EARLY = 1.0  # deviations more, to pass before all rows are in; each look is another chance
_MOST = 0.999  # of a correlation, whose Fisher transform is infinite at 1


def predict_each_other(engine: Engine, packets: list[Packet], needed: float, rows: int) -> bool:
    """Cross-validation on some consecutive packets, by a new engine of this one's kind.

    It recovers them without an eighth of their rows, and predicts those; and so on, until so many
    `rows` have been held out. If y is unrelated to phi, the correlation r of n predictions with
    their measurements gives a standard Gaussian

        z = atanh(r) sqrt((n - 3) / (1 + s))

    That is Fisher's z, but for s: the share of the other folds that have been held out too. Two
    folds that happen to agree predict each other, and so count twice.

    The test is whether z reaches what is `needed`, in any channel. Each fold holds out the same
    rows of all packets, or a fixed phi would predict a row from its own last value.
    """
    found: dict[int, list[Array]] = {}  # for each block: measurements and their predictions
    centred = {one.block for one in packets if len(one.y) >= FEWEST_KEPT and mixes_samples(one.phi)}
    z, count = 0.0, 0
    for fold in range(_FOLDS):
        for some in _predictions(engine, packets, fold):
            for block, pair in some.items():
                found[block] = [*found.get(block, []), pair]
            pairs = [_standardised(np.hstack(found[t]), t in centred) for t in found]
            z, count = _fisher(np.hstack(pairs)) if pairs else (0.0, 0)
            z /= math.sqrt(1 + fold / (_FOLDS - 1))
            if z > needed + _EARLY:
                return True
        if count >= rows:
            break
    return z > needed


def expected(engine: Engine, phi: Samples, block: int) -> Samples:
    """What an engine's estimate gives in y, if phi ends with that block."""
    return phi @ engine.samples(block + 1 - phi.shape[1] // engine.N, block + 1)


def _predictions(engine: Engine, packets: list[Packet], fold: int) -> Iterator[dict[int, Array]]:
    """For each window in turn: by block, the fold's measurements and what the rest make of them."""

    def in_fold(packet: Packet) -> Mask:
        shift = packet.block if len(packet.y) < _FOLDS else 0
        return (np.arange(len(packet.y)) + shift) % _FOLDS == fold

    span, first = max([one.phi.shape[1] for one in packets]) // engine.N, packets[0].block
    trial, step = engine.inner.fork(), engine.P + 1 - span
    trial.begin(Origin(Form.of(packets[0].y), first, first + 1 - span, is_settled=False))
    for start in range(0, len(packets), step):
        some = packets[start : start + step]
        for one in some:
            trial.take(one.only(~in_fold(one)))
        solved = trial.fork()
        solved.finish()
        held_out = [one.only(in_fold(one)) for one in some if in_fold(one).any()]
        yield {
            one.block: np.array([one.y, expected(solved, one.phi, one.block)]) for one in held_out
        }


def _standardised(pair: Samples, centred: bool) -> Samples:
    """One packet's measurements and predictions, each at unit power in each channel.

    Rows that mix the samples lose their middle, which a wrong phi would predict as well.
    """
    parts = real_parts(pair)
    parts = parts - centred * np.median(parts, axis=1, keepdims=True)
    usual = np.maximum(np.median(np.abs(parts[0]), axis=0), np.abs(parts[1]).max(axis=0) / _WILD)
    parts[0] = parts[0].clip(-_WILD * usual, _WILD * usual)
    pair = parts.view(pair.dtype)
    pair = pair - centred * pair.mean(axis=1, keepdims=True)
    rms = np.sqrt(np.mean(np.abs(pair) ** 2, axis=1, keepdims=True))
    return real_parts(pair / np.where(rms, rms, 1)).clip(-_CLIPPED, _CLIPPED).view(pair.dtype)


def _fisher(pair: Samples) -> tuple[float, int]:
    """The largest z of any channel, and the number of rows."""
    lengths = np.linalg.norm(pair, axis=1).prod(axis=0)
    r = np.sum(pair[0] * pair[1].conj(), axis=0).real / np.where(lengths, lengths, 1)
    count = pair.shape[1]
    return math.atanh(float(np.clip(r.max(), 0, _MOST))) * math.sqrt(max(count - 3, 0)), count
