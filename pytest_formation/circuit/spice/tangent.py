"""The part's operating point and its slopes there, from one run of ngspice.

With its corners fixed the bench is linear, so ngspice needs to see only its Norton equivalent at the pins.
"""

from dataclasses import dataclass

import numpy as np

from ..stamps import Floats
from . import cards
from .ngspice import Ngspice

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


def norton_cards(matrix: Floats, inputs: Floats, pins: Floats) -> list[str]:
    """The bench at DC, on the nodes `p0`, `p1` and so on. `pins` has a column that marks each pin's net."""
    size, count = pins.shape
    loaded = matrix[:, :size] + _REFERENCE_SIEMENS * pins @ pins.T
    solved = pins.T @ np.linalg.solve(loaded, np.column_stack([-matrix[:, size:] @ inputs, pins]))
    volts, ohms = solved[:, 0], solved[:, 1:]
    unloading = np.eye(count) - _REFERENCE_SIEMENS * ohms
    norton = np.asarray(
        np.linalg.solve(ohms + _SOURCE_OHMS * unloading, np.column_stack([-volts, unloading])), float
    )
    return [
        *cards.currents("b", norton[:, 0]),
        *cards.conductances("b", "b", norton[:, 1:]),
        *(cards.link(f"b{pin}", f"p{pin}", at_dc=True) for pin in range(count)),
    ]


def tangent_of(ngspice: Ngspice, bench: list[str], count: int) -> Tangent:
    """Each AC analysis would solve the point again, so one sweep drives all the pins, through delay lines.

    Their phases differ from each of its frequencies to the next, which gives as many equations as slopes.
    """
    pins = range(count)
    circuit = [*bench, ngspice.instance([f"q{pin}" for pin in pins]), "Vdrive drive 0 dc 0 ac 1"]
    for pin in pins:
        circuit += [
            f"T{pin} drive 0 t{pin} 0 z0=1 td={(pin + 1) / count / _NEAR_DC_HERTZ!r}",
            f"Rt{pin} t{pin} 0 1",
            f"Ed{pin} d{pin} 0 t{pin} 0 1",
            cards.link(f"d{pin}", f"p{pin}", at_dc=False),
            f"Vq{pin} p{pin} q{pin} 0",
        ]
    # ngspice takes a sweep of two points for one of one.
    sweep = f"ac lin {count + 1} {_NEAR_DC_HERTZ!r} {(count + 1) * _NEAR_DC_HERTZ!r}"
    names = [[name.format(pin) for pin in pins] for name in ("v(p{})", "i(vq{})", "v(d{})")]
    slopes, point = ngspice.analyse(circuit, sweep, [name for each in names for name in each])
    amps, drives = (np.array([slopes[name][:count] for name in each]) for each in names[1:])
    siemens = np.linalg.solve(drives.T, amps.T).T.real
    volts, at_rest = (np.array([point[name][0] for name in each]) for each in names[:2])
    return Tangent(volts, at_rest, siemens)
