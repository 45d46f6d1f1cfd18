"""State that can be worked on without harm to the original."""

from itertools import compress
from typing import Self, TypeVar

Part = TypeVar("Part", bound="State")
_KINDS: set[type] = set()  # of State; to look one up is faster than isinstance


class State:
    """An object that changes only by rebinding its attributes, never within an array or a list.

    So a fork can share all of those, and costs microseconds.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _KINDS.add(cls)

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = attributes = self.__dict__.copy()
        are_states = map(_KINDS.__contains__, map(type, attributes.values()))  # with no Python loop
        for name in compress(attributes, are_states):
            attributes[name] = attributes[name].fork()
        return twin


class Parts(State, list[Part]):
    """A list of states, which fork with it."""

    def fork(self) -> Self:
        return type(self)([part.fork() for part in self])
