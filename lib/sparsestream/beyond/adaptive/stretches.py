"""A stored recording, recovered in overlapping stretches that do not depend on each other.

The adaptive stream forgets within some 30 blocks. So a new one that starts a little before a
stretch gives nearly the samples that an old one would. It keeps the recording's block numbers, and
with them the same frames and the same probes.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Progress, Samples
from ..._workers import Workers, side_by_side
from ...streams.delay_line import naming
from ...streams.estimator import Pairs, engine_of, outputs
from ..faults.first_look import JUMP
from ..faults.watch import Runs
from .stream import AdaptiveStream, from_block, inner_engine

# Both are in samples, within limits in packets. The warm-up fills most of the repeats' history. A
# stretch is long enough to pay for that, and short enough that its matrices fit in memory.
_WARM_UP, _WARM_UP_LIMITS = 6144, (24, 64)
_LENGTH, _LENGTH_LIMITS = 2**17, (64, 256)


class Recovered(tuple[Samples, Array]):
    """The samples and their expected error. `outliers` is the stream's count of those."""

    outliers = 0


class StretchResult(NamedTuple):
    first: int  # the block at which its stream began
    samples: list[Samples]
    stds: list[Array]
    outliers: int
    advice: str


@dataclass(frozen=True, eq=False)
class Stretch:
    """A new stream and its pairs. The output of the first `lead` pushes is not wanted."""

    stream: AdaptiveStream
    pairs: Pairs
    with_std: bool
    lead: int = 0
    is_last: bool = True

    def recover(self, progress: Progress | None = None) -> StretchResult:
        stream, pairs = self.stream.fork(), iter(self.pairs)
        for phi, y in islice(pairs, self.lead):
            stream.push(phi, y)
        earlier, samples, stds = stream.outliers, [], []
        for output in outputs(stream, pairs, progress, flush=self.is_last):
            samples.append(output)
            if self.with_std:
                stds.append(stream.std)
        line = engine_of(stream)
        return StretchResult(line.first, samples, stds, stream.outliers - earlier, line.advice)


class Reader:
    """Takes the steps of a push that need all the pairs before it, and are quick.

    So a refusal names the first bad block, and a sensor is known to be stuck whenever it began.
    """

    def __init__(self, stream: AdaptiveStream, pairs: Pairs) -> None:
        self._stream, self._pairs = stream, pairs
        self.stuck = 0  # measurements, which are left out as if they had been lost

    def __iter__(self) -> Iterator[tuple[Samples, Samples]]:
        """Copies, as the caller may reuse its buffers. A phi that recurs is kept once."""
        line, setting = engine_of(self._stream).fork(), inner_engine(self._stream).setting
        runs, kept = Runs(setting.limits), np.empty(0)
        for block, (phi, y) in enumerate(self._pairs):
            line.block = block
            packet = naming(block, line.admit, phi, y)
            if setting.robust and (stuck := runs.stuck(packet.phi, packet.y)) is not None:
                self.stuck += packet.y[stuck].size
                packet = packet.only(~stuck)
            if packet.phi.dtype != kept.dtype or not np.array_equal(packet.phi, kept):
                kept = packet.phi.copy("K")
            yield kept, line.shaped(packet.y)


def recover_stored(
    stream: AdaptiveStream, pairs: Pairs, workers: Workers, with_std: bool, progress: Progress
) -> Any:
    """What a new stream gives for all the pairs, or with several workers nearly that."""
    parts, reader = [], Reader(stream, pairs)

    def collect(part: StretchResult) -> None:
        if not isinstance(part, StretchResult):
            raise ValueError("workers must give results, as an executor's map does, not futures")
        parts.append(part)
        progress(sum(map(len, part.samples)) // engine_of(stream).N)

    if workers == 1:
        parts.append(Stretch(stream, pairs, with_std).recover(progress))
    else:
        side_by_side(Stretch.recover, _stretches(stream, reader, with_std), workers, collect)
        parts.sort(key=lambda part: part.first)
    samples = np.concatenate([block for part in parts for block in part.samples])
    # A far quieter stretch may hold only noise, which nothing can predict.
    powers = [np.concatenate(part.samples).var() if samples.size else 0.0 for part in parts]
    loud = [part for part, own in zip(parts, powers, strict=True) if JUMP**2 * own > max(powers)]
    for advice in sorted({part.advice for part in loud} - {""}):
        warnings.warn(advice, stacklevel=3)
    if not with_std:
        return samples
    recovered = Recovered((samples, np.concatenate([std for part in parts for std in part.stds])))
    recovered.outliers = reader.stuck + sum(part.outliers for part in parts)
    return recovered


def _stretches(stream: AdaptiveStream, pairs: Reader, with_std: bool) -> Iterator[Stretch]:
    """Cut the pairs as they are read. Lost packets teach nothing, so only the others count."""
    N, delay = engine_of(stream).N, stream.delay
    warm_up = max(int(np.clip(_WARM_UP // N, *_WARM_UP_LIMITS)), delay + 1)
    length = max(int(np.clip(_LENGTH // N, *_LENGTH_LIMITS)), 2 * warm_up)
    held: dict[int, tuple[Samples, Samples]] = {}  # by block, from the next stretch's warm-up on
    measured: list[int] = []  # the blocks of that stretch and after it
    start = count = 0

    def cut(size: int | None) -> Stretch:
        """The next stretch: one of so many packets, or else all that is left."""
        nonlocal held, measured, start, count
        first, stop = min(held, default=0), measured[size] if size else math.inf
        own = [pair for block, pair in held.items() if block < stop + delay]
        lead = start - first + delay if start else 0
        stretch = Stretch(from_block(stream, first), own, with_std, lead, is_last=not size)
        if size:
            # No later phi may start before a stream's first.
            first = min(measured[size - warm_up :], key=lambda t: t - held[t][0].shape[1] // N)
            held = {block: pair for block, pair in held.items() if block >= first}
            measured, start, count = measured[size:], measured[size], count + 1
        return stretch

    for block, (phi, y) in enumerate(pairs):
        held[block] = phi, y
        if len(y):
            measured.append(block)
        if len(measured) == 2 * length:
            yield cut(length)
    # The end is shared out so that two workers finish together.
    last = (len(measured) - length * (count % 2)) // 2
    if last >= 2 * warm_up:
        yield cut(len(measured) - last)
    yield cut(None)
