"""The methods that an experiment compares. Each is a function, just as a user's own is:

    variant(measurements, basis, window, noise_std, dynamics) -> samples

Ours take one more argument, `run`, which has the grid's other settings and keeps a record.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sparsestream import BlockDCT, Dynamics, KalmanSmoother, WindowReport, recover
from sparsestream._checks import Samples
from sparsestream.bases.basis import Basis
from sparsestream.streams.estimator import push_all

from .signals import jitter_covariance

Pairs = list[tuple[Any, Samples]]
Variant = Callable[..., Samples]


@dataclass
class Run:
    """What a variant is told of the grid; and the table's columns that it `changed`."""

    signal: str
    recipe: str
    saturation: tuple[float, float] | None
    changed: dict[str, Any] = field(default_factory=dict)
    reports: list[WindowReport] = field(default_factory=list)


def l1(*problem: Any, run: Run, recipe: str | None = None, **options: Any) -> Samples:
    """The paper's method, with the grid's recipe unless one is given."""
    recipe = run.changed["recipe"] = recipe or run.recipe
    if recipe == "auto" and options.get("robust", True):
        options["saturation"] = run.saturation
    return recover(*problem, recipe=recipe, on_window=run.reports.append, **options)


def dct(measurements: Pairs, basis: Basis, *rest: Any, run: Run, **options: Any) -> Samples:
    run.changed["basis"] = "dct"
    return l1(measurements, BlockDCT(basis.block_length), *rest, run=run, **options)


def dwt(*problem: Any, run: Run, recipe: str | None = None) -> Samples:
    """With lambda = 0. As in the paper, there are then no weights on Piece-Regular."""
    model, run.changed["weight"] = problem[4], 0.0
    recipe = "unweighted" if run.signal.lower() == "piece-regular" else recipe
    return l1(*problem[:4], Dynamics(model.F, 0.0, model.initial), run=run, recipe=recipe)


def blind(
    measurements: Pairs, basis: Basis, window: int, _: float, model: Any, run: Run
) -> Samples:
    return l1(measurements, basis, window, None, model, run=run, recipe="auto")


def kalman(*problem: Any, run: Run) -> Samples:
    measurements, _, window, noise_std, model = problem
    run.changed |= {"basis": "none", "recipe": "none"}
    return push_all(KalmanSmoother(model, window, noise_std), measurements)


def adaptive(measurements: Pairs, basis: Basis, window: int, *_: Any, run: Run) -> Samples:
    run.changed |= {"basis": "none", "recipe": "none"}
    N = basis.block_length
    return recover(measurements, None, window, block_length=N, saturation=run.saturation)


def with_covariance(variant: Variant, *problem: Any, run: Run) -> Samples:
    """Told the true covariance of the prediction error."""
    model = problem[4]
    informed = Dynamics(model.F, model.weight, model.initial, jitter_covariance)
    return variant(*problem[:4], informed, run=run)


refine = partial(l1, recipe="auto", refine=True)
VARIANTS: dict[str, Variant] = {
    "homotopy": l1,
    "sparsa": partial(l1, method="sparsa"),
    "yall1": partial(l1, method="yall1"),
    "dct": dct,
    "dwt": dwt,
    "kalman": kalman,
    "paper": partial(l1, recipe="paper"),
    "dct+paper": partial(dct, recipe="paper"),
    "dwt+paper": partial(dwt, recipe="paper"),
    "sparsa+paper": partial(l1, method="sparsa", recipe="paper"),
    "yall1+paper": partial(l1, method="yall1", recipe="paper"),
    "auto": partial(l1, recipe="auto"),
    "blind": blind,
    "refine": refine,
    "fragile": partial(l1, recipe="auto", robust=False),
    "adaptive": adaptive,
    "kalman+covariance": partial(with_covariance, kalman),
    "refine+covariance": partial(with_covariance, refine),
}
_FOLLOW_THE_RECIPE = ("homotopy", "sparsa", "yall1", "dct", "dwt")


def ignored_by(variant: str, signal: str) -> set[str]:
    """Those of the grid's settings that one of ours does without, or chooses itself."""
    method, _, addition = variant.partition("+")
    is_unweighted = method == "dwt" and signal.lower() == "piece-regular"
    ignores = {
        "basis": method in ("dct", "kalman", "adaptive"),
        "recipe": variant not in _FOLLOW_THE_RECIPE or is_unweighted,
        "weight": method in ("dwt", "adaptive") or addition == "covariance",
    }
    return {name for name in ignores if ignores[name] and variant in VARIANTS}


def needs_frames(variant: str) -> bool:
    """Whether one of ours needs the dynamic model."""
    return variant in VARIANTS and bool({"dwt", "kalman", "covariance"} & {*variant.split("+")})
