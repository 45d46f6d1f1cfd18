"""State that can be worked on without harm to the original."""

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
        for name, value in self.__dict__.items():
            if type(value) in _KINDS:
                attributes[name] = value.fork()
        return twin


class Parts(State, list[Part]):
    """A list of states, which fork with it."""

    def fork(self) -> Self:
        return type(self)([part.fork() for part in self])
