"""The part's operating point and its slopes there, from one run of ngspice.

With its corners fixed the bench is linear, so ngspice needs to see only its Norton equivalent at the pins.
"""

from dataclasses import dataclass

import numpy as np

from ..stamps import Floats
from ..system import System
from . import cards
from .socket import Socket

# Any will do. It keeps the bench's equations regular while a pin floats.
_REFERENCE_SIEMENS = 1e-3
# Gives an ideal source a conductance. The slopes then take the point back to where it is without this.
_SOURCE_OHMS = 0.01
# Far below any pole.
_NEAR_DC_HERTZ = 1e-12


@dataclass(frozen=True)
class Tangent:
    """Near `volts`, the pins take `amps + siemens @ (their volts - volts)`."""

    volts: Floats
    amps: Floats
    siemens: Floats

    def loading(self, bench: System, pins: Floats) -> System:
        return bench.loaded(pins, self.siemens, self.amps - self.siemens @ self.volts)


@dataclass(frozen=True)
class Norton:
    """The bench at DC. From the pins it takes `amps + siemens @ their volts`."""

    amps: Floats
    siemens: Floats

    def cards(self) -> list[str]:
        """On the nodes `p0`, `p1` and so on."""
        return [*cards.currents("p", self.amps), *cards.conductances("p", "p", self.siemens)]


def norton_of(matrix: Floats, inputs: Floats, pins: Floats) -> Norton:
    """`pins` has a column for each pin, which marks its net."""
    size, count = pins.shape
    loaded = matrix[:, :size] + _REFERENCE_SIEMENS * pins @ pins.T
    solved = pins.T @ np.linalg.solve(loaded, np.column_stack([-matrix[:, size:] @ inputs, pins]))
    volts, ohms = solved[:, 0], solved[:, 1:]
    unloading = np.eye(count) - _REFERENCE_SIEMENS * ohms
    norton = np.asarray(
        np.linalg.solve(ohms + _SOURCE_OHMS * unloading, np.column_stack([-volts, unloading])), float
    )
    return Norton(norton[:, 0], norton[:, 1:])


def tangent_of(socket: Socket, bench: list[str], from_last: bool) -> Tangent:
    """Each AC analysis would solve the point again, so one sweep drives all the pins, through delay lines.

    Their phases differ from each of its frequencies to the next, which gives as many equations as slopes.
    """
    ngspice, count = socket.ngspice, len(socket.nets)
    pins = range(count)
    circuit = [*bench, ngspice.instance([f"q{pin}" for pin in pins]), "Vdrive drive 0 dc 0 ac 1"]
    for pin in pins:
        circuit += [
            f"T{pin} drive 0 t{pin} 0 z0=1 td={(pin + 1) / count / _NEAR_DC_HERTZ!r}",
            f"Rt{pin} t{pin} 0 1",
            f"Ed{pin} d{pin} 0 t{pin} 0 1",
            cards.signal_link(f"d{pin}", f"p{pin}"),
            f"Vq{pin} p{pin} q{pin} 0",
        ]
    # ngspice takes a sweep of two points for one of one.
    sweep = f"ac lin {count + 1} {_NEAR_DC_HERTZ!r} {(count + 1) * _NEAR_DC_HERTZ!r}"
    names = [[name.format(pin) for pin in pins] for name in ("v(p{})", "i(vq{})")]
    slopes, point = ngspice.analyse(
        circuit,
        sweep,
        [name for each in names for name in each],
        from_last=from_last,
        is_likely=socket.keeps_to_rails,
    )
    volts, amps = (np.array([slopes[name][:count] for name in each]) for each in names)
    # Behind the wire, so that even an ideal source at a pin has a conductance.
    siemens = np.linalg.solve((volts + cards.WIRE_OHMS * amps).T, amps.T).T.real
    at_volts, at_amps = (np.array([point[name][0] for name in each]) for each in names)
    return Tangent(at_volts, at_amps, siemens)
