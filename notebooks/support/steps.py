"""Jupyter runs cells in any order, and a cell that fails leaves the last run's variables behind."""

from collections.abc import Iterable
from typing import Any


class Steps:
    """Lets a cell run only if the steps before it have finished, under the present parameters.

    A step's cell calls `begin` first and `end` last. Beginning a step voids all later ones.
    """

    def __init__(self, names: list[str], namespace: dict[str, Any], watched: Iterable[str]) -> None:
        self._names, self._namespace, self._watched = names, namespace, list(watched)
        self._finished = 0
        self._used: dict[str, str] = {}

    def begin(self, name: str) -> None:
        number = self._names.index(name)
        if number:
            self.need(self._names[number - 1])
        else:
            self._used = self._parameters()
        self._finished = number

    def end(self) -> None:
        self._finished += 1

    def need(self, name: str) -> None:
        """Refuse to go on, unless this step has finished and no parameter has changed since."""
        now = self._parameters()
        changed = [one for one in self._used if self._used[one] != now[one]]
        if changed:
            raise RuntimeError(
                f"{', '.join(changed)} changed; run the cells from {self._names[0]!r} on again"
            )
        if self._finished <= self._names.index(name):
            raise RuntimeError(
                f"{self._names[self._finished]!r} has not finished; run the cells from there on"
            )

    def _parameters(self) -> dict[str, str]:
        return {name: repr(self._namespace.get(name)) for name in self._watched}
