"""The triangle on CT: two currents, and a comparator whose delay sets the top frequency."""

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.form import GROUND, across, form
from pytest_formation.circuit.netlist import Circuit

from .states import RUNNING, only_while
from .values import Values

_USUAL_DELAY = 40e-9
# Enough to put the current at either of its limits, wherever CT is.
_PUSH_VOLTS = 100.0
# SYNC empties CT down to the valley with this many times the charging current.
_DUMP = 20.0


class Oscillator:
    """At DC, CT rests half way up the ramp, with either current ready to bring it back there."""

    def __init__(self, circuit: Circuit, values: Values, pin_farads: float) -> None:
        specimen = values.specimen
        valley, peak = values["oscillator.zero_duty"], values["oscillator.full_duty"]
        usual, least = (
            values.condition(spec, "capacitor") + pin_farads
            for spec in ("oscillator.frequency", "oscillator.top_frequency")
        )
        period, up = 1 / values.positive("oscillator.frequency"), values.positive("oscillator.charge_current")
        falling_time = period - usual * (peak - valley) / up
        if peak <= valley or falling_time <= 0:
            raise ValueError("CT cannot climb its ramp within one period")
        down = usual * (peak - valley) / falling_time

        # The delay adds the same time to every period, whatever the capacitor.
        delays = (up + down) * (1 / up + 1 / down) * (1 - least / usual)
        ideal = period * least / usual
        top = specimen.follow("oscillator.top_frequency", 1 / (ideal + delays * _USUAL_DELAY))
        self.delay = (
            (1 / top - ideal) / delays if specimen.is_set("oscillator.top_frequency") else _USUAL_DELAY
        )
        self.top, self.bottom = peak - self.delay * up / usual, valley + self.delay * down / usual
        if self.delay < 0 or self.top <= self.bottom:
            raise ValueError("no comparator delay gives that top frequency")

        self._dump_amps = _DUMP * up
        least_amps = -only_while(RUNNING, down) - circuit.input("ct.dump")
        volts = (valley + peak) / 2 - form("CT") + circuit.input("ct.push")
        volts = circuit.function("oscillator", volts, stuck=peak + 1 - form("CT"), dead=-form("CT"))
        circuit.clipped_current(GROUND, "CT", volts * 1e-2, least_amps, only_while(RUNNING, up))
        circuit.resistor("CT", GROUND, 10e3, ~RUNNING)
        # The mean duty cycle, before it is held between 0 and 1.
        self.duty = across("COMP", "CT") / (peak - valley) + 0.5

    def steer(self, state: State, direction: int, *, dump: bool = False) -> None:
        """1 charges CT, -1 discharges it, and 0 lets it rest at its mean."""
        state.set("ct.push", direction * _PUSH_VOLTS)
        state.set("ct.dump", self._dump_amps if dump else 0.0)
