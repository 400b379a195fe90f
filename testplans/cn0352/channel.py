"""A CN0352 channel as the cycler sees it. Each step of a recipe is a program of one step."""

import math

from pytest_formation.cycling.channel import Phase, Sample
from pytest_formation.cycling.recipe import Recipe, Step
from pytest_formation.errors import InputError, InstrumentError, LinkError

from .rs485 import ChannelStatus, Charge, Discharge, Module, Program, Protection, State, Stop
from .rs485.program import END_AMPS, END_VOLTS, LOAD_OHMS

# The sense resistor's 1%, as an expanded uncertainty.
_CURRENT_UNCERTAINTY = 0.02 / math.sqrt(3)
# The charger's own tolerance on its end voltage.
_END_VOLTS_TOLERANCE = 0.01
# One request reads all eight channels, and serves each of them once within this time.
_FRESH_SECONDS = 0.1
_MISSED_ROUNDS, _LEAST_SILENCE = 3, 10.0

_PHASES: dict[State, Phase] = {State.IDLE: "rest", State.TRICKLE: "trickle", State.CONSTANT_VOLTAGE: "cv"}
_FAULTS = {
    Stop.OVERVOLTAGE: "overvoltage",
    Stop.OVERTEMPERATURE: "overtemperature",
    Stop.UNDERTEMPERATURE: "undertemperature",
    Stop.NO_CELL: "missing cell",
    Stop.REVERSED_CELL: "reversed cell",
    Stop.THERMISTOR_FAULT: "the thermistor is open or shorted",
}
_LOSSES = {
    Stop.NONE: "the module was reset",
    Stop.BY_HOST: "another host stopped the channel",
    Stop.HOST_SILENT: "the module heard nothing for too long, and stopped the channel",
    Stop.HEAT_SINK_HOT: "the charger's heat sink is too hot; check its fans",
}


class SharedModule:
    """What one module's channels have in common: a reading, and a link."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self._unread: dict[int, ChannelStatus] = {}
        self._read_at = self._failed_at = -math.inf
        self._failure: LinkError | None = None

    def status(self, channel: int) -> ChannelStatus:
        clock = self.module.bus.line.clock
        # Otherwise each of the eight would wait out the same silence.
        if self._failure and clock.now() - self._failed_at < _FRESH_SECONDS:
            raise self._failure
        if channel not in self._unread or clock.now() - self._read_at > _FRESH_SECONDS:
            try:
                self._unread = dict(enumerate(self.module.read()))
            except LinkError as error:
                self._unread, self._failure, self._failed_at = {}, error, clock.now()
                raise
            self._read_at = clock.now()
        return self._unread.pop(channel)

    def run(self, channel: int, program: Program) -> None:
        self.stop(channel)
        self.module.configure(channel, program)
        self.module.start(channel)

    def stop(self, channel: int) -> None:
        self._unread.pop(channel, None)
        self.module.stop(channel)
        self._failure = None


def channel_name(module: int, number: int) -> str:
    return f"cn0352-{module}-{number}"


class ModuleChannel:
    def __init__(self, shared: SharedModule, number: int) -> None:
        self.name = channel_name(shared.module.id, number)
        self._shared = shared
        self._number = number
        self._started = False
        # The module's own timer, once a program has set it.
        self.stops_after = math.inf

    def check(self, step: Step, recipe: Recipe) -> None:
        _program(step, recipe)

    def begin(self, step: Step, recipe: Recipe) -> None:
        program = _program(step, recipe)
        if program:
            self._started, self.stops_after = True, program.protection.silence
            self._shared.run(self._number, program)
        else:
            self._shared.stop(self._number)
            self._started = False

    def read(self) -> Sample:
        state, stop, _, _, volts, amps, celsius = self._shared.status(self._number)
        phase, fault = _PHASES.get(state, "cc"), ""
        if self._started and state is State.IDLE:
            if stop in _LOSSES:
                kind = LinkError if stop is Stop.HOST_SILENT else InstrumentError
                raise kind(f"{self.name}: {_LOSSES[stop]}")
            phase = "ended"
            fault = f"{_FAULTS[stop]}: the module stopped the channel" if stop in _FAULTS else ""
        return Sample(volts, amps, phase, celsius, abs(amps) * _CURRENT_UNCERTAINTY, fault)

    def off(self) -> None:
        self._shared.stop(self._number)
        self._shared.module.require_idle(self._number, self._shared.status(self._number))
        self._started = False


def _program(step: Step, recipe: Recipe) -> Program | None:
    if step.action == "rest":
        return None
    cell = recipe.cell
    silence = max(_MISSED_ROUNDS * recipe.sample_seconds, _LEAST_SILENCE)
    guard = Protection(cell.trip_volts, cell.present_volts, cell.min_celsius, cell.max_celsius, silence)
    if step.action == "discharge":
        discharge = Discharge(-step.amps, step.volts)
        if step.volts < discharge.amps * LOAD_OHMS:
            raise InputError(
                f"the CN0352's load needs {discharge.amps * LOAD_OHMS:g} V to draw {discharge.amps:g} A"
            )
        return Program(discharge=(discharge,), protection=guard)
    charge = _charge(step, cell.max_volts)
    if charge.volts * (1 + _END_VOLTS_TOLERANCE) > cell.trip_volts:
        raise InputError(
            f"the CN0352's charger may hold {charge.volts * (1 + _END_VOLTS_TOLERANCE):.3f} V when set to "
            f"{charge.volts:g} V, and the cell allows {cell.trip_volts:g} V; lower the step's volts"
        )
    return Program(charge, protection=guard)


def _charge(step: Step, max_volts: float) -> Charge:
    """The host ends a step at its own voltage or current. The charger's setting lies just beyond."""
    if step.action == "cc":
        bounds = [volts for volts in END_VOLTS if step.volts <= volts <= max_volts]
        return Charge(step.amps, bounds[0] if bounds else step.volts, END_AMPS[0])
    if step.until_amps is not None and step.until_amps < END_AMPS[0]:
        raise InputError(f"the CN0352's charger ends at {END_AMPS[0]:g} A or more, not {step.until_amps:g} A")
    return Charge(step.amps, step.volts, END_AMPS[0])
