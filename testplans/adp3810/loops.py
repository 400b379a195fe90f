"""The part's two loops, closed by the load board. Results are in SI units."""

from collections.abc import Callable
from dataclasses import dataclass

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.errors import PartFault
from pytest_formation.loadboard.board import GROUND
from pytest_formation.methods.amplifier import rejection
from pytest_formation.uncertainty import Beyond, Reading, expanded, nominal

# The compensation capacitor slews at 100 V/s.
SLEWING = 0.05
_OUT_TOLERANCE = 2e-3
_MOST_TRIMS = 4
_OVERCHARGED, _COMP_IS_UP = 1.14, 0.7
# Above any level at which OUT is held, so that its readings share one range.
_OUT_RANGE = 5.0


@dataclass
class Loop:
    """A closed loop. The level on SET decides where it holds OUT."""

    dut: Dut
    setting: float
    out: float

    def hold(self, out: float) -> Reading:
        """Trim SET until OUT is at `out`, and give OUT. Only a closed loop follows SET."""
        self.setting, self.out = self.setting + out - self.out, out
        for _ in range(_MOST_TRIMS):
            self.dut.force("SET", self.setting)
            self.dut.wait(SLEWING)
            volts = self.dut.volts("OUT", expected=_OUT_RANGE)
            if abs(nominal(volts) - out) < _OUT_TOLERANCE:
                return volts
            self.setting += max(min(out - nominal(volts), out), -out)
        raise PartFault(f"the loop does not regulate: OUT stays at {nominal(volts):.3g} V, not at {out:g} V")

    def read(self, net: str, low: str = GROUND, expected: float = 0.0) -> Reading:
        """Finely, and only if joining the meter left the loop where it was."""
        volts = self.dut.volts(net, low=low, care="fine", expected=expected)
        _expect("OUT", self.dut.volts("OUT", care="coarse", expected=_OUT_RANGE), self.out, 0.02)
        return volts


def is_adjustable(dut: Dut) -> bool:
    """Whether VSENSE goes straight to the error amplifier, as on the ADP3811."""
    return any(entry.spec == "voltage.offset" for entry in dut.part.entries)


def battery_ratio(dut: Dut) -> Reading:
    """The charger's battery voltage over VSENSE."""
    return 1 + dut.component("r1") / dut.component("r2") if is_adjustable(dut) else 1.0


def final_voltage(dut: Dut) -> float:
    """Where a part without error stops the board's charger."""
    return dut.part.constants["FULL_SCALE"] * nominal(battery_ratio(dut))


def ideal_sense(dut: Dut, vctrl: float) -> float:
    """The sense voltage by the data sheet's formula."""
    constants = dut.part.constants
    return -max(vctrl, constants["TRICKLE_VCTRL"]) * constants["R3_OHMS"] / constants["INNER_OHMS"]


def full_scale_control(dut: Dut) -> float:
    return float(dut.part.entry("current.full_scale").conditions["VCTRL"])


def wire_charger(dut: Dut, *more: str) -> None:
    dut.reset()
    dut.close("load", "compensate", "charger.divided" if is_adjustable(dut) else "charger.direct", *more)


def wire_servo(dut: Dut, *more: str) -> None:
    dut.reset()
    dut.close("load", "compensate", "servo", *more)


def servo_setting(dut: Dut, vctrl: float, out: float) -> float:
    """The level of SET that leaves a part without error with OUT at `out`."""
    return out - ideal_sense(dut, vctrl) / nominal(dut.component("servo"))


def close_current_loop(dut: Dut, vctrl: float, out: float, *more: str) -> Loop:
    """Let the part set the voltage on RCS, with OUT at `out`."""
    wire_servo(dut, *more)
    dut.force("VCTRL", vctrl)
    loop = Loop(dut, servo_setting(dut, vctrl, out), out)
    loop.hold(out)
    return loop


def close_voltage_loop(dut: Dut, out: float, *more: str) -> Loop:
    """Let the part set the charger's voltage, with no battery and OUT at `out`."""
    _expect_voltage_amplifier(dut)
    wire_charger(dut, *more)
    # Asking for full current keeps the current amplifier out of the way.
    dut.force("VCTRL", full_scale_control(dut))
    loop = Loop(dut, out + final_voltage(dut) / nominal(dut.component("charger")), out)
    loop.hold(out)
    return loop


def regulates(dut: Dut, out: float) -> bool:
    """Whether each loop closes."""
    try:
        close_current_loop(dut, full_scale_control(dut), out)
        close_voltage_loop(dut, out)
    except PartFault:
        return False
    finally:
        dut.reset()
    return True


def sense_voltage(dut: Dut, vctrl: float, out: float) -> Reading:
    """As it would be with R3 and VCTRL exact."""
    close_current_loop(dut, vctrl, out)
    constants = dut.part.constants
    volts = dut.volts("RCS", expected=ideal_sense(dut, vctrl)) * constants["R3_OHMS"] / dut.component("r3")
    return (
        volts + (dut.force("VCTRL", vctrl).forced() - vctrl) * constants["R3_OHMS"] / constants["INNER_OHMS"]
    )


def accuracy(dut: Dut, out: float) -> Reading:
    """Of the voltage at which the loop holds VSENSE."""
    full_scale = dut.part.constants["FULL_SCALE"]
    return close_voltage_loop(dut, out).read("VSENSE", expected=full_scale) / full_scale - 1


def offset(dut: Dut, out: float) -> Reading:
    # An open path would read as no offset, so the meter must first see VSENSE resting on ground.
    dut.reset()
    reference = dut.part.entry("reference.voltage").expected
    _expect("VSENSE less VREF", dut.volts("VSENSE", low="VREF", care="fine", expected=reference), -reference)
    return close_voltage_loop(dut, out).read("VSENSE", low="VREF")


def current_gain(dut: Dut, entry: Entry) -> Reading | Beyond:
    """In dB, from VCS to OUT."""
    vctrl, constants = entry.conditions["VCTRL"], dut.part.constants
    # An open path would read as endless gain, so the meter must first see VCS with the loop open.
    dut.force("VCTRL", vctrl)
    divided = vctrl * constants["R3_OHMS"] / (constants["R3_OHMS"] + constants["INNER_OHMS"])
    _expect("VCS", dut.volts("VCS", care="fine", expected=divided), divided)
    loop = close_current_loop(dut, vctrl, entry.conditions["out"])
    return rejection(_input_per_output(loop, entry, lambda: loop.read("VCS")))


def voltage_gain(dut: Dut, entry: Entry) -> Reading | Beyond:
    """In dB, from behind the ADP3810's divider to OUT. The loop holds that point at VREF."""
    loop = close_voltage_loop(dut, entry.conditions["out"])
    full_scale, reference = dut.part.constants["FULL_SCALE"], dut.part.entry("reference.voltage").expected
    behind = _expect("VREF", dut.volts("VREF", expected=reference), reference)

    def read() -> Reading:
        return _expect("VSENSE", loop.read("VSENSE", expected=full_scale), full_scale)

    share = behind / read()
    return rejection(_input_per_output(loop, entry, read) * share)


def output_gain(dut: Dut, entry: Entry) -> Reading:
    """From COMP to OUT."""
    loop = close_current_loop(dut, entry.conditions["VCTRL"], entry.conditions["out"])
    change = _input_per_output(loop, entry, lambda: dut.volts("COMP", expected=_OUT_RANGE))
    if nominal(change) <= expanded(change):
        raise PartFault("COMP does not move with OUT")
    return 1 / change


def _expect_voltage_amplifier(dut: Dut) -> None:
    """Without it the charger would run up to the overvoltage comparator, and chatter there."""
    dut.reset()
    dut.aim("COMP")
    dut.force("VSENSE", dut.part.constants["FULL_SCALE"] * _OVERCHARGED)
    if nominal(dut.volts("COMP", care="coarse", expected=_OUT_RANGE)) < _COMP_IS_UP:
        raise PartFault(f"COMP stays low with VSENSE {_OVERCHARGED - 1:.0%} above its final voltage")


def _input_per_output(loop: Loop, entry: Entry, read: Callable[[], Reading]) -> Reading:
    """How far `read` moves for each volt that OUT would across exactly the entry's RL."""
    dut, change = loop.dut, entry.conditions["delta_out"]
    first, second = (
        (loop.hold(out), read(), dut.rail_current("VCC")) for out in (loop.out, loop.out + change)
    )
    output, given, amps = (after - before for before, after in zip(first, second, strict=True))
    # Without its load a current output has any gain.
    _expect("the load on OUT", amps * dut.component("load"), change)
    return given / output * dut.component("load") / entry.conditions["RL"]


def _expect(what: str, volts: Reading, near: float, fraction: float = 0.3) -> Reading:
    if abs(nominal(volts) - near) > fraction * abs(near) + expanded(volts):
        raise PartFault(f"{what} has {nominal(volts):.3g} V, not about {near:.3g} V")
    return volts
