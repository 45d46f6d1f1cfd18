"""What the default recipe makes of a few packets, for streams/diagnosis.py."""

import math

import numpy as np

from ...bases.basis import Basis
from ...streams.channel import Setting
from ...streams.engine import Form, Origin, Packet
from ...streams.l1 import L1Engine
from .channel import AutoChannel
from .offset import with_baseline_atoms

_CHOSEN = 1.6  # rows that a nonzero counts for, as it was picked for how well it fits


def misfit_in(basis: Basis, positive: bool, packets: list[Packet]) -> float:
    """The variance of what the atoms leave of one real channel."""
    basis = with_baseline_atoms(basis, positive, fits_offset=not positive)
    setting = Setting(basis, len(packets), None, None, "homotopy", positive)
    engine = L1Engine(setting, AutoChannel)
    spans = [one.phi.shape[1] // basis.block_length for one in packets]
    earliest = min(0, *[block + 1 - span for block, span in enumerate(spans)])
    engine.begin(Origin(Form((), False), 0, earliest, is_settled=True))
    for block, one in enumerate(packets):
        engine.take(one._replace(block=block))
    (channel,) = engine.channels
    window, variances = channel.window, channel.noise.variances
    spent = np.count_nonzero(window.x) / len(window.y)
    if _CHOSEN * spent >= 1:
        return math.inf
    variance = float(np.mean([variances[rows.end] for rows in window.rows]))
    return variance * ((1 - spent) / (1 - _CHOSEN * spent)) ** 2
