"""The engine for a circuit whose part is a SPICE subcircuit.

ngspice gives the part's operating point and its slopes. These go into our own equations, so that the lab's
hum, wander and settling act on the part as they do on any other.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from ...errors import NoSolution
from ..engine import Engine, Moving, TransientRun
from ..form import Form, form
from ..netlist import Circuit, johnson_density
from ..signals import Sine
from ..small_signal import Phasors, noise_gains, over_aperture
from ..solver import Solver
from ..stamps import Flags, Floats
from ..system import System
from ..walk import walk
from . import cards
from .socket import Socket
from .tangent import Norton, Tangent, norton_of, tangent_of
from .transient import SpiceTransient

_MOST_REGIONS = 12
_ON_CORNER_VOLTS = 1e-9
# Corners may turn without another run of ngspice, if they move no pin further than this.
_SAME_VOLTS = 1e-7
_STEADY_SUPPLY_VOLTS = 0.1
# No part drives its own supply this far beyond its source.
_PUMPED_VOLTS = 1.0
_PIN_ORDER = "check the order of its pins, and the board"
# An amplifier with open inputs has no operating point that ngspice finds, so it rests as a follower.
_OPEN_SIEMENS, _RESTING_SIEMENS = 2e-8, 1e-5
# No part slews or clips on a sine that moves its pins less than this.
_SMALL_VOLTS = 2e-3
# Short sweeps: with a TABLE in the model, ngspice 39 can be ten times out from a sweep's 22nd point on.
_NOISE_EDGES = (1e-3, 1.0, 1e3, 1e6, 1e9)
# A meter's reading takes the part's noise for white and 1/f, fitted at these frequencies.
_FITTED_HERTZ = np.array([1.0, 100.0])


class SpiceEngine(Engine):
    """Without power, and where ngspice fails, the circuit is solved without the subcircuit."""

    def __init__(self, circuit: Circuit, socket: Socket, celsius: float) -> None:
        super().__init__(circuit)
        self._circuit, self._socket, self._celsius = circuit, socket, celsius
        # The equations without the part, while it is powered.
        self._bench: System | None = None
        self._tangent: Tangent | None = None
        self._norton = Norton(np.zeros(0), np.zeros((0, 0)))
        self._slow_noise: dict[object, Floats] = {}

    def start_from(self, other: Solver) -> None:
        super().start_from(other)
        if isinstance(other, SpiceEngine):
            self._tangent = other._tangent

    def response(self, name: str, hertz: float) -> Phasors:
        if self.operating_point()._bench is None:
            return super().response(name, hertz)
        size, column = self.system.size, self.system.size + self.input_index(name)
        driven = cards.conductances("n", "u", self._bench_matrix()[:, [column]])
        nodes = [f"v(n{row})" for row in range(size)]
        circuit = [*self._small_signal_cards(), *driven]
        found, _ = self._socket.ngspice.analyse(circuit, f"ac lin 1 {hertz!r} {hertz!r}", nodes)
        phasors = np.zeros(self.system.width, dtype=np.complex128)
        phasors[:size], phasors[column] = [found[node][0] for node in nodes], 1.0
        return phasors

    def steady_sine(self, name: str, sine: Sine) -> Phasors | None:
        phasors = super().steady_sine(name, sine)
        if phasors is None or self._bench is None:
            return phasors
        signal_pins = [net not in self._socket.supplies for net in self._socket.nets]
        swings = np.abs(self._pins().T @ phasors[: self.system.size])[signal_pins]
        return phasors if swings.max(initial=0.0) < _SMALL_VOLTS else None

    def noise_power(self, value: Form, frequencies: Floats) -> Floats:
        if (bench := self.operating_point()._bench) is None:
            return super().noise_power(value, frequencies)
        # The bench's white noise goes through the part, as a rail's does. Its 1/f comes after the part.
        white = bench.noise_matrix(self.passed) * self.noise_density / johnson_density(1.0, 25.0)
        sources = [f"Rz{number} z{number} 0 1 temp=25" for number in np.flatnonzero(white.any(axis=0))]
        through = self._noise_of(value, frequencies, *sources, *cards.conductances("n", "z", white))
        flicker = self.noise_density**2 * self.noise_corner / frequencies[:, None]
        return np.asarray(through + (noise_gains(self, value, frequencies) * flicker).sum(axis=1))

    def reading_noise(self, value: Form, aperture: float) -> float:
        of_bench = super().reading_noise(value, aperture)
        if self._bench is None:
            return of_bench
        # It hardly depends on the levels, so one run serves all the readings on one wiring.
        key = self.setting, self.passed.tobytes(), tuple(value.terms.items())
        if key not in self._slow_noise:
            self._slow_noise[key] = np.zeros(len(_FITTED_HERTZ))
            # The reading has its operating point, and can do without the part's noise.
            with suppress(NoSolution):
                self._slow_noise[key] = self._noise_of(value, _FITTED_HERTZ)
        (low, high), (at_low, at_high) = _FITTED_HERTZ, self._slow_noise[key]
        flicker = max(at_low - at_high, 0.0) / (1 / low - 1 / high)
        return math.sqrt(of_bench**2 + over_aperture(max(at_high - flicker / high, 0.0), flicker, aperture))

    def transient(
        self, interval: float, probes: Sequence[Form], moving: Moving, seconds: float
    ) -> TransientRun:
        for name, (signal, _) in moving.items():
            self.set(name, signal.at(0.0))
        if unsolved := self.operating_point().unsolved:
            raise unsolved
        if self._bench is None:
            return super().transient(interval, probes, moving, seconds)
        if self.behaviours:
            raise NoSolution("a SPICE model cannot be captured on a board with a switching stage")
        nodes = [f"n{pin.argmax()}" if pin.any() else "0" for pin in self._pins().T]
        part = [self._socket.ngspice.instance(nodes), self._temperature()]
        run = SpiceTransient(self, self._circuit, self._bench, self._socket.ngspice, part)
        return run.start(interval, probes, moving, seconds)

    def _solve_dc(self) -> None:
        self._leave_out_part()
        super()._solve_dc()
        low, high = map(self.read, self._socket.supplies)
        if high - low < self._socket.least_volts:
            self._tangent = None
            return
        bench = self._with_inputs_resting((low + high) / 2)
        for passed in self._first_regions(bench):
            try:
                self._solve_with_part(bench, passed)
            except NoSolution as error:
                self.unsolved = error
            else:
                self.unsolved = None
                return

    def _first_regions(self, bench: System) -> Iterator[Flags]:
        """That of the empty socket, after any in which the part as it last was takes a source to its limit.

        A regulator that folds back has a second solution under such a load, which a real one does not reach.
        """
        if (last := self._tangent) is not None:
            found = walk(last.loading(bench, self._pins()), self.point, self.passed, self.inputs, self.at_dc)
            supplies = bench.vectors([form(net) for net in self._socket.supplies])
            if (
                found
                and (found[1] != self.passed).sum() == 1
                and np.abs(supplies @ (found[0] - self.point)).max() < _STEADY_SUPPLY_VOLTS
            ):
                yield found[1]
        yield self.passed

    def _leave_out_part(self) -> None:
        _ = self.system
        self._system, self._bench, self.unsolved = self._system_for(self.setting), None, None
        self.is_linearised = False

    def _solve_with_part(self, bench: System, passed: Flags) -> None:
        """ngspice sees each source and diode of the bench in one region, which is changed here if need be."""
        pins, tried = self._pins(), set[bytes]()
        started = bench.guards @ self.point
        while passed.tobytes() not in tried and len(tried) < _MOST_REGIONS:
            tried.add(passed.tobytes())
            norton = norton_of(bench.matrix(passed), self.inputs, pins)
            circuit = [*norton.cards(), self._temperature()]
            tangent = tangent_of(self._socket, circuit, from_last=len(tried) > 1)
            system = tangent.loading(bench, pins)
            held = walk(system, self.point, passed, self.inputs, np.zeros_like(passed))
            if held is None:
                break
            outside = np.where(passed, -1.0, 1.0) * (bench.guards @ held[0]) * self.at_dc
            free = held if outside.max(initial=0.0) <= _ON_CORNER_VOLTS else self._turned(system, held, pins)
            if free is not None:
                self._refuse_if_unreal(norton, tangent)
                self._system, self._bench, (self.point, self.passed) = system, bench, free
                self._norton, self._tangent, self.is_linearised = norton, tangent, True
                return
            # The corner that comes first on the way from the empty socket's solution.
            inside = np.maximum(np.where(passed, started, -started), 0.0)
            reached = np.where(
                outside > _ON_CORNER_VOLTS, inside / (inside + np.maximum(outside, 1e-30)), np.inf
            )
            passed = passed.copy()
            passed[reached.argmin()] ^= True
        raise NoSolution(
            f"the model {self._socket.ngspice.subcircuit.name} does not converge with these sources; "
            f"{_PIN_ORDER}"
        )

    def _refuse_if_unreal(self, norton: Norton, tangent: Tangent) -> None:
        """ngspice gives any solution of the equations, also one that no real part would rest at."""
        name, nets = self._socket.ngspice.subcircuit.name, self._socket.nets
        # The determinant changes its sign as a pole crosses into the right half-plane.
        siemens = norton.siemens + tangent.siemens + _OPEN_SIEMENS * np.eye(len(nets))
        if self._socket.is_op_amp and np.linalg.slogdet(siemens)[0] < 0:
            raise NoSolution(
                f"the feedback around the model {name} is positive, so it would latch; {_PIN_ORDER}"
            )
        volts = dict(zip(nets, tangent.volts, strict=True))
        for outward, net in zip((-1, 1), self._socket.supplies, strict=True):
            if net in volts and outward * (volts[net] - self.read(net)) > _PUMPED_VOLTS:
                raise NoSolution(
                    f"the model {name} converges on a false solution, with {volts[net]:.3g} V on {net}"
                )

    def _turned(
        self, system: System, held: tuple[Floats, Flags], pins: Floats
    ) -> tuple[Floats, Flags] | None:
        """The solution beyond the corners that `held` has crossed, if the part cannot tell the two apart."""
        free = walk(system, *held, self.inputs, self.at_dc)
        moved = math.inf if free is None else np.abs(pins.T @ (free[0] - held[0])[: system.size]).max()
        return free if moved < _SAME_VOLTS else None

    def _with_inputs_resting(self, middle: float) -> System:
        bench, pins, nets = self.system, self._pins(), self._socket.nets
        is_open = norton_of(self.region.matrix, self.inputs, pins).siemens.diagonal() < _OPEN_SIEMENS
        siemens, amps = np.zeros((len(nets), len(nets))), np.zeros(len(nets))
        for at in np.flatnonzero(is_open & np.isin(nets, list(self._socket.inputs))):
            siemens[at, at] = _RESTING_SIEMENS
            if (output := self._socket.inputs[nets[at]]) in nets:
                siemens[at, nets.index(output)] = -_RESTING_SIEMENS
            else:
                amps[at] = -_RESTING_SIEMENS * middle
        return bench.loaded(pins, siemens, amps) if siemens.any() else bench

    def _pins(self) -> Floats:
        """A column for each node of the subcircuit, which marks the unknown that it is on."""
        system = self.system
        return system.vectors([Form({net: 1.0}) for net in self._socket.nets])[:, : system.size].T

    def _bench_matrix(self) -> Floats:
        assert self._bench is not None
        return self._bench.matrix(self.passed)

    def _small_signal_cards(self) -> list[str]:
        """The operating point is found as before, and then the whole bench takes its equivalent's place."""
        size, pins = self.system.size, self._pins()
        siemens = self._bench_matrix()[:, :size] - pins @ self._norton.siemens @ pins.T
        return [
            *self._norton.cards(),
            self._temperature(),
            self._socket.ngspice.instance([f"p{pin}" for pin in range(pins.shape[1])]),
            *(
                cards.signal_link(f"p{pin}", f"n{net.argmax()}" if net.any() else "0")
                for pin, net in enumerate(pins.T)
            ),
            *cards.conductances("n", "n", siemens),
            *cards.capacitors("n", self.system.capacitance),
            "Vu0 u0 0 dc 0 ac 1",
        ]

    def _noise_of(self, value: Form, frequencies: Floats, *sources: str) -> Floats:
        probe = cards.conductances("m", "n", -self.system.vectors([value])[:, : self.system.size])
        circuit = [*self._small_signal_cards(), *sources, *probe, "Rm0 m0 0 1 noisy=0"]
        least, most = np.clip([frequencies.min(), frequencies.max()], 2e-3, 5e8)
        sweeps = [
            self._socket.ngspice.analyse(circuit, f"noise v(m0) vu0 dec 5 {low} {high}", ["onoise_spectrum"])
            for low, high in pairwise(_NOISE_EDGES)
            if low <= most and least < high
        ]
        hertz, density = (
            np.log(np.maximum(np.concatenate([found[name] for (found,) in sweeps]), 1e-30))
            for name in ("frequency", "onoise_spectrum")
        )
        return np.asarray(np.exp(2 * np.interp(np.log(frequencies), hertz, density)))

    def _temperature(self) -> str:
        return f".temp {self._celsius!r}"
