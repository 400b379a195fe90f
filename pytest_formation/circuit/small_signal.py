"""AC and noise analysis about the operating point."""

import math

import numpy as np
from numpy.typing import NDArray

from .form import Form
from .solver import Solver
from .stamps import Flags, Floats, Indexes
from .system import reachable

Phasors = NDArray[np.complex128]

# The 1/f noise in a DC reading, as a natural log of the ratio of the frequencies that it spans.
_FLICKER_SPAN = 2.3


def response(solver: Solver, name: str, hertz: float) -> Phasors:
    """`[nets, inputs]` for a unit sine on input `name`."""
    system = solver.operating_point().system
    column = system.size + solver.input_index(name)
    phasors = np.zeros(system.width, dtype=np.complex128)
    phasors[column] = 1.0
    push = -solver.region.matrix[:, column]
    moved = _closure(_coupling(solver).T, push != 0)
    phasors[moved] = np.linalg.solve(_admittances(solver, moved, np.array([hertz]))[0], push[moved])
    return phasors


def stays_linear(solver: Solver, phasors: Phasors) -> bool:
    """Whether a sine of this size reaches no corner, slew limits included."""
    guards = solver.system.guards[solver.stamps.corner_shapes_signals]
    return bool(np.all(np.abs(guards @ phasors) <= np.abs(guards @ solver.point) + 1e-9))


def noise_power(solver: Solver, value: Form, frequencies: Floats) -> Floats:
    """The power density of `value` at each frequency, in its unit squared per hertz."""
    gains = noise_gains(solver, value, frequencies)
    powers = solver.noise_density**2 * (1 + solver.noise_corner / frequencies[:, None])
    return np.asarray((gains * powers).sum(axis=1))


def noise_gains(solver: Solver, value: Form, frequencies: Floats) -> Floats:
    """The power gain to `value` at each frequency, with a column for each noise source."""
    system = solver.operating_point().system
    memo, key = solver.region.memo, (tuple(value.terms.items()), frequencies.tobytes())
    if key not in memo:
        wanted = system.vector(value)[: system.size]
        heard = _closure(_coupling(solver), wanted != 0)
        transposed = _admittances(solver, heard, frequencies).transpose(0, 2, 1)
        adjoints = np.linalg.solve(transposed, np.tile(wanted[heard, None], (len(frequencies), 1, 1)))[..., 0]
        memo[key] = np.abs(adjoints @ system.noise_matrix(solver.passed)[heard]) ** 2
    return memo[key]


def reading_noise(solver: Solver, value: Form, aperture: float) -> float:
    """The standard deviation of the mean of `value` over `aperture` seconds, from the gains at DC."""
    system, region = solver.operating_point().system, solver.region
    key = tuple(value.terms.items())
    if key not in region.memo:
        region.memo[key] = (_adjoint(solver, value) @ system.noise_matrix(solver.passed)) ** 2
    powers = region.memo[key] * solver.noise_density**2
    return math.sqrt(over_aperture(powers.sum(), powers @ solver.noise_corner, aperture))


def over_aperture(white: float, flicker: float, aperture: float) -> float:
    """The variance of a mean over `aperture` seconds, of noise whose power density is white + flicker / f."""
    return white / (2 * aperture) + _FLICKER_SPAN * flicker


def input_gains(solver: Solver, value: Form, names: tuple[str, ...]) -> Floats:
    """The change of `value` for a unit change of each of these inputs, at DC."""
    system, region = solver.operating_point().system, solver.region
    key = tuple(value.terms.items()), names
    if key not in region.memo:
        columns = [system.size + solver.input_index(name) for name in names]
        region.memo[key] = -_adjoint(solver, value) @ region.matrix[:, columns]
    return region.memo[key]


def _adjoint(solver: Solver, value: Form) -> Floats:
    """The change of `value` for each ampere into each net."""
    return solver.system.vector(value)[: solver.system.size] @ solver.region.inverse


def _coupling(solver: Solver) -> Flags:
    """Which nets each net's equation holds. Most of a circuit is cut off from any one signal."""
    system = solver.system
    return np.asarray((solver.region.matrix[:, : system.size] != 0) | (system.capacitance != 0))


def _closure(links: Flags, start: Flags) -> Indexes:
    return np.flatnonzero(reachable(links, start))


def _admittances(solver: Solver, nets: Indexes, frequencies: Floats) -> Phasors:
    block = np.ix_(nets, nets)
    radians = 2j * np.pi * frequencies[:, None, None]
    return np.asarray(solver.region.matrix[block] + radians * solver.system.capacitance[block])
