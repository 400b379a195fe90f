"""The input/output boards as circuit elements. The firmware acts on them through the circuit's inputs."""

import math
from collections.abc import Sequence

from pytest_formation.circuit.behaviour import Behaviour, State
from pytest_formation.circuit.form import GROUND, Form, across, form
from pytest_formation.circuit.netlist import Circuit, When

from ..rs485.program import CHANNELS
from ..simulated.connector import Drive
from ..simulated.traits import Traits

# The note gives none of these.
_IDLE_OHMS = 40.0
_CHARGER_SIEMENS = 1e5
_CHARGER_DRAW = 0.95
_LOGIC_VOLTS, _LOGIC_OHMS = 3.3, 100.0
# The input resistance of the AD8275, and the most that the excitation source can drive.
_SENSE_OHMS = 108e3
_EXCITATION_VOLTS = 2.14
# What a block gives while it is stuck.
_FULL_VOLTS, _FULL_AMPS, _FULL_CELSIUS = 5.0, 1.25, 150.0
# A load that is off still has this much room, as the solver cannot tell two corners apart that coincide.
_OFF_AMPS = 1e-9


def input_name(number: int, field: str) -> str:
    """`field` is one of `Drive`, or `powered`."""
    return f"channel{number}.{field}"


def sensors_of(number: int) -> tuple[str, str, str]:
    """The nets that the firmware takes for the cell's volts and amperes, and for the air's temperature."""
    return f"volts{number}", f"amps{number}", f"air{number}"


def add_module(circuit: Circuit, traits: Sequence[Traits], celsius: float) -> None:
    circuit.resistor("PWR", GROUND, _IDLE_OHMS)
    for number in CHANNELS:
        _add_channel(circuit, number, traits[number])
        volts, amps, air = sensors_of(number)
        circuit.signal(volts, circuit.function(f"voltage_sensor{number}", f"V{number}", stuck=_FULL_VOLTS))
        sensed = across(f"charger{number}", f"load{number}")
        circuit.signal(amps, circuit.function(f"current_sensor{number}", sensed, stuck=_FULL_AMPS))
        circuit.signal(air, circuit.function(f"heat_sensor{number}", celsius, stuck=_FULL_CELSIUS))


def _add_channel(circuit: Circuit, n: int, traits: Traits) -> None:
    charge_amps, end_volts, load_amps, fan_duty, powered = (
        circuit.input(input_name(n, field)) for field in (*Drive._fields, "powered")
    )
    charge_amps = circuit.function(f"charger{n}", charge_amps, stuck=powered * _FULL_AMPS)
    end_volts = circuit.function(f"charger{n}", end_volts, stuck=powered * _FULL_VOLTS)
    load_amps = circuit.function(f"load{n}", load_amps, stuck=powered * _FULL_AMPS)
    fan_duty = circuit.function(f"fan{n}", fan_duty, stuck=powered)
    pin = f"I{n}"
    charger = circuit.clipped(f"charger{n}", (end_volts - pin) * _CHARGER_SIEMENS, 0, charge_amps)
    circuit.current(GROUND, pin, charger)
    circuit.current("PWR", GROUND, charger * _CHARGER_DRAW)

    # The held voltage, scaled to the amperes that it asks for.
    held, sampling = f"held{n}", When(f"holding{n}", False)
    circuit.capacitor(held, GROUND, 1.0)
    aim = load_amps + circuit.input(input_name(n, "above_mean"))
    circuit.current(GROUND, held, (aim - held) * 2 * math.pi * traits.sample_hertz, sampling)
    circuit.current(held, GROUND, form(held) * 2 * math.pi * traits.hold_hertz, ~sampling)
    load = circuit.clipped(f"load{n}", form(pin) / traits.load_ohms, -_OFF_AMPS, held)
    circuit.current(pin, GROUND, load)
    circuit.diode(GROUND, pin)
    circuit.resistor(pin, GROUND, 1e8)
    circuit.resistor(f"V{n}", GROUND, _SENSE_OHMS)

    room = powered * _EXCITATION_VOLTS - f"TP{n}"
    excitation = circuit.function(f"excitation{n}", powered * traits.excitation_amps, stuck=powered * 1e-3)
    circuit.clipped_current(GROUND, f"TP{n}", room * 1e-3, high=excitation)
    circuit.diode(GROUND, f"TP{n}")
    circuit.resistor(f"TN{n}", GROUND, traits.bias_ohms)

    level = (fan_duty + circuit.input(input_name(n, "fan_swing"))) * _LOGIC_VOLTS
    circuit.current("PWR", f"FAN{n}", (level - f"FAN{n}") / _LOGIC_OHMS)
    circuit.behaviours += [_Refresh(n, load_amps, traits), _FanPwm(n, fan_duty, traits)]


class _Timer(Behaviour):
    """Something that is on for the first part of each period. At DC it shows its mean."""

    def __init__(self, number: int, setting: Form, traits: Traits) -> None:
        self.period = traits.sample_seconds + traits.hold_seconds
        self._number, self._setting, self._traits = number, setting, traits
        self._on = False

    def on_for(self, state: State) -> float:
        raise NotImplementedError

    def show(self, state: State, on: bool | None) -> None:
        raise NotImplementedError

    def settle(self, state: State) -> None:
        self.show(state, None)

    def begin(self, state: State) -> None:
        if state.read(self._setting) > 0:
            self._on = False
            self.react(state, None)

    def react(self, state: State, crossed: int | None) -> None:
        self._on = not self._on
        on_for = self.on_for(state)
        self.wake = state.time + (on_for if self._on else self.period - on_for)
        self.show(state, self._on)


class _Refresh(_Timer):
    def on_for(self, state: State) -> float:
        return self._traits.sample_seconds

    def show(self, state: State, on: bool | None) -> None:
        above_mean = 0.0 if on is None else state.read(self._setting) * (1 / self._traits.mean_held - 1)
        state.set(input_name(self._number, "above_mean"), above_mean)
        state.switch(f"holding{self._number}", on is False)


class _FanPwm(_Timer):
    """The note gives no frequency, so it shares the refresh timer."""

    def on_for(self, state: State) -> float:
        return min(state.read(self._setting), 1.0) * self.period

    def show(self, state: State, on: bool | None) -> None:
        state.set(
            input_name(self._number, "fan_swing"), 0.0 if on is None else on - state.read(self._setting)
        )
