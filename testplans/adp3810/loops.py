"""The part's two loops, closed by the load board. Results are in SI units."""

from collections.abc import Callable

from pytest_formation.bench.dut import Dut
from pytest_formation.bench.handles import Smu
from pytest_formation.datasheet.entry import Entry
from pytest_formation.errors import PartFault
from pytest_formation.methods.amplifier import rejection
from pytest_formation.uncertainty import Beyond, Reading, expanded, nominal

# The compensation capacitor slews at 100 V/s.
SLEWING = 0.05
_OUT_TOLERANCE = 2e-3
_MOST_TRIMS = 4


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


def close_current_loop(dut: Dut, vctrl: float, out: float, *more: str) -> Smu:
    """Let the part set the voltage on RCS, with OUT at `out`. Gives the source on VCTRL."""
    wire_servo(dut, *more)
    control = dut.force("VCTRL", vctrl)
    hold(dut, out, servo_setting(dut, vctrl, out))
    return control


def close_voltage_loop(dut: Dut, out: float, *more: str) -> None:
    """Let the part set the charger's voltage, with no battery and OUT at `out`."""
    wire_charger(dut, *more)
    # Asking for full current keeps the current amplifier out of the way.
    dut.force("VCTRL", full_scale_control(dut))
    hold(dut, out, out + final_voltage(dut) / nominal(dut.component("charger")))


def hold(dut: Dut, out: float, setting: float) -> Reading:
    """Trim SET until OUT is at `out`, and give OUT. Only a closed loop follows SET."""
    for _ in range(_MOST_TRIMS):
        dut.force("SET", setting)
        dut.wait(SLEWING)
        volts = dut.volts("OUT", expected=5.0)
        if abs(nominal(volts) - out) < _OUT_TOLERANCE:
            return volts
        setting += max(min(out - nominal(volts), out), -out)
    raise PartFault(f"the loop does not regulate: OUT stays at {nominal(volts):.3g} V, not at {out:g} V")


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
    control = close_current_loop(dut, vctrl, out)
    constants = dut.part.constants
    volts = dut.volts("RCS", expected=ideal_sense(dut, vctrl)) * constants["R3_OHMS"] / dut.component("r3")
    return volts + (control.forced() - vctrl) * constants["R3_OHMS"] / constants["INNER_OHMS"]


def accuracy(dut: Dut, out: float) -> Reading:
    """Of the voltage at which the loop holds VSENSE."""
    close_voltage_loop(dut, out)
    full_scale = dut.part.constants["FULL_SCALE"]
    return dut.volts("VSENSE", care="fine", expected=full_scale) / full_scale - 1


def offset(dut: Dut, out: float) -> Reading:
    close_voltage_loop(dut, out)
    return dut.volts("VSENSE", low="VREF", care="fine", expected=0.0)


def current_gain(dut: Dut, entry: Entry) -> Reading | Beyond:
    """In dB, from VCS to OUT."""
    close_current_loop(dut, entry.conditions["VCTRL"], entry.conditions["out"])
    return rejection(-_input_per_output(dut, entry, lambda: dut.volts("VCS", care="fine", expected=0.0)))


def voltage_gain(dut: Dut, entry: Entry) -> Reading | Beyond:
    """In dB, from behind the ADP3810's divider to OUT. The loop holds that point at VREF."""
    close_voltage_loop(dut, entry.conditions["out"])
    full_scale = dut.part.constants["FULL_SCALE"]
    share = dut.volts("VREF", expected=full_scale) / dut.volts("VSENSE", expected=full_scale)
    change = _input_per_output(dut, entry, lambda: dut.volts("VSENSE", care="fine", expected=full_scale))
    return rejection(change * share)


def output_gain(dut: Dut, entry: Entry) -> Reading:
    """From COMP to OUT."""
    close_current_loop(dut, entry.conditions["VCTRL"], entry.conditions["out"])
    change = _input_per_output(dut, entry, lambda: dut.volts("COMP", expected=2.0))
    if nominal(change) <= expanded(change):
        raise PartFault("COMP does not move with OUT")
    return 1 / change


def _input_per_output(dut: Dut, entry: Entry, read: Callable[[], Reading]) -> Reading:
    """In the loop that is closed: how far `read` moves for each volt that OUT would across exactly RL."""
    out, change = entry.conditions["out"], entry.conditions["delta_out"]
    setting = nominal(dut.volts("SET", care="coarse", expected=5.0))
    before, first = hold(dut, out, setting), read()
    after, second = hold(dut, out + change, setting + change), read()
    return (second - first) / (after - before) * dut.component("load") / entry.conditions["RL"]
