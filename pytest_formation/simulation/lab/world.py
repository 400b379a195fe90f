"""The circuit behind the instruments' terminals, as the relays and the temperature stand."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TypeAlias

from ...circuit.engine import Engine
from ...circuit.form import GROUND, Form
from ...circuit.netlist import Circuit
from ...circuit.solver import Solver
from ...circuit.stamps import Floats
from ...clock import VirtualClock
from ...datasheet.entry import ROOM_CELSIUS
from ...errors import SimulationError
from ..chance import Chance
from ..failure import simulating
from ..models.conditions import Choice
from ..twins.wiring import Sweep, Terminal
from .acquisition import Stimulus, acquire
from .disturbances import Disturbances
from .figures import IDEAL, Lab
from .lag import Lag
from .parasitics import COAXIAL, RETURN
from .terminal import Leads
from .travel import Travel

Build: TypeAlias = Callable[[Circuit, float], None]
Joins: TypeAlias = Iterable[tuple[str, str]]

_CIRCUITS_KEPT = 3


class World:
    """Implements `Surroundings`. `build` adds the board and the part, at a temperature, to a circuit.

    `relays` gives the nets that a set of closed switch channels joins, `delay` how late a channel's contacts
    follow it, and `path_ohms` the resistance between a port and the board. `engine` gives what solves it.
    """

    def __init__(
        self,
        build: Build,
        chance: Chance,
        relays: Callable[[Collection[int]], Joins] = lambda closed: (),
        path_ohms: Mapping[str, float] | None = None,
        *,
        clock: VirtualClock | None = None,
        lab: Lab = IDEAL,
        mains_hertz: float = 50.0,
        delay: Callable[[int], float] = lambda channel: 0.0,
        engine: Callable[[Circuit, float], Engine] = lambda circuit, celsius: Engine(circuit),
    ) -> None:
        _hold_blas_to_one_thread()
        self._build, self._relays, self._path_ohms = build, relays, path_ohms or {}
        self._engine, self._chance = engine, chance.of("circuit")
        self.clock, self.lab = clock or VirtualClock(), lab
        self.disturbances = Disturbances(lab, lab.mains_hertz or mains_hertz, chance.of("lab"))
        chance.at_each_episode(lambda: self.disturbances.start_anywhere(self.clock.now()))
        self._travel = Travel(self.clock, delay, self._move_contacts)
        self._lag = Lag(self.clock.now())
        # When the contacts last moved, and which were closed until then.
        self._moved: tuple[float, frozenset[int]] = (-math.inf, frozenset())
        self.leads: dict[str, Leads] = {}
        self.closed: frozenset[int] = frozenset()
        self.celsius = ROOM_CELSIUS
        # Each hears of every change: of a source, by its leads, and of anything else, by None.
        self.watchers: list[Callable[[Leads | None], None]] = []
        # Each sees every new operating point.
        self.inspectors: list[Callable[[Engine], None]] = []
        # The state of a part whose circuit depends on it, and what tells that from an operating point.
        self.regime: frozenset[Choice] = frozenset()
        self.regime_of: Callable[[Engine], frozenset[Choice]] = lambda solver: frozenset()
        self._solvers: dict[tuple[float, frozenset[Choice]], Engine] = {}
        self._solver: Engine | None = None
        self._last_solver: Engine | None = None
        self._stale: set[Leads] = set()
        self._rewire = True
        self._stimulus: Stimulus | None = None
        self._failure: SimulationError | None = None

    def terminal(self, port: str) -> Leads:
        if port not in self.leads:
            self.leads[port] = Leads(self, port, self._path_ohms.get(port, 0.0))
            self.rebuild()
        return self.leads[port]

    def rebuild(self, build: Build | None = None) -> None:
        """Make the circuit anew, as when another part is put into the socket."""
        self._build = build or self._build
        self._solvers.clear()
        self._solver = None

    def add(self, more: Callable[[Circuit], None]) -> None:
        """Put something else into the circuit from now on, such as a cell."""
        build = self._build

        def both(circuit: Circuit, celsius: float) -> None:
            build(circuit, celsius)
            more(circuit)

        self.rebuild(both)

    @property
    def solver(self) -> Engine:
        """At the operating point of the sources as they are now."""
        self._stimulus = None
        solver = self._synchronised()
        if solver.changed:
            solver.operating_point()
            if (regime := self.regime_of(solver)) != self.regime:
                self.regime, self._solver = regime, None
                (solver := self._synchronised()).operating_point()
            for inspector in self.inspectors:
                inspector(solver)
        return solver

    @contextmanager
    def unattended(self) -> Iterator[None]:
        """For work that no reading waits on. A failure is kept for later, so that sources still turn off."""
        try:
            with simulating():
                yield
        except SimulationError as error:
            self._failure = self._failure or error

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def level(self, value: Form) -> float:
        return self.solver.read(value)

    def present_level(self, value: Form) -> float:
        """As `level`, but for a source that is still charging a capacitor at its limit."""
        solver = self.solver
        self._failure = self._failure or solver.unsolved
        lag = self._lag.while_limited(solver, value, self.clock.now()) if self.lab.settling else 0.0
        return solver.read(value) + lag

    def reading(self, value: Form, aperture: float, ago: float = 0.0) -> float:
        if aperture <= 0:
            return self.level(value)
        # Not on a twin's look at its own terminals, which may be part of turning off.
        self.raise_failure()
        start = self.clock.now() - ago - aperture
        too_early = min((self._moved[0] - start) / aperture, 1.0)
        before = self._before_contacts_moved(value) if too_early > 1e-6 and self.lab.relay_seconds else None
        solver = self._solved()
        draw = self._chance.normal(f"{sorted(value.terms)}/{aperture:.3g}")
        level = solver.read(value) + solver.reading_noise(value, aperture) * draw
        level += self.disturbances.in_reading(solver, value, start, aperture)
        if self.lab.settling:
            level += self._lag.mean(solver, value, start, start + aperture)
        return level if before is None else level + (before - level) * too_early

    def in_series(self, leads: Leads, aperture: float, ago: float) -> float:
        """The volts that the lab puts between an instrument and its leads."""
        start, disturbances = self.clock.now() - ago - aperture, self.disturbances
        volts = disturbances.hum(leads.port, start, aperture)
        for path, limit in leads.wandering_paths if self.lab.wander else ():
            volts += float(disturbances.weights(path, limit) @ disturbances.wandered(start + aperture / 2))
        return volts

    def set_relays(self, closed: Collection[int]) -> None:
        self._travel.command(closed)

    def set_temperature(self, celsius: float) -> None:
        if celsius != self.celsius:
            self.before_change()
            self.celsius = celsius
            self._solver = None
            self._notify()

    def before_change(self, time: float | None = None) -> None:
        """Let the circuit settle as it has stood until now."""
        time = self.clock.now() if time is None else time
        if self.lab.settling and self._stimulus is None:
            solver = self._solver
            is_solved = solver is not None and not (solver.changed or self._stale or self._rewire)
            if self._lag.is_worth_following(time, is_solved):
                with self.unattended():
                    self._lag.pass_until(self.solver, time)
        self._lag.skip_to(time)

    def loads_changed(self) -> None:
        self._rewire = True

    def leads_changed(self, leads: Leads, *, rewired: bool = False) -> None:
        if rewired:
            self.rebuild()
        self._stale.add(leads)
        self._rewire = self._rewire or leads.is_generator
        if self._stimulus is not None:
            self._stimulus.changed.add(leads)
            self._stimulus.missed = False
            if not leads.is_driving:
                # A source that goes off ends the test, and with it the wait.
                self._stimulus = None
        self._notify(leads)

    def arm(self) -> None:
        self._stimulus = self._new_stimulus()
        if self.lab.settling:
            self._lag.pass_until(self._synchronised(), self.clock.now())

    def acquire(self, terminals: Sequence[Terminal], sweep: Sweep) -> dict[int, Floats] | None:
        stimulus = self._stimulus or self._new_stimulus()
        if stimulus.missed:
            return None
        if (unsolved := self._synchronised().unsolved) is not None:
            raise unsolved
        probes = [terminal.volts_at_leads for terminal in terminals if isinstance(terminal, Leads)]
        solver, now = self._synchronised(), self.clock.now()

        def pickup(probe: Form, times: Floats) -> Floats | float:
            return self.disturbances.in_trace(solver, probe, now + times)

        is_quiet = stimulus.is_quiet(solver)
        traces = acquire(solver, stimulus, probes, sweep, self._chance, pickup)
        if traces and is_quiet and self.lab.settling:
            lags = self._lag.traces(solver, [probes[index] for index in traces], now, sweep)
            traces = {index: volts + lag for (index, volts), lag in zip(traces.items(), lags, strict=True)}
        self._stale.update(self.leads.values())
        self._stimulus = None
        self._notify()
        if traces is None:
            self._stimulus = self._new_stimulus()
            self._stimulus.missed = True
        return traces

    def _solved(self) -> Engine:
        if (solver := self.solver).unsolved:
            raise solver.unsolved
        return solver

    def _move_contacts(self, closed: frozenset[int], time: float) -> None:
        self.before_change(time)
        self._moved, self.closed = (time, self.closed), closed
        self._rewire, self._stimulus = True, None
        self._notify()

    def _before_contacts_moved(self, value: Form) -> float:
        present, self.closed, self._rewire = self.closed, self._moved[1], True
        try:
            return self.level(value)
        finally:
            self.closed, self._rewire = present, True

    def _new_stimulus(self) -> Stimulus:
        _ = self.solver
        return Stimulus(self.leads.values())

    def _notify(self, leads: Leads | None = None) -> None:
        # While a scope waits, the circuit must stay where it was, so that the capture sees it move.
        if self._stimulus is None:
            for watcher in self.watchers:
                with self.unattended():
                    watcher(leads)

    def _synchronised(self) -> Engine:
        if self._solver is None:
            key = self.celsius, self.regime
            self._solvers[key] = self._solver = self._solvers.pop(key, None) or self._new_solver()
            if len(self._solvers) > _CIRCUITS_KEPT:
                del self._solvers[next(iter(self._solvers))]
            self._stale.update(self.leads.values())
            self._rewire = True
        solver = self._solver
        if self._rewire:
            loads = [(leads.port, leads.low, leads.load_ohms) for leads in self.leads.values()]
            joins = [*self._relays(self.closed), *self._inner_joins(solver)]
            solver.connect(joins, [(a, b, ohms) for a, b, ohms in loads if ohms])
            self._rewire = False
        while self._stale:
            leads = self._stale.pop()
            for name, value in leads.inputs.items():
                solver.set(name, value)
            if leads.is_source:
                solver.set_noise(leads.port, leads.noise_density)
            if leads.is_generator:
                solver.set(leads.port, leads.signal.steady if leads.signal else 0.0)
        if self._last_solver is not None:
            solver.start_from(self._last_solver)
        self._last_solver = solver
        return solver

    def _inner_joins(self, solver: Solver) -> Iterator[tuple[str, str]]:
        chassis = RETURN if RETURN in solver.stamps.column_of else GROUND
        for leads in self.leads.values():
            if leads.low_is_grounded:
                yield leads.low, chassis
            if leads.shared_low:
                yield leads.low, leads.shared_low

    def _new_solver(self) -> Engine:
        circuit = Circuit()
        self.disturbances.declare(circuit)
        self._build(circuit, self.celsius)
        used = {net for flow in circuit.flows for net in (flow.source, flow.sink)}
        used |= {net for pair in circuit.joins for net in pair} | circuit.optional
        for leads in self.leads.values():
            if leads.low not in used:
                shares_return = RETURN in used and not leads.port.startswith(COAXIAL)
                circuit.join(leads.low, RETURN if shares_return else GROUND)
            circuit.optional -= {leads.port, leads.low}
            leads.build(circuit)
        return self._engine(circuit, self.celsius)


@cache
def _hold_blas_to_one_thread() -> None:
    """On matrices this small a second thread doubles the CPU time and gains nothing."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, user_api="blas")
