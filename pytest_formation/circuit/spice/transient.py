"""A transient of the whole bench and the part, in ngspice."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..engine import Moving
from ..form import INPUT_MARK, UNITY, Form
from ..netlist import Circuit, Clip
from ..solver import Solver
from ..stamps import Flags, Floats
from ..system import System
from . import cards
from .ngspice import Ngspice

# Holds a floating net where it is, since ngspice would never see it converge.
_ANCHOR_SIEMENS = 1e-12
_PAST_CORNER_VOLTS = 1e-3


class SpiceTransient:
    """ngspice cannot go on from where it stopped, so each run starts from zero and goes further than asked.

    The bench is linear in it. A diode or a clamp of the bench that is found to turn is put in as it is, for
    another run. A source stays in its region, as a real one does for longer than most captures last.
    """

    def __init__(
        self, solver: Solver, circuit: Circuit, bench: System, ngspice: Ngspice, part: Sequence[str]
    ) -> None:
        self._solver, self._clips, self._bench = solver, circuit.clips, bench
        self._ngspice, self._part = ngspice, part
        self._turning: Flags = np.zeros(len(self._clips), dtype=bool)
        self._times, self._points = np.zeros(1), solver.point[None, :]

    def start(self, interval: float, probes: Sequence[Form], moving: Moving, seconds: float) -> Self:
        self._interval, self._moving, self._least_seconds = interval, moving, seconds
        self._probe_rows = self._bench.vectors(probes)
        self._solver.time = 0.0
        return self

    @property
    def samples(self) -> tuple[Floats, Floats]:
        until = self._solver.time
        if until > self._times[-1]:
            self._run(max(self._least_seconds, until, 3 * float(self._times[-1])))
        kept = np.searchsorted(self._times, until) + 1
        return self._times[:kept], self._points[:kept] @ self._probe_rows.T

    def advance(self, until: float, interval: float | None = None) -> Self:
        self._interval = interval or self._interval
        self._solver.time = max(until, self._solver.time)
        return self

    def _run(self, seconds: float) -> None:
        solver, size = self._solver, self._bench.size
        nodes = [f"v(n{row})" for row in range(size)]
        may_turn = np.array([not _is_source(clip) for clip in self._clips])
        while True:
            analysis = f"tran {self._interval!r} {seconds!r} 0 {self._interval!r}"
            (found,) = self._ngspice.analyse([*self._part, *self._cards(seconds)], analysis, nodes)
            self._times = found["time"]
            self._points = np.tile(solver.point, (len(self._times), 1))
            self._points[:, :size] = np.column_stack([found[node] for node in nodes])
            outside = (self._points @ self._bench.guards.T) * np.where(solver.passed, -1.0, 1.0)
            turned = np.zeros_like(self._turning)
            turned[solver.stamps.corner_clip[outside.max(axis=0) > _PAST_CORNER_VOLTS]] = True
            if not (turned & may_turn & ~self._turning).any():
                return
            self._turning |= turned & may_turn

    def _cards(self, seconds: float) -> Iterator[str]:
        solver, size = self._solver, self._bench.size
        matrix = self._bench.matrix(solver.passed, without=self._turning)
        columns = [size + solver.input_index(name) for name in self._moving]
        yield from cards.conductances("n", "n", matrix[:, :size] + _ANCHOR_SIEMENS * np.eye(size))
        yield from cards.currents(
            "n", matrix[:, size:] @ solver.inputs - _ANCHOR_SIEMENS * solver.point[:size]
        )
        yield from cards.capacitors("n", self._bench.capacitance)
        yield from cards.conductances("n", "u", matrix[:, columns])
        for number, (signal, start) in enumerate(self._moving.values()):
            yield f"Vu{number} u{number} 0 {cards.change_of(signal, start, seconds)}"
        for number in np.flatnonzero(self._turning).tolist():
            clip = self._clips[number]
            amps = self._expression(clip.amount)
            for bound, choose in ((clip.low, "max"), (clip.high, "min")):
                amps = amps if bound is None else f"{choose}({amps}, {self._expression(bound)})"
            yield f"Bclip{number} {self._node(clip.source)} {self._node(clip.sink)} I={amps}"

    def _node(self, net: str) -> str:
        row = self._bench.vector(Form({net: 1.0}))
        return f"n{row.argmax()}" if row.any() else "0"

    def _expression(self, value: Form) -> str:
        row, size = self._bench.vector(value), self._bench.size
        terms = [f"({float(row[column])!r})*v(n{column})" for column in np.flatnonzero(row[:size])]
        return f"({'+'.join([*terms, f'({float(row[size:] @ self._solver.inputs)!r})'])})"


def _is_source(clip: Clip) -> bool:
    return any(name.startswith(INPUT_MARK) and name != UNITY for name in clip.amount.terms)
