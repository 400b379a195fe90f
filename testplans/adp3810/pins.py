"""What is measured with the loops open. Results are in SI units."""

from pytest_formation.bench.dut import Dut
from pytest_formation.datasheet.entry import Entry
from pytest_formation.drivers.roles import Window
from pytest_formation.errors import PartFault
from pytest_formation.methods import leakage, regulation, search, steps
from pytest_formation.uncertainty import Reading, expanded, nominal

# Across the 1 kΩ load: more than leakage gives, and less than the lowest supply allows.
_OUT_IS_ON = 1.0
# On RCS: more than the least sense voltage, and within the rating of VCS.
_OVERCURRENT = -0.3
# Far below the lockout's trip points, and far above.
LOCKED_OUT, _RUNNING = 1.8, 3.4
_HIGHEST_OVERVOLTAGE = 1.14


def ask_for_output(dut: Dut) -> None:
    """Turn OUT fully on, as too much charge current does."""
    dut.force("RCS", _OVERCURRENT)


def output_is_on(dut: Dut) -> bool:
    return nominal(dut.volts("OUT", care="coarse", expected=10.0)) > _OUT_IS_ON


def bias_current(dut: Dut, pin: str, volts: float) -> Reading:
    """Positive out of the pin."""
    return -leakage.pin_current(dut, pin, volts, 1e-6)


def input_resistance(dut: Dut) -> Reading:
    volts = dut.part.constants["FULL_SCALE"]
    amps = leakage.pin_current(dut, "VSENSE", volts)
    return dut.force("VSENSE", volts, 100e-6).forced() / amps


def headroom(dut: Dut, pin: str, amps: float) -> Reading:
    """How far below VCC an output is while it gives `amps`."""
    drawn = regulation.draw(dut, pin, amps)
    volts = dut.volts("VCC", low=pin, expected=1.0)
    # An open path would read as no drop at all.
    from_ground = dut.rail_voltage("VCC") - dut.volts(pin, expected=dut.rails["VCC"])
    dut.release(pin)
    if abs(nominal(volts - from_ground)) > 2 * expanded(volts - from_ground):
        raise PartFault(f"{pin} is {nominal(volts):.3g} V or {nominal(from_ground):.3g} V below VCC")
    return volts * amps / drawn


def saturation(dut: Dut, amps: float) -> Reading:
    ask_for_output(dut)
    return headroom(dut, "OUT", amps)


def dropout(dut: Dut, amps: float) -> Reading:
    """Of the reference: how far below VCC it stays, on a supply too low for it to regulate."""
    before = dut.rails["VCC"]
    dut.set_rails(VCC=LOCKED_OUT)
    volts = headroom(dut, "VREF", amps)
    dut.set_rails(VCC=before)
    return volts


def trip_point(dut: Dut, turning_on: bool) -> Reading:
    """The supply at which the lockout lets OUT turn on, or turns it off."""
    dut.close("load")
    ask_for_output(dut)
    rest, limit = (LOCKED_OUT, _RUNNING) if turning_on else (_RUNNING, LOCKED_OUT)
    return search.threshold(
        lambda volts: dut.set_rails(VCC=volts),
        lambda: output_is_on(dut) == turning_on,
        rest=rest,
        limit=limit,
        resolution=2e-3,
        setting=lambda: dut.rail_voltage("VCC"),
    )


def overvoltage_threshold(dut: Dut) -> Reading:
    """As a fraction above full scale. With COMP grounded, only the comparator can turn OUT on."""
    dut.close("load")
    dut.ground("COMP")
    full_scale = dut.part.constants["FULL_SCALE"]
    source = dut.force("VSENSE", full_scale)
    volts = search.threshold(
        source.force_voltage,
        lambda: output_is_on(dut),
        rest=full_scale,
        limit=full_scale * _HIGHEST_OVERVOLTAGE,
        resolution=full_scale * 2e-4,
        setting=source.forced,
    )
    return volts / full_scale - 1


def overvoltage_response(dut: Dut, entry: Entry) -> Reading:
    """From a step on VSENSE until OUT gives the entry's current."""
    dut.close("load", "step", "probe.out")
    dut.ground("COMP")
    level = dut.part.constants["FULL_SCALE"] / nominal(dut.component("doubler"))
    overshoot, volts = entry.conditions["overshoot"], entry.conditions["IOUT"] * dut.component("load")
    rest, active = level * (1 - overshoot), level * (1 + overshoot)
    seconds = steps.delay(dut, rest, active, entry.expected, Window(-0.5, 7.5), moved=nominal(volts))
    # The load's voltage trails OUT's current by the time constant that it has with the board.
    return seconds - dut.component("load") * (dut.stray_farads("OUT") + dut.component("jig.out_stray"))
