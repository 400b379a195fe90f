"""One input/output board, and the firmware that steps it through a program."""

import math

from pytest_formation.simulation.chance import Chance

from ..rs485 import ChannelStatus, Program, State, Stop
from .chains import Chains
from .connector import Connector, Drive, Sensed
from .traits import Traits

# The note gives no thermal figures. With these, 750 mA brings the heat sink to about 45 °C.
_JOULES_PER_KELVIN = 20.0
_STILL_WATTS_PER_KELVIN, _FAN_WATTS_PER_KELVIN = 0.04, 0.2
_CHARGER_LOSS = 0.1

_CHARGING = (State.TRICKLE, State.CONSTANT_CURRENT, State.CONSTANT_VOLTAGE)
# A channel that changes state more often than this at one instant goes on at the next.
_MOST_CHANGES = 8


class SimulatedChannel:
    def __init__(self, connector: Connector, traits: Traits, chance: Chance) -> None:
        self.connector = connector
        self.program: Program | None = None
        self.state = State.IDLE
        self._chance = chance
        self.become(traits)
        self._stop = Stop.NONE
        self._cycle = 0
        self._heat_sink_rise = 0.0
        self._fast_fan = False
        self._watts = self._end_volts = 0.0
        self._drive = Drive()

    def become(self, traits: Traits) -> None:
        self._traits, self._chains = traits, Chains(traits, self._chance)

    def start(self) -> None:
        """Look at the cell first, and only then turn anything on."""
        assert self.program is not None
        self.stop(Stop.NONE)
        sensed = self.connector.sense()
        if trouble := self._trouble(self.program, sensed):
            self._stop = trouble
            return
        self._cycle = 1
        self._enter(self._first_state(self.program))
        self.supervise()

    def stop(self, why: Stop) -> None:
        self._stop = why
        self._enter(State.IDLE)

    def interrupt(self, why: Stop) -> None:
        """An idle channel keeps the reason that it has."""
        if self.state is not State.IDLE:
            self.stop(why)

    def run(self, seconds: float) -> None:
        self.connector.wait(seconds)
        cooling = _STILL_WATTS_PER_KELVIN + _FAN_WATTS_PER_KELVIN * self._drive.fan_duty
        steady = self._watts / cooling
        decay = math.exp(-seconds * cooling / _JOULES_PER_KELVIN)
        self._heat_sink_rise = steady + (self._heat_sink_rise - steady) * decay
        self.supervise()

    def supervise(self) -> None:
        for _ in range(_MOST_CHANGES):
            sensed = self.connector.sense()
            self._watts = abs(sensed.volts * sensed.amps) * (_CHARGER_LOSS if sensed.amps > 0 else 1.0)
            fast_fan = sensed.air_celsius + self._heat_sink_rise > self._traits.fan_celsius
            if fast_fan != self._fast_fan or not self._drive.fan_duty:
                self._fast_fan = fast_fan
                self._enter(self.state)
            if self.program is None or self.state is State.IDLE or not self._advance(self.program, sensed):
                return

    def status(self) -> ChannelStatus:
        sensed, chains = self.connector.sense(), self._chains
        return ChannelStatus(
            self.state,
            self._stop,
            self._cycle,
            95 if self._fast_fan else 50,
            chains.volts(sensed.volts, noisy=True),
            chains.amps(sensed.amps),
            chains.celsius(sensed.thermistor_ohms, noisy=True),
        )

    def _advance(self, program: Program, sensed: Sensed) -> bool:
        """Take the next state if it is due, and say whether it was."""
        if trouble := self._trouble(program, sensed):
            self.stop(trouble)
        elif self.state in _CHARGING:
            state = self._charger_state(program, sensed)
            if state is self.state:
                return False
            if state is None:
                self._after(program, steps_done=0)
            else:
                self._enter(state)
        else:
            if self._chains.volts(sensed.volts) > self._end_volts:
                return False
            self._after(program, steps_done=self.state - State.DISCHARGE_1 + 1)
        return True

    def _charger_state(self, program: Program, sensed: Sensed) -> State | None:
        """The charger decides by its own comparators, not by the module's readings. None once it is done."""
        charge, traits = program.charge, self._traits
        assert charge is not None
        if sensed.volts < charge.trickle_volts + traits.trickle_threshold_error:
            return State.TRICKLE
        if self.state is State.TRICKLE or sensed.amps > 0.995 * self._drive.charge_amps:
            return State.CONSTANT_CURRENT
        return State.CONSTANT_VOLTAGE if sensed.amps > charge.end_amps * traits.end_current_gain else None

    def _after(self, program: Program, steps_done: int) -> None:
        # A charger into an empty holder looks finished, so the cell is looked for with everything off.
        self._enter(State.IDLE)
        if trouble := self._trouble(program, self.connector.sense()):
            self._stop = trouble
        elif steps_done < len(program.discharge):
            self._enter(State(State.DISCHARGE_1 + steps_done))
        elif self._cycle < program.cycles:
            self._cycle += 1
            self._enter(self._first_state(program))
        else:
            self._stop = Stop.FINISHED

    def _trouble(self, program: Program, sensed: Sensed) -> Stop:
        guard = program.protection
        volts, celsius = self._chains.volts(sensed.volts), self._chains.celsius(sensed.thermistor_ohms)
        if volts > guard.max_volts:
            return Stop.OVERVOLTAGE
        if volts < guard.min_volts:
            return Stop.REVERSED_CELL if math.isinf(volts) else Stop.NO_CELL
        if math.isinf(celsius):
            return Stop.THERMISTOR_FAULT
        if celsius > guard.max_celsius:
            return Stop.OVERTEMPERATURE
        if celsius < guard.min_celsius:
            return Stop.UNDERTEMPERATURE
        if (
            self.state in _CHARGING
            and sensed.air_celsius + self._heat_sink_rise > self._traits.cutoff_celsius
        ):
            return Stop.HEAT_SINK_HOT
        return Stop.NONE

    @staticmethod
    def _first_state(program: Program) -> State:
        return State.TRICKLE if program.charge else State.DISCHARGE_1

    def _enter(self, state: State) -> None:
        traits, program = self._traits, self.program
        drive = Drive(fan_duty=traits.fast_fan if self._fast_fan else traits.slow_fan)
        if program and program.charge and state in _CHARGING:
            charge = program.charge
            trickle, fast = charge.trickle_amps * traits.trickle_gain, charge.amps * traits.charge_gain
            drive = drive._replace(
                charge_amps=trickle if state is State.TRICKLE else fast,
                end_volts=charge.volts * traits.end_voltage_gain,
            )
        elif program and state >= State.DISCHARGE_1:
            step = program.discharge[state - State.DISCHARGE_1]
            self._end_volts = step.volts + dict(traits.end_voltage_shifts).get(step.volts, 0.0)
            drive = drive._replace(load_amps=step.amps * traits.load_gain * traits.mean_held)
        self.state, self._drive = state, drive
        self.connector.drive(drive)
