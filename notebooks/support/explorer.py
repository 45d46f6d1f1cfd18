"""Sliders over a short recovery."""

import html
import io

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np

from sparsestream import Signal
from sparsestream._checks import Samples

from .plots.recordings import waveforms
from .recordings import Job
from .trials.experiment import BASES
from .trials.signals import CHIRPS, demo_signal, membrane

_LENGTH, _PAPER_LENGTH = 4096, 2**15
_ADAPTIVE = "none (adaptive)"


def _middle(samples: Samples) -> Samples:
    return samples[max(len(samples) - _LENGTH, 0) // 2 :][:_LENGTH]


def explorer(own: Samples | None = None) -> widgets.Widget:
    """A widget that recovers 4,096 samples at each change: of `own` first, or of a test signal."""
    # A chirp that is made shorter is steeper too, so take a stretch of the paper's.
    signals = {name: _middle(demo_signal(name, _PAPER_LENGTH)) for name in CHIRPS}
    signals |= {name: demo_signal(name, _LENGTH) for name in ("Doppler", "Bumps")}
    signals["membrane"] = membrane()[:_LENGTH]
    if own is not None:  # any frames go end to end
        signals = {"your signal": _middle(np.ravel(own))} | signals
    lazy = {"continuous_update": False}
    signal = widgets.Dropdown(options=list(signals), description="signal")
    controls = {
        "basis": widgets.Dropdown(options=[*BASES, _ADAPTIVE], description="basis"),
        "R": widgets.IntSlider(4, min=2, max=16, description="R", **lazy),
        "snr_db": widgets.IntSlider(35, min=5, max=50, step=5, description="SNR (dB)", **lazy),
        "window": widgets.IntSlider(5, min=2, max=8, description="window", **lazy),
    }
    caption, picture = widgets.HTML(), widgets.Image(format="png", layout={"max_width": "700px"})

    def say(text: str) -> None:
        caption.value = html.escape(text, quote=False).replace("\n", "<br>")

    def update(_: object = None) -> None:
        say("Recovering...")
        values = {name: control.value for name, control in controls.items()}
        job = Job(**{name: value for name, value in values.items() if value != _ADAPTIVE})
        try:
            recovery = job.simulate(Signal(signals[signal.value], None), quiet=True)
        except ValueError as error:  # Jupyter would only log it, and leave the last picture
            say(f"These settings cannot be run: {error}")
            picture.value = b""
            return
        with plt.ioff():
            figure, png = waveforms(recovery), io.BytesIO()
            figure.savefig(png, dpi=100)
            plt.close(figure)
        say(recovery.summary)
        picture.value = png.getvalue()

    for control in (signal, *controls.values()):
        control.observe(update, "value")
    update()
    row = widgets.HBox([signal, *controls.values()], layout={"flex_flow": "row wrap"})
    return widgets.VBox([row, caption, picture])
