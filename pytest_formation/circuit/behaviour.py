"""Discrete state: what latches, counts and times, and so cannot be a piecewise-linear current."""

import math
from collections.abc import Sequence
from typing import Protocol

from .form import Form, FormLike, form


class State(Protocol):
    """The circuit, as a behaviour sees it."""

    time: float

    def read(self, value: FormLike) -> float: ...

    def set(self, name: str, value: float) -> None:
        """Change an input."""

    def is_set(self, flag: str) -> bool: ...

    def switch(self, flag: str, state: bool) -> None: ...


class Behaviour:
    """Reads the circuit, and acts on it through inputs and flags."""

    # In a transient, `react` is called at this time.
    wake = math.inf
    # If it runs by itself, the length of a cycle: a capture lets a few pass before it looks.
    period = 0.0

    def settle(self, state: State) -> None:
        """Take the state that DC leads to; something that switches sets its mean.

        The solver solves again for as long as a behaviour changes anything.
        """

    def begin(self, state: State) -> None:
        """A transient starts from the DC solution, at time zero."""

    def watched(self) -> Sequence[Form]:
        """In a transient, `react` is called when one of these rises through zero."""
        return ()

    def react(self, state: State, crossed: int | None) -> None:
        """`crossed` is an index into `watched()`, or None at `wake`, which has been reset to infinity."""

    def comparators(self) -> Sequence[str]:
        """The flags that follow a signal."""
        return ()

    def jam(self, flag: str, high: bool) -> None:
        """Make one of its `comparators` deaf to its signal."""


class Comparator(Behaviour):
    """Sets `flag` `delay` after `signal` rises above `rising`, and clears it likewise below `falling`."""

    def __init__(
        self, flag: str, signal: Form, rising: FormLike, falling: FormLike, delay: float = 0.0
    ) -> None:
        self._flag = flag
        self._flips = {False: signal - rising, True: falling - signal}
        self._delay = delay
        self._high = False

    def settle(self, state: State) -> None:
        self._high = state.is_set(self._flag)
        if state.read(self._flips[self._high]) > 0:
            self._high = not self._high
            state.switch(self._flag, self._high)

    def watched(self) -> Sequence[Form]:
        return (self._flips[self._high],)

    def react(self, state: State, crossed: int | None) -> None:
        if crossed is None:
            state.switch(self._flag, self._high)
        else:
            self._high = not self._high
            self.wake = state.time + self._delay

    def comparators(self) -> Sequence[str]:
        return (self._flag,)

    def jam(self, flag: str, high: bool) -> None:
        self._flips = {high: form(-1.0), not high: form(1.0)}
