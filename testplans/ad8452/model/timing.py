"""What the programming pins mean: the data sheet's equations, with a specimen's true values in them."""

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.form import form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.specimen import Specimen

from .pins import FREQ_MICROAMPS, usual_microamps

# The ramp that VINT and SS are compared with.
_RAMP_START, _RAMP_VOLTS = 0.5, 4.0
# Once soft start allows switching there is always a pulse.
_LEAST_STARTING_DUTY = 0.01
_USUAL_MOST_DUTY = 31 / 32
# Equation 13, for the 1.1 V across a DMAX resistor that equals the FREQ resistor.
_DMAX_DUTY_PER_VOLT, _DMAX_DUTY_AT_ZERO = 0.215 * 1.252 / 1.1, -0.105
# Equation 10, for 20 µA.
_DEAD_AT_ZERO, _DEAD_PER_VOLT = 10e-9, 3.76e-9 / 20e-3
# Equation 9, for 1.1 V likewise.
_SHIFT_FROM_VOLTS, _SHIFT_PERIODS_PER_VOLT = 0.45 * 1.1, 0.2 / 1.1
# The data sheet gives no delay for the comparator that shifts the phase; this one is the model's.
_SHIFT_LATENCY = 60e-9
_OVERLOAD_CYCLES = 16
# A slave follows a clock that is this many times its own. The text promises 1.02 to 1.2.
_LOCK_RATIOS = (1.005, 1.25)


class Timing:
    def __init__(self, circuit: Circuit, specimen: Specimen) -> None:
        hertz = specimen["oscillator.frequency"]
        self._hertz_per_microamp = hertz / usual_microamps(specimen)
        self._lowest, self._highest = _oscillator_range(specimen)
        self._slowest_clock, self._fastest_clock = (
            specimen.number("sync.input_range", end) for end in ("min", "max")
        )
        self._most_dt_volts = specimen.number("dt.most_volts")
        self.overload_cycles, self.cool_down_cycles = (
            specimen.follow(f"limit.{name}_time", _OVERLOAD_CYCLES / hertz) * hertz
            for name in ("overload", "cool_down")
        )
        self.sync_duty = specimen["sync.duty"]
        most = specimen.follow("dmax.internal", _USUAL_MOST_DUTY)
        if not (
            0 < self.sync_duty < 1 and _LEAST_STARTING_DUTY < most < 1 and 0 < self._lowest < self._highest
        ):
            raise ValueError("a duty cycle must lie between 0 and 100%, and a frequency above zero")
        soft = circuit.clipped(
            "duty.soft", (form("SS") - _RAMP_START) / _RAMP_VOLTS, _LEAST_STARTING_DUTY, most
        )
        allowed = circuit.clipped(
            "duty.allowed", form("DMAX") * _DMAX_DUTY_PER_VOLT + _DMAX_DUTY_AT_ZERO, 0.0, soft
        )
        # Of the main switch: DH in charge mode, and DL in discharge mode.
        self.duty = circuit.clipped("duty", (form("VINT") - _RAMP_START) / _RAMP_VOLTS, 0.0, allowed)

    def duty_now(self, state: State) -> float:
        """Rounded, as a solution's last digits must not make a pulse out of none."""
        return round(state.read(self.duty), 9)

    def period(self, state: State) -> float:
        hertz = state.read(FREQ_MICROAMPS) * self._hertz_per_microamp
        return 1 / min(max(hertz, self._lowest), self._highest)

    def dead_time(self, state: State) -> float:
        return _DEAD_AT_ZERO + _DEAD_PER_VOLT * min(max(state.read("DT"), 0.0), self._most_dt_volts)

    def shift(self, state: State) -> float:
        periods = max(state.read("SCFG") - _SHIFT_FROM_VOLTS, 0.0) * _SHIFT_PERIODS_PER_VOLT
        return _SHIFT_LATENCY + periods * self.period(state)

    def can_follow(self, state: State, clock_period: float) -> bool:
        in_range = self._slowest_clock * clock_period <= 1 <= self._fastest_clock * clock_period
        return in_range and _LOCK_RATIOS[0] <= self.period(state) / clock_period <= _LOCK_RATIOS[1]


def _oscillator_range(specimen: Specimen) -> list[float]:
    """The drives and the SYNC output share one oscillator, so their two entries are one value."""
    ends = []
    for end in ("min", "max"):
        first, second = "oscillator.range", "sync.output_range"
        if (second, end) in specimen.settings:
            first, second = second, first
        ends.append(specimen.follow(second, specimen.number(first, end), end))
    return ends
