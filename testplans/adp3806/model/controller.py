"""The part's logic: when it runs, the PWM, overlap protection, bootstrap refresh and the fast trips."""

from collections.abc import Sequence

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.form import across, form
from pytest_formation.circuit.netlist import When
from pytest_formation.circuit.switching import Sequencer, Threshold

from . import states
from .drivers import REFRESH_SECONDS, Drivers
from .loops import trip_delay
from .oscillator import Oscillator
from .values import Values

# The part cannot know its timing capacitor. This is the longest cycle of the usual one.
_USUAL_PERIOD = 5e-6
# DRVL waits for SW to fall below this.
_SW_LOW_VOLTS = 1.0


class Controller(Sequencer):
    def __init__(
        self, thresholds: Sequence[Threshold], values: Values, oscillator: Oscillator, drivers: Drivers
    ) -> None:
        super().__init__(thresholds)
        self._oscillator, self._drivers = oscillator, drivers
        self._overlap = values.positive("drive.overlap_delay")
        trips = (states.OVERCURRENT.flag, states.OVERVOLTAGE.flag)
        self._trip_delays = {flag: trip_delay(values[f"{flag}.response"]) for flag in trips}
        if min(self._trip_delays.values()) < 0:
            raise ValueError("COMP cannot fall so fast")
        self._pwm_high = self._refreshing = self._low_side_free = False

    def settle(self, state: State) -> None:
        means = self._drivers.means(state) if state.is_set(states.RUNNING.flag) else {}
        super().settle(state)
        self._decide(state)
        self._trip(state)
        self._oscillator.steer(state, 0)
        for name, volts in means.items():
            state.set(name, volts)
        self.period = _USUAL_PERIOD if state.is_set(states.RUNNING.flag) else 0.0

    def begin(self, state: State) -> None:
        super().begin(state)
        self._start_or_stop(state)

    def flipped(self, state: State, flag: str) -> None:
        was_running = state.is_set(states.RUNNING.flag)
        self._decide(state)
        if state.is_set(states.RUNNING.flag) != was_running:
            self._start_or_stop(state)
        elif flag in self._trip_delays:
            self.at(f"{flag}.delay", state.time + self._trip_delays[flag], self._trip)
        elif flag == states.SYNCHRONOUS.flag:
            self._drive_low_side(state)
        elif flag == states.SYNC_HIGH.flag and was_running and state.is_set(flag):
            self._oscillator.steer(state, -1, dump=True)
            self.cancel("ramp")
            self.once_positive("ramp", self._oscillator.bottom - form("CT"), self._charge)

    def _decide(self, state: State) -> None:
        def holds(condition: When) -> bool:
            return state.is_set(condition.flag)

        enabled = holds(states.POWERED) and holds(states.SD_HIGH)
        running = enabled and holds(states.SUPPLY_GOOD)
        for condition, value in (
            (states.ENABLED, enabled),
            (states.RUNNING, running),
            (states.ASLEEP, holds(states.POWERED) and not running),
            (states.LIMIT_LOW, running and holds(states.OVER_LIMIT)),
            (states.LC_LOW, running and (holds(states.CHARGING) or not holds(states.NEARLY_FULL))),
        ):
            state.switch(condition.flag, value)
        state.set(states.ENABLED.flag, float(enabled))
        state.set(states.RUNNING.flag, float(running))

    def _trip(self, state: State) -> None:
        state.switch(states.TRIPPED.flag, any(map(state.is_set, self._trip_delays)))

    # The oscillator

    def _start_or_stop(self, state: State) -> None:
        self.cancel("ramp", "pwm", "overlap", "refresh")
        self._refreshing = False
        if state.is_set(states.RUNNING.flag):
            self._charge(state)
            self._compare(state, state.read(across("COMP", "CT")) > 0)
        else:
            self._oscillator.steer(state, 0)

    def _charge(self, state: State) -> None:
        oscillator = self._oscillator
        oscillator.steer(state, 1)
        self.once_positive(
            "ramp",
            form("CT") - oscillator.top,
            lambda now: self.at("ramp", now.time + oscillator.delay, self._discharge),
        )

    def _discharge(self, state: State) -> None:
        oscillator = self._oscillator
        oscillator.steer(state, -1)
        self.once_positive(
            "ramp",
            oscillator.bottom - form("CT"),
            lambda now: self.at("ramp", now.time + oscillator.delay, self._charge),
        )
        if not state.is_set(states.BOOSTED.flag):
            self._refresh(state, True)
            self.at(
                "refresh", state.time + self._overlap + REFRESH_SECONDS, lambda now: self._refresh(now, False)
            )

    # The drivers

    def _compare(self, state: State, high: bool) -> None:
        self._pwm_high = high
        turned = across("CT", "COMP") if high else across("COMP", "CT")
        self.once_positive("pwm", turned, lambda now: self._compare(now, not high))
        self._commutate(state)

    def _refresh(self, state: State, refreshing: bool) -> None:
        self._refreshing = refreshing
        self._commutate(state)

    def _commutate(self, state: State) -> None:
        """One driver goes off at once, and the other comes on after the overlap delay."""
        self.cancel("overlap")
        later = state.time + self._overlap
        if self._pwm_high and not self._refreshing:
            self._low_side_free = False
            self.at("overlap", later, lambda now: self._drivers.drive(now, "DRVH", True))
        else:
            self.at("overlap", later, self._await_switch_node)
        self._drivers.drive(state, "DRVH", False)
        self._drive_low_side(state)

    def _await_switch_node(self, state: State) -> None:
        if self._refreshing or state.read("SW") < _SW_LOW_VOLTS:
            self._free_low_side(state)
        else:
            self.once_positive("overlap", _SW_LOW_VOLTS - form("SW"), self._free_low_side)

    def _free_low_side(self, state: State) -> None:
        self._low_side_free = True
        self._drive_low_side(state)

    def _drive_low_side(self, state: State) -> None:
        wanted = self._refreshing or state.is_set(states.SYNCHRONOUS.flag)
        self._drivers.drive(state, "DRVL", self._low_side_free and wanted)
