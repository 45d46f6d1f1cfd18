"""State that can be worked on without harm to the original."""

from typing import Self, TypeVar

Part = TypeVar("Part", bound="State")


class State:
    """An object that changes only by rebinding its attributes, never within an array or a list.

    So a fork can share all of those, and costs microseconds.
    """

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = {
            name: value.fork() if isinstance(value, State) else value
            for name, value in self.__dict__.items()
        }
        return twin


class Parts(State, list[Part]):
    """A list of states, which fork with it."""

    def fork(self) -> Self:
        return type(self)([part.fork() for part in self])
