"""The blocks that models of switching controllers are built from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from .behaviour import Behaviour, State
from .form import Form, FormLike, across
from .netlist import Circuit, When

Action: TypeAlias = Callable[[State], None]


@dataclass(frozen=True)
class Threshold:
    """Sets `flag` once `signal` is above `rising`, and clears it below `falling`."""

    flag: str
    signal: FormLike
    rising: FormLike
    falling: FormLike

    @cached_property
    def _overdrives(self) -> tuple[Form, Form]:
        return across(self.signal, self.rising), across(self.falling, self.signal)

    def overdrive(self, state: State) -> Form:
        """Positive when the flag is due to flip."""
        return self._overdrives[state.is_set(self.flag)]


class Sequencer(Behaviour):
    """Logic that acts at set times and at crossings. Each action runs once, and may set up others.

    A subclass extends `settle` and `begin`, and sets `period` in `settle` while it runs by itself.
    """

    def __init__(self, thresholds: Sequence[Threshold] = ()) -> None:
        self._thresholds = thresholds
        self._timers: dict[str, tuple[float, Action]] = {}
        self._watches: dict[str, tuple[Form, Action]] = {}

    def at(self, name: str, time: float, action: Action) -> None:
        """Act at `time`, in place of any earlier timer of this name."""
        self._timers[name] = time, action
        self._set_wake()

    def once_positive(self, name: str, value: Form, action: Action) -> None:
        """Act as soon as `value` is above zero, in place of any earlier watch of this name."""
        self._watches[name] = value, action

    def cancel(self, *names: str) -> None:
        for name in names:
            self._timers.pop(name, None)
            self._watches.pop(name, None)
        self._set_wake()

    def comparators(self) -> Sequence[str]:
        return [each.flag for each in self._thresholds]

    def jam(self, flag: str, high: bool) -> None:
        jammed = Threshold(flag, 1.0 if high else -1.0, 0.0, 0.0)
        self._thresholds = [jammed if each.flag == flag else each for each in self._thresholds]

    def flipped(self, state: State, flag: str) -> None:
        """In a transient, one of the thresholds has just changed its flag."""

    def settle(self, state: State) -> None:
        # All are read first: a flag that changes also changes the equations.
        for each in [each for each in self._thresholds if state.read(each.overdrive(state)) > 0]:
            state.switch(each.flag, not state.is_set(each.flag))

    def begin(self, state: State) -> None:
        self.cancel(*self._timers, *self._watches)
        for each in self._thresholds:
            self._follow(state, each)

    def watched(self) -> Sequence[Form]:
        return [value for value, _ in self._watches.values()]

    def react(self, state: State, crossed: int | None) -> None:
        if crossed is None:
            _, action = self._timers.pop(min(self._timers, key=lambda name: self._timers[name][0]))
        else:
            _, action = self._watches.pop(list(self._watches)[crossed])
        action(state)
        self._set_wake()

    def _follow(self, state: State, threshold: Threshold) -> None:
        def flip(state: State) -> None:
            state.switch(threshold.flag, not state.is_set(threshold.flag))
            self._follow(state, threshold)
            self.flipped(state, threshold.flag)

        self.once_positive(threshold.flag, threshold.overdrive(state), flip)

    def _set_wake(self) -> None:
        self.wake = min((time for time, _ in self._timers.values()), default=math.inf)


class PushPull:
    """An output switched between two nets. With infinite `source_ohms` it is an open drain.

    At DC one that switches stands `mean` volts above `low`. As `mean` is a form, a loop through it is solved
    with the rest of the circuit.
    """

    def __init__(
        self,
        circuit: Circuit,
        pin: str,
        high: str,
        low: str,
        source_ohms: float,
        sink_ohms: float,
        mean: FormLike = 0.0,
    ) -> None:
        self._up, self._down, self._averaged = (f"{pin}.{name}" for name in ("up", "down", "averaged"))
        self.is_up = When(self._up)
        if not (source_ohms > 0 and sink_ohms > 0):
            raise ValueError(f"{pin} needs a resistance above zero")
        if math.isfinite(source_ohms):
            circuit.resistor(high, pin, source_ohms, self.is_up)
        circuit.resistor(pin, low, sink_ohms, When(self._down))
        circuit.current(low, pin, across(mean, 0.0) / sink_ohms, When(self._averaged))

    def drive(self, state: State, high: bool) -> None:
        self._set(state, up=high, down=not high)

    def average(self, state: State) -> None:
        self._set(state, down=True, averaged=True)

    def release(self, state: State) -> None:
        self._set(state)

    def _set(self, state: State, up: bool = False, down: bool = False, averaged: bool = False) -> None:
        state.switch(self._up, up)
        state.switch(self._down, down)
        state.switch(self._averaged, averaged)
