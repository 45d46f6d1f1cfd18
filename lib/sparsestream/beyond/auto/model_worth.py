"""What a dynamic model's rows count for in the noise estimate, from 0 to 1.

Under a small lambda their residuals are near zero, whatever the noise. Counted like measurements,
they would drag the estimate down with lambda, and the threshold with it.
"""

import numpy as np

from .learnt_weight import TrackingChannel

_LENIENCY = 30.0  # rows with a thirtieth of the measurements' energy still hold a dense frame
_CROWDED, _FULL = 0.4, 0.55  # nonzeros for each measurement; l1 fails about there by itself


def energy_share(channel: TrackingChannel) -> float:
    """The model's energy in a column over the measurements', up to 1.

    The first is about 2 lambda, as the model links a frame with two others.
    """
    model = channel.setting.model
    if not (model and channel.lambda_):
        return 0.0
    if not channel.energy:
        return 1.0
    return min(2 * channel.lambda_ * channel.precision / channel.energy, 1.0)


def influence(channel: TrackingChannel) -> float:
    """How far the rows can decide what the measurements leave open."""
    return min(_LENIENCY * energy_share(channel), 1.0)


def worth(channel: TrackingChannel) -> float:
    """Their share of the energy; or their whole influence, if the support needs them.

    A support that the measurements cannot pay for is held by the model. What the fit then leaves
    is mostly signal, and a lower threshold recovers it. But a learnt lambda rests on the noise
    estimate, and needs it unbiased.
    """
    share, window = energy_share(channel), channel.window
    if share in (0, 1) or channel.setting.learns_weight or not window.measurements:
        return share
    load = np.count_nonzero(window.x) * channel.K / len(window.x) / window.measurements
    need = min(max((load - _CROWDED) / (_FULL - _CROWDED), 0.0), 1.0)
    return max(share, need * influence(channel))
