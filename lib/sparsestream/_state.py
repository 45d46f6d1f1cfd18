"""State that can be worked on without harm to the original."""

from typing import Self, TypeVar

S = TypeVar("S", bound="State")
_KINDS: set[type] = set()  # of State; to look one up is faster than isinstance


class State:
    """An object whose fork shares its arrays, lists and dicts, and so costs microseconds.

    So a step may rebind any attribute, but may write only into an array that it has made itself,
    such as the estimate of a window that has just slid. Caches are exempt, if an entry is the same
    whenever it is made.
    """

    shared: tuple[str, ...] = ()  # attributes that are states, but are only ever replaced whole

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _KINDS.add(cls)

    def fork(self) -> Self:
        twin, shared = object.__new__(type(self)), self.shared
        for name, value in vars(self).items():  # one by one, which keeps Python's lookups fast
            is_own_state = type(value) in _KINDS and name not in shared
            setattr(twin, name, value.fork() if is_own_state else value)
        return twin


class Parts(State, list[S]):
    """A list of states, which fork with it."""

    def fork(self) -> Self:
        return type(self)([part.fork() for part in self])
