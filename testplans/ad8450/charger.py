"""The AD8450 as a charger and discharger, in the circuit of charger.toml."""

from typing import Literal, NamedTuple

from pytest_formation.bench.dut import Dut
from pytest_formation.bench.pace import Care
from pytest_formation.errors import InputError, WiringError
from pytest_formation.uncertainty import Reading, nominal

Mode = Literal["charge", "discharge"]

# What the power stage can do.
MOST_AMPS = 1.2
LEAST_VOLTS, MOST_VOLTS = 1.0, 4.5

_BATTERY_SMU, _BATTERY_COMPLIANCE = 3, 1.5
_STAGE_VOLTS, _STAGE_AMPS = 5.5, 2.0
# On ISET, this winds the current loop down while the output is open.
_HOLD_OFF_VOLTS = -0.05
# Long enough for either integrator to come back from a rail.
_SETTLING = 0.5
# A loop is in control while its amplifier's inputs are this close.
_REGULATING_VOLTS = 2e-3
_MODE_RELAYS = {"charge": ("charger.charge",), "discharge": ("charger.discharge", "discharge")}


class Readback(NamedTuple):
    # At the battery's terminals.
    volts: Reading
    # Positive charges.
    amps: Reading
    # Which loop is in control. `limited` is neither: the stage or a clamp is at its end.
    loop: Literal["rest", "cc", "cv", "limited"]


class Charger:
    """At rest until `start`. A source-measure unit is the cell: `battery` sets its open-circuit voltage.

    The gains are those of the data sheet's example, unless `external_gain` puts the board's resistors in.
    """

    def __init__(self, dut: Dut, *, external_gain: bool = False) -> None:
        self.dut = dut
        self.mode: Mode | None = None
        self.shunt = dut.component("shunt")
        self.voltage_gain = dut.part.entry("pgda.gain.g080").expected
        self.current_gain: Reading = dut.part.entry("pgia.gain.g200").expected
        if external_gain:
            feedback = dut.component("gain_feedback_p") + dut.component("gain_feedback_n")
            self.current_gain = 2 * (1 + feedback / dut.component("gain"))
        self._cell = dut.smu(_BATTERY_SMU)
        dut.reset()
        dut.close("charger", "charger.charge", "charger.external_gain" if external_gain else "pgia.gain3")
        dut.connect(self._cell, "BATTERY_EMF")
        # Sources go off in the reverse of this order, so the battery never feeds an unpowered stage.
        dut.supply().force_voltage(_STAGE_VOLTS, _STAGE_AMPS)
        dut.force("ISET", _HOLD_OFF_VOLTS)
        dut.force("VSET", 0.0)

    def battery(self, volts: float) -> None:
        """A negative voltage is a reversed cell, which only a charger at rest accepts."""
        least = -MOST_VOLTS if self.mode is None else LEAST_VOLTS
        _require("the battery's voltage", volts, least, MOST_VOLTS, "V")
        self._cell.force_voltage(volts, _BATTERY_COMPLIANCE)
        self.dut.wait(_SETTLING)

    def start(self, mode: Mode, amps: float, volts: float) -> None:
        """Drive `amps`, a magnitude, until the battery reaches `volts`, and then hold that."""
        if mode not in _MODE_RELAYS:
            raise InputError(f"the charger has no mode '{mode}'; choose charge or discharge")
        _require("the current", amps, 0.0, MOST_AMPS, "A")
        _require("the voltage", volts, LEAST_VOLTS, MOST_VOLTS, "V")
        dut = self.dut
        if mode != self.mode:
            self.rest()
            if (found := nominal(self.sensed_volts("coarse"))) < 0.9 * LEAST_VOLTS:
                state = "reversed" if found < -0.1 else "missing or flat"
                raise WiringError(f"refused: the battery is {state}; BVMEA shows {found:.2f} V on it")
            dut.open(*(relay for relays in _MODE_RELAYS.values() for relay in relays))
            dut.close(*_MODE_RELAYS[mode])
        dut.force("VSET", volts * self.voltage_gain)
        if mode != self.mode:
            dut.wait(_SETTLING)
            dut.close("charger.output")
            self.mode = mode
        self.set_current(amps)

    def set_current(self, amps: float) -> None:
        if self.mode is None:
            raise InputError("the charger is at rest; call start() first")
        _require("the current", amps, 0.0, MOST_AMPS, "A")
        self.dut.force("ISET", amps * nominal(self.current_gain * self.shunt))
        self.dut.wait(_SETTLING)

    def rest(self) -> None:
        """Wind the current down, then open the output. The battery can still be read."""
        self.dut.force("ISET", _HOLD_OFF_VOLTS)
        self.dut.wait(_SETTLING)
        self.dut.open("charger.output")
        self.dut.wait(0.0)
        self.mode = None

    def read(self, care: Care = "normal") -> Readback:
        """By the station's instruments, which owe nothing to the part."""
        dut = self.dut
        volts = dut.volts("BVP0", care=care, expected=MOST_VOLTS)
        amps = -dut.volts("BATTERY_EMF", low="BVP0", care=care, expected=0.3) / dut.component("battery")
        if self.mode is None:
            return Readback(volts, amps, "rest")
        if self.holds_voltage():
            return Readback(volts, amps, "cv")
        return Readback(volts, amps, "cc" if self._regulates("ISMEA", "ISET") else "limited")

    def holds_voltage(self) -> bool:
        return self._regulates("BVMEA", "VSET")

    def sensed_volts(self, care: Care = "normal") -> Reading:
        """The battery's voltage as the part reports it on BVMEA."""
        return self.dut.volts("BVMEA", care=care, expected=MOST_VOLTS) / self.voltage_gain

    def sensed_amps(self, care: Care = "normal") -> Reading:
        """The current as the part reports it on ISMEA. Positive charges."""
        amps = self.dut.volts("ISMEA", care=care, expected=5.0) / (self.current_gain * self.shunt)
        return -amps if self.mode == "discharge" else amps

    def _regulates(self, measured: str, target: str) -> bool:
        error = self.dut.volts(measured, low=target, care="coarse", expected=5.0)
        return abs(nominal(error)) < _REGULATING_VOLTS


def _require(what: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(
            f"the charger cannot take {value:g} {unit} as {what}; give {least:g} to {most:g} {unit}"
        )
