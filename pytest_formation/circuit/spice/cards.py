"""Our equations as SPICE statements. Unknown number 3 of a set called `n` is the node `n3`."""

import math
from collections.abc import Iterator

import numpy as np

from ..signals import Segments, Signal, Sine
from ..stamps import Floats

WIRE_OHMS = 1e-4


def conductances(rows: str, columns: str, siemens: Floats) -> Iterator[str]:
    """Each row's node loses these amperes for each volt of each column's node."""
    for row, column in zip(*np.nonzero(siemens), strict=True):
        value = float(siemens[row, column])
        yield f"G{rows}{row}_{columns}{column} {rows}{row} 0 {columns}{column} 0 {value!r}"


def currents(rows: str, amps: Floats) -> Iterator[str]:
    """Each node loses these amperes."""
    return (f"I{rows}{row} {rows}{row} 0 {float(amps[row])!r}" for row in np.flatnonzero(amps))


def capacitors(nodes: str, farads: Floats) -> Iterator[str]:
    """From a matrix of plain capacitors, which is all that a load board has."""
    for row, to_ground in enumerate(farads.sum(axis=1)):
        yield f"C{nodes}{row} {nodes}{row} 0 {max(float(to_ground), 1e-15)!r}"
    for row, column in zip(*np.nonzero(np.triu(farads, 1)), strict=True):
        yield f"C{nodes}{row}_{column} {nodes}{row} {nodes}{column} {float(-farads[row, column])!r}"


def signal_link(a: str, b: str) -> str:
    """A wire for small signals, which the operating point does not see."""
    return f"R{a}_{b} {a} {b} 1e30 ac={WIRE_OHMS} noisy=0"


def change_of(signal: Signal, start: float, end: float) -> str:
    """How far a signal is from its first level, as the value of a source."""
    if isinstance(signal, Sine):
        return f"dc 0 sin(0 {signal.amplitude!r} {signal.hertz!r} {start!r})"
    assert isinstance(signal, Segments)
    first, cycles = signal.at(0.0), math.ceil(end / signal.period) if signal.period else 1
    points = {0.0: 0.0} | {
        float(f"{start + cycle * signal.period + time:.12g}"): float(level - first)
        for cycle in range(cycles)
        for time, level in signal.points
    }
    return f"dc 0 pwl({' '.join(f'{time!r} {level!r}' for time, level in sorted(points.items()))})"
