"""Transient analysis: second-order steps, cut short wherever something switches."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import NoSolution
from .behaviour import Behaviour
from .form import Form
from .signals import Signal
from .solver import Solver
from .stamps import Floats

# After a discontinuity the step starts this much shorter, and grows fourfold.
_RESTART = 64
_SHORTEST_BLOCK, _LONGEST_BLOCK = 16, 256
_MOST_EVENTS_AT_ONCE = 1000
# Volts past a corner; a long recurrence rounds more than one solution does.
_BLOCK_TOLERANCE = 1e-9
# Volts by which a net may leave a straight line over a stretch that is not stepped through.
_COASTING_TOLERANCE = 1e-6


class Transient:
    """Runs from the operating point at time zero. Each of `signals` is an input's name and its start time."""

    def __init__(
        self,
        solver: Solver,
        interval: float,
        probes: Sequence[Form],
        signals: Mapping[str, tuple[Signal, float]] | None = None,
    ) -> None:
        self._solver, self._interval = solver, interval
        self._signals = signals or {}
        self._every_corner = np.ones(len(solver.passed), dtype=bool)
        self._times: list[Floats] = []
        self._values: list[Floats] = []
        # Systems that differ only in their flags number their nets alike.
        self._probe_rows = solver.system.vectors(probes)
        self._rows: dict[int, tuple[Form, Floats]] = {}
        self._drive(0.0)
        solver.operating_point().time = 0.0
        self._keep(np.zeros(1), solver.point[None, :])
        for behaviour in solver.behaviours:
            behaviour.wake = math.inf
            behaviour.begin(solver)
        self._restart()

    @property
    def samples(self) -> tuple[Floats, Floats]:
        """The times so far, and a column for each probe."""
        return np.concatenate(self._times), np.concatenate(self._values)

    def advance(self, until: float, interval: float | None = None) -> "Transient":
        """With `interval`, that is the step from now on."""
        solver = self._solver
        if interval and interval != self._interval:
            self._interval = interval
            self._restart()
        stalled = 0
        while solver.time < until:
            before = solver.time
            if not self._wake_sleeper():
                corner = self._next_corner()
                wake = min((behaviour.wake for behaviour in solver.behaviours), default=math.inf)
                steps = (min(corner, wake, until + self._interval) - solver.time) / self._interval
                if self._last_change is None or steps < 2 or not self._run_block(int(steps), corner):
                    self._single_step(corner, wake)
            stalled = stalled + 1 if solver.time - before < self._interval * 1e-6 else 0
            if stalled > _MOST_EVENTS_AT_ONCE:
                raise NoSolution("the simulated circuit switches without end")
        solver.changed = True
        return self

    def _restart(self) -> None:
        self._step = self._interval / _RESTART
        self._resume()

    def _resume(self) -> None:
        """After a step that was cut short."""
        self._block = _SHORTEST_BLOCK
        # The change of the nets over the last step, if that was a whole one.
        self._last_change: Floats | None = None
        watched = [(b, index, f) for b in self._solver.behaviours for index, f in enumerate(b.watched())]
        self._watchers = [(behaviour, index) for behaviour, index, _ in watched]
        self._watched = np.array([self._row(f) for _, _, f in watched]).reshape(-1, len(self._solver.point))

    def _row(self, value: Form) -> Floats:
        if id(value) not in self._rows:
            # The form is kept too, so that no other can take its id.
            self._rows[id(value)] = value, self._solver.system.vector(value)
        return self._rows[id(value)][1]

    def _drive(self, time: float) -> None:
        for name, (signal, start) in self._signals.items():
            self._solver.set(name, signal.at(max(time - start, 0.0)))

    def _next_corner(self) -> float:
        now = self._solver.time + self._interval * 1e-9
        corners = [
            start if now < start else start + signal.next_corner(now - start)
            for signal, start in self._signals.values()
        ]
        return min(corners, default=math.inf)

    def _keep(self, times: Floats, points: Floats) -> None:
        self._times.append(times)
        self._values.append(points @ self._probe_rows.T)

    def _wake_sleeper(self) -> bool:
        for behaviour in self._solver.behaviours:
            if behaviour.wake <= self._solver.time:
                behaviour.wake = math.inf
                self._react(behaviour, None)
                return True
        return False

    def _react(self, behaviour: Behaviour, crossed: int | None) -> None:
        solver = self._solver
        system, inputs = solver.system, solver.inputs.tobytes()
        behaviour.react(solver, crossed)
        if solver.system is system and solver.inputs.tobytes() == inputs:
            self._resume()
        else:
            self._restart()

    def _single_step(self, corner: float, wake: float) -> None:
        solver, size = self._solver, self._solver.system.size
        start, began = solver.point, solver.time
        at_corner = began + self._step >= corner
        # Rounded so that a repeating signal meets the same cached equations in every period.
        step = float(f"{corner - began:.6g}") if at_corner else self._step
        ended = corner if at_corner else began + step
        self._drive(ended)
        if self._last_change is None or at_corner:
            solved = solver.step(self._every_corner, 1 / step, start[:size] / step)
        else:
            past = (1.5 * start[:size] + 0.5 * self._last_change) / step
            solved = solver.step(self._every_corner, 1.5 / step, past)
        if not solved:
            self._subdivide(step)

        fraction, crossed = min((wake - began) / (ended - began), 1.0), None
        before, after = np.minimum(self._watched @ start, 0.0), self._watched @ solver.point
        for index in np.flatnonzero(after > 0):
            if (reached := before[index] / (before[index] - after[index])) < fraction:
                fraction, crossed = float(reached), int(index)
        if fraction < 1:
            solver.move_to(start + fraction * (solver.point - start))
            ended = wake if crossed is None else began + fraction * (ended - began)
        solver.time = ended
        self._keep(np.array([ended]), solver.point[None, :])

        if crossed is not None:
            self._react(*self._watchers[crossed])
        elif fraction < 1:
            self._last_change = None
        elif at_corner:
            self._restart()
        elif step < self._interval:
            self._step = min(step * 4, self._interval)
        else:
            self._last_change = solver.point[:size] - start[:size]

    def _subdivide(self, step: float) -> None:
        """Positive feedback can leave a long step with no path to its end; shorter ones have one."""
        solver, left, piece = self._solver, step, step / 8
        while left > step * 1e-9:
            piece = min(piece, left)
            if solver.step(self._every_corner, 1 / piece, solver.point[: solver.system.size] / piece):
                left -= piece
                piece *= 2
            elif (piece := piece / 8) < step * 1e-12:
                raise NoSolution("the simulated circuit has no transient solution")

    def _run_block(self, most: int, corner: float) -> bool:
        """Inside one region a step is a linear recurrence: take many, and keep those that stayed inside."""
        solver, system, step = self._solver, self._solver.system, self._interval
        assert self._last_change is not None
        size, count = system.size, min(most, self._block)
        region = system.region(solver.passed, 1.5 / step)
        if "recurrence" not in region.memo:
            memory = region.inverse @ system.capacitance * (0.5 / step)
            region.memo["recurrence"] = np.hstack([-memory, 4 * memory])
        recurrence = region.memo["recurrence"]

        self._drive(min(solver.time + step, corner))
        first = np.concatenate([solver.point[:size], solver.inputs])
        input_change = first[size:] - solver.point[size:]
        past = (1.5 * first[:size] + 0.5 * self._last_change) / step
        changes = np.empty((count + 1, size))
        changes[0] = self._last_change
        changes[1] = region.inverse @ (system.capacitance @ past - region.matrix @ first)
        push = -region.inverse @ (region.matrix[:, size:] @ input_change)
        for index in range(1, count):
            changes[index + 1] = recurrence.dot(changes[index - 1 : index + 1].ravel()) + push
        steps: Floats = np.arange(1.0, count + 1)
        points = solver.point + np.hstack([changes[1:].cumsum(axis=0), np.outer(steps, input_change)])

        outside = (points @ system.guards.T) * np.where(solver.passed, -1.0, 1.0) > _BLOCK_TOLERANCE
        stopped = outside.any(axis=1) | (points @ self._watched.T > 0).any(axis=1)
        good = int(stopped.argmax()) if stopped.any() else count
        if good:
            self._keep(solver.time + step * steps[:good], points[:good])
            solver.time += step * good
            solver.point = points[good - 1]
            self._last_change = changes[good]
        coasted = good == count > 2 and self._coast(most - count, changes[-3:], input_change)
        self._block = (
            min(self._block * 2, _LONGEST_BLOCK) if good == count and not coasted else _SHORTEST_BLOCK
        )
        return good > 0

    def _coast(self, most: int, changes: Floats, input_change: Floats) -> bool:
        """Where every net is at rest or on a ramp, as between the edges of a PWM, skip to where that ends."""
        solver = self._solver
        bend = max(float(np.abs(np.diff(changes, axis=0)).max()), 1e-30)
        steps = min(float(most), math.sqrt(2 * _COASTING_TOLERANCE / bend))
        if steps < 2 * _SHORTEST_BLOCK:
            return False
        change = np.concatenate([changes[-1], input_change])
        bounds = np.vstack(
            [solver.system.guards * np.where(solver.passed, -1.0, 1.0)[:, None], self._watched]
        )
        room, closing = _BLOCK_TOLERANCE - bounds @ solver.point, bounds @ change
        reached = closing * steps > room
        if reached.any():
            steps = float((room[reached] / closing[reached]).min())
        if steps < 1:
            return False
        solver.time += self._interval * int(steps)
        solver.point = solver.point + change * int(steps)
        self._keep(np.array([solver.time]), solver.point[None, :])
        return True
