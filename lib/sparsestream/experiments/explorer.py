"""Sliders over a short recovery."""

import io

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np

from .. import Signal
from .._checks import Array
from .plots.recordings import waveforms
from .recordings import Job, membrane
from .signals import demo_signal
from .trials import BASES

_LENGTH = 4096


def explorer(own: Array | None = None) -> widgets.Widget:
    """A widget that recovers 4,096 samples of a test signal, or of `own`, at each change."""
    signals = {
        name: demo_signal(name, _LENGTH) for name in ("LinChirp", "MishMash", "Doppler", "Bumps")
    }
    signals["membrane"] = membrane()[:_LENGTH]
    if own is not None:
        signals["your signal"] = np.ravel(own)[max(own.size - _LENGTH, 0) // 2 :][:_LENGTH]
    lazy = {"continuous_update": False}
    signal = widgets.Dropdown(options=list(signals), description="signal")
    controls = {
        "basis": widgets.Dropdown(options=list(BASES), description="basis"),
        "R": widgets.IntSlider(4, min=2, max=16, description="R", **lazy),
        "snr_db": widgets.IntSlider(35, min=5, max=50, step=5, description="SNR (dB)", **lazy),
        "window": widgets.IntSlider(5, min=2, max=8, description="window", **lazy),
    }
    caption, picture = widgets.Label(), widgets.Image(format="png", layout={"max_width": "700px"})

    def update(_: object = None) -> None:
        caption.value = "Recovering..."
        job = Job(**{name: control.value for name, control in controls.items()})
        recovery = job.simulate(Signal(signals[signal.value], None), quiet=True)
        with plt.ioff():
            figure, png = waveforms(recovery), io.BytesIO()
            figure.savefig(png, dpi=100)
            plt.close(figure)
        caption.value, picture.value = recovery.summary, png.getvalue()

    for control in (signal, *controls.values()):
        control.observe(update, "value")
    update()
    row = widgets.HBox([signal, *controls.values()], layout={"flex_flow": "row wrap"})
    return widgets.VBox([row, caption, picture])
