"""`recover`: a whole stream in one call."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Samples
from ..bases.basis import Basis
from .paper.stream import Stream


def recover(
    measurements: Iterable[tuple[Any, ArrayLike]], basis: Basis, *args: Any, **options: Any
) -> Samples:
    return Stream(basis, *args, **options)._run(measurements)
