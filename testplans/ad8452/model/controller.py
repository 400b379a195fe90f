"""The PWM's logic: enabling, the clock, each cycle's pulses, and the current limit."""

import math

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Sequencer
from pytest_formation.simulation.models.front_end.loops import CHARGE
from pytest_formation.simulation.models.specimen import Specimen

from . import thresholds as flags
from .outputs import Outputs
from .pins import AWAKE, DISCHARGING, POWERED
from .timing import Timing

# The mode is latched while this is set.
_ENABLED = "enabled"
# The current limit cannot end a pulse sooner. The data sheet gives no figure.
_BLANKING = 150e-9
_VREG_RISE = 300e-6
_CYCLE_TIMERS = ("main.on", "main.off", "other.on")
_CAUSES = (flags.ABOVE_LOCKOUT, flags.OVERVOLTAGE, flags.HOT, flags.ENABLE, flags.NO_FAULT)


class Controller(Sequencer):
    def __init__(self, circuit: Circuit, specimen: Specimen, celsius: float, inamp_lag: float) -> None:
        """`inamp_lag` is the in-amp's own share of the mode switching time."""
        super().__init__(
            [*flags.supply_thresholds(specimen, celsius), *flags.logic_thresholds(circuit, specimen)]
        )
        self._timing = Timing(circuit, specimen)
        self._outputs = Outputs(circuit, specimen, self._timing.duty)
        self._mode_delay = max(specimen["mode.switching_time"] - inamp_lag, 0.0)
        self._forget()

    def settle(self, state: State) -> None:
        super().settle(state)
        self._forget()
        self._supervise(state)
        # A steady overcurrent keeps it restarting, and it is mostly off.
        self._cooling = state.is_set(_ENABLED) and state.is_set(flags.OVERCURRENT)
        self._hold_soft_start(state)
        self._show_limit(state)
        period, outputs = self._timing.period(state), self._outputs
        if self._switching(state):
            dead_share = 2 * self._timing.dead_time(state) / period
            outputs.average(state, self._timing.duty_now(state), self._synchronous(state), dead_share)
        else:
            outputs.stop(state, state.is_set(POWERED.flag))
        if self._sends_clock(state):
            outputs.average_sync(state, self._timing.sync_duty)
        else:
            outputs.release_sync(state)
        self.period = period if state.is_set(_ENABLED) or self._sends_clock(state) else 0.0

    def begin(self, state: State) -> None:
        super().begin(state)
        self._forget()
        self._hold_soft_start(state)
        self._outputs.stop(state, state.is_set(POWERED.flag))
        self._outputs.release_sync(state)
        if self.period:
            self._tick(state)

    def flipped(self, state: State, flag: str) -> None:
        if flag in _CAUSES:
            self._restart(state)
        elif flag == flags.MODE_HIGH:
            self.at("mode", state.time + self._mode_delay, self._follow_mode)
        elif flag == flags.SYNC_HIGH and state.is_set(flag) and not state.is_set(flags.MASTER):
            self._hear_clock(state)
        elif flag == flags.SYNC_DEAF:
            self._last_clock = -math.inf
        elif flag == flags.FORWARD and not state.is_set(flag):
            self._outputs.other(state).drive(state, False)
        elif flag == flags.OVERCURRENT:
            self._show_limit(state)
            if state.is_set(flag) and self._main_since is not None:
                self._cut_short(state)

    def _forget(self) -> None:
        self._cooling = self._limited = self._counting = False
        self._main_since: float | None = None
        self._last_clock = -math.inf
        # When this cycle began, and how long it is taken to be.
        self._began = self._length = 0.0

    # Enabling

    def _supervise(self, state: State) -> None:
        powered = state.is_set(flags.ABOVE_LOCKOUT) and not state.is_set(flags.OVERVOLTAGE)
        # VREG must be up for one solution before the pins that hang from it can be believed.
        awake = powered and state.is_set(POWERED.flag) and state.is_set(flags.ENABLE)
        self._follow_mode(state)
        state.switch(POWERED.flag, powered)
        state.switch(AWAKE.flag, awake)
        state.switch(_ENABLED, awake and state.is_set(flags.NO_FAULT) and not state.is_set(flags.HOT))

    def _follow_mode(self, state: State) -> None:
        if not state.is_set(_ENABLED):
            state.switch(CHARGE.flag, state.is_set(flags.MODE_HIGH))

    def _restart(self, state: State) -> None:
        was_powered = state.is_set(POWERED.flag)
        self._supervise(state)
        if state.is_set(POWERED.flag) and not was_powered:
            self.at("regulating", state.time + _VREG_RISE, self._restart)
        self.cancel("tick", "sync.low", "overload", "cooled", *_CYCLE_TIMERS)
        self._forget()
        self._hold_soft_start(state)
        self._show_limit(state)
        self._outputs.stop(state, state.is_set(POWERED.flag))
        self._outputs.release_sync(state)
        if state.is_set(AWAKE.flag):
            # The bias currents need a moment.
            self.at("tick", state.time + _BLANKING, self._tick)

    def _hold_soft_start(self, state: State) -> None:
        held = self._cooling or not state.is_set(_ENABLED)
        state.switch(DISCHARGING.flag, held and state.is_set(POWERED.flag))

    def _switching(self, state: State) -> bool:
        return state.is_set(_ENABLED) and state.is_set(flags.STARTED) and not self._cooling

    def _synchronous(self, state: State) -> bool:
        return self._switching(state) and state.is_set(flags.SYNCHRONOUS) and state.is_set(flags.FORWARD)

    # The clock

    def _sends_clock(self, state: State) -> bool:
        return state.is_set(AWAKE.flag) and state.is_set(flags.MASTER)

    def _hear_clock(self, state: State) -> None:
        length, self._last_clock = state.time - self._last_clock, state.time
        if state.is_set(AWAKE.flag) and self._timing.can_follow(state, length):
            shift = self._timing.shift(state) if state.is_set(flags.SHIFTED) else 0.0
            self.at("tick", state.time + shift, lambda state: self._tick(state, length))

    def _tick(self, state: State, followed: float = 0.0) -> None:
        own, outputs = self._timing.period(state), self._outputs
        self._began, self._length = state.time, followed or own
        self.at("tick", state.time + own, self._tick)
        if self._sends_clock(state):
            outputs.release_sync(state)
            falls = state.time + own * self._timing.sync_duty
            self.at("sync.low", falls, lambda state: outputs.sync.drive(state, False))
        if not self._limited:
            self._counting = False
            self.cancel("overload")
        self._limited = False
        self.cancel("other.on")
        pulsed = self._switching(state) and self._timing.duty_now(state) > 0
        outputs.other(state).drive(
            state, not pulsed and self._main_since is None and self._synchronous(state)
        )
        if pulsed:
            self.at("main.on", state.time + self._timing.dead_time(state), self._start_pulse)

    # One cycle

    def _start_pulse(self, state: State) -> None:
        self._main_since = state.time
        self._outputs.main(state).drive(state, True)
        self.at("main.off", state.time + self._length * self._timing.duty_now(state), self._end_pulse)
        if state.is_set(flags.OVERCURRENT):
            self._cut_short(state)

    def _end_pulse(self, state: State) -> None:
        assert self._main_since is not None
        handover = state.time + self._timing.dead_time(state)
        if self._main_since >= self._began and handover < self._began + self._length:
            self.at(
                "other.on",
                handover,
                lambda state: self._outputs.other(state).drive(state, self._synchronous(state)),
            )
        self._main_since = None
        self._outputs.main(state).drive(state, False)

    # The current limit

    def _cut_short(self, state: State) -> None:
        assert self._main_since is not None
        self.at("main.off", max(state.time, self._main_since + _BLANKING), self._end_pulse)
        self._limited = True
        if not self._counting:
            self._counting = True
            # Just ahead of the pulse that would be one too many.
            length = self._length * (self._timing.overload_cycles - 1e-4)
            self.at("overload", self._main_since + length, self._overload)

    def _overload(self, state: State) -> None:
        self.cancel(*_CYCLE_TIMERS)
        self._main_since = None
        self._outputs.stop(state)
        self._cool(state, True)
        cooled = state.time + self._length * self._timing.cool_down_cycles
        self.at("cooled", cooled, lambda state: self._cool(state, False))

    def _cool(self, state: State, cooling: bool) -> None:
        self._cooling = cooling
        self._hold_soft_start(state)
        self._show_limit(state)

    def _show_limit(self, state: State) -> None:
        limiting = self._cooling or (state.is_set(_ENABLED) and state.is_set(flags.OVERCURRENT))
        self._outputs.flag.drive(state, not limiting)
