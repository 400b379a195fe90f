"""The AD8452 as a charger and discharger, in the circuit of charger.toml."""

from pytest_formation.bench.dut import Dut
from pytest_formation.methods.budget import bound, leak
from pytest_formation.uncertainty import Reading, nominal

from .blocks import mode_relays

# Within what the helper supplies can give.
_BATTERY_COMPLIANCE = 0.09
# Long enough for either integrator to come back from a rail.
_SETTLING = 0.5


class Charger:
    """Drives `amps`, a magnitude, until the cell reaches `volts`. A source-measure unit is the cell."""

    def __init__(self, dut: Dut, mode: str, amps: float, volts: float, cell: float) -> None:
        self.dut, self._mode, self._amps, self._volts = dut, mode, amps, volts
        self._shunt = dut.component("shunt")
        self._current_gain, self._voltage_gain = (
            dut.part.entry(f"{name}.gain").expected for name in ("inamp", "diffamp")
        )
        self._iset = amps * self._current_gain * nominal(self._shunt)
        dut.reset()
        dut.close("charger", f"charger.{mode}", *mode_relays(mode))
        self._set_amps = dut.force("ISET", self._iset)
        self._set_volts = dut.force("VSET", volts * self._voltage_gain)
        self.set_cell(cell)

    def run(self) -> "Charger":
        self.dut.close("run")
        self.dut.wait(_SETTLING)
        return self

    def set_cell(self, volts: float) -> None:
        """Its open-circuit voltage."""
        self.dut.force("BATTERY_EMF", volts, _BATTERY_COMPLIANCE)
        self.dut.wait(_SETTLING)

    def volts(self) -> Reading:
        return self.dut.volts("BVP", expected=5.0)

    def amps(self) -> Reading:
        """Positive charges. It is read across the cell's resistance, and owes nothing to the part."""
        return self.dut.volts("BVP", low="BATTERY_EMF", expected=0.5) / self.dut.component("battery")

    def target_amps(self) -> tuple[Reading, float]:
        """The data sheet's equation, and how far the table lets a good part be from it."""
        dut, ohms = self.dut, nominal(self._shunt)
        offset = bound(dut, "inamp.offset") + self._volts * leak(dut, "inamp.cmrr")
        offset += self._loop_error("cc_filter") / self._current_gain
        drawn = self._volts / dut.part.entry("diffamp.common_mode_impedance").expected
        amps = self._set_amps.forced() / (self._current_gain * self._shunt)
        allowed = self._amps * bound(dut, "inamp.gain_error") + offset / ohms + drawn
        return amps if self._mode == "charge" else -amps, allowed

    def target_volts(self) -> tuple[Reading, float]:
        dut = self.dut
        offset = bound(dut, "diffamp.offset") + self._volts / 2 * leak(dut, "diffamp.cmrr")
        if self._mode == "charge":
            offset += self._loop_error("cv_filter")
        else:
            offset += self._loop_error("cv_filter", "cv_lag") + bound(dut, "buffer.offset")
        allowed = self._volts * bound(dut, "diffamp.gain_error") + offset / self._voltage_gain
        return self._set_volts.forced() / self._voltage_gain, allowed

    def _loop_error(self, *resistors: str) -> float:
        ohms = sum(nominal(self.dut.component(name)) for name in resistors)
        return bound(self.dut, "loop.offset") + bound(self.dut, "loop.bias") * ohms
