"""The data sheet's charger and its design equations. Limits come from the table wherever it has them."""

from pytest_formation.drivers.roles import Window
from pytest_formation.methods import capture, curves, samples, search, switching
from pytest_formation.uncertainty import nominal

from .charger import ADAPTER_VOLTS, Charger
from .stimulus import LOGIC_HIGH
from .timing import USUAL_CT, equation_3
from .variant import is_adjustable

# Low enough for the adapter's 2 A to give 3 A, and well short of the final voltage.
EMPTY = 10.0
# What this plan allows about a figure that the data sheet gives no limit for.
NOMINAL_SPREAD = 0.25


def about(value: float, spread: float = NOMINAL_SPREAD) -> dict[str, float]:
    return {"min": value * (1 - spread), "typ": value, "max": value * (1 + spread)}


def most(dut, spec: str) -> float:
    """An entry's max, in its own unit."""
    return dut.part.entry(spec).max.offset


def programming_error(dut, iset: float) -> float:
    """As a fraction: on the line, in volts, through the table's two accuracies."""
    points = [
        (level := dut.part.entry(spec).conditions["iset"], level * most(dut, spec) / 100)
        for spec in ("iset.accuracy.low", "iset.accuracy.full")
    ]
    return curves.value_at(points, iset) / iset


def final_limits(dut, charger: Charger) -> dict[str, float]:
    """For the adjustable part, with its divider's tolerance and what the table lets BAT draw through it."""
    if not is_adjustable(dut.part):
        return about(charger.nominal_final, most(dut, "battery.accuracy.room") / 100)
    resistors = dut.board.file.resistors
    spread = (
        most(dut, "adjustable.accuracy.room") / 100 + resistors["r11"].tolerance + resistors["r12"].tolerance
    )
    limits = about(charger.nominal_final, spread)
    return limits | {"max": limits["max"] + most(dut, "adjustable.current") * 1e-6 * resistors["r11"].ohms}


def test_charge_current(dut, check):
    """Equation 1, up to the example's 3 A from 3 V on ISET and 40 mΩ."""
    charger, measured, promised = Charger(dut, EMPTY), [], []
    for iset in (0.125, 0.5, 1.0, 2.0, 3.0):
        ideal = charger.program(iset)
        amps = charger.current()
        measured.append((iset, amps))
        promised.append((iset, ideal))
        # The table has no accuracy for the example's trickle, where the offset alone is a fifth of it.
        limits = about(ideal, programming_error(dut, iset)) if iset >= 0.5 else {"typ": ideal}
        check(f"Charge current with ISET at {iset:g} V", amps, **limits, unit="A")
    shunt = dut.component("shunt")
    check("Sense resistor's power at 3 A", amps**2 * shunt, typ=360, max=500, unit="mW")
    points = {"measured": measured, "Equation 1": promised}
    curves.plot(dut, None, "Charge current against ISET", "ISET / V", "Charge current / A", points)


def test_constant_current_to_constant_voltage(dut, check):
    charger = Charger(dut, EMPTY)
    ideal, final = charger.program(2.0), charger.nominal_final
    points = []
    for below in (2.5, 1.5, 1.0, *curves.evenly(0.6, -0.6, 25)):
        charger.set_battery(final - below)
        points.append((charger.pack_volts(), charger.current()))
    curves.plot(
        dut, None, "Charge current against pack voltage", "Pack / V", "Charge current / A", {"2 A": points}
    )
    limits = about(ideal, programming_error(dut, 2.0))
    check("Constant current, 1 V short of full", points[2][1], **limits, unit="A")
    for share in (0.75, 0.25):
        volts = curves.setting_at(points, share * ideal)
        check(
            f"Constant voltage at {share:.0%} of the current", volts, **final_limits(dut, charger), unit="V"
        )
    check("Current into an overcharged battery", points[-1][1], min=-10, max=10, unit="mA")


def test_end_of_charge_flag(dut, check):
    """LC is released once the current has tapered to 20 mV on the shunt. The table's note allows 25 mV."""
    charger = Charger(dut, EMPTY)
    charger.program(1.2)
    final = charger.nominal_final

    def released(volts: float) -> bool:
        charger.set_battery(volts)
        return charger.end_of_charge()

    check("LC in constant current", dut.volts("LC"), max=most(dut, "lc.low"), unit="V")
    # Upwards in small steps, as a battery fills: the comparator has hysteresis.
    next((volts for volts in curves.evenly(final - 0.4, final + 0.6, 201) if released(volts)), None)
    check("LC at the end of charge", dut.volts("LC"), min=4.5, unit="V")
    check(
        "Sense voltage at which LC rises", charger.current() * dut.component("shunt"), **about(20), unit="mV"
    )


def test_no_flag_while_the_battery_is_low(dut, check):
    """A trickle must not end the charge until the battery is within 5% of its final voltage."""
    charger = Charger(dut, EMPTY)
    charger.program(0.25)
    check("LC in trickle charge", dut.volts("LC"), max=most(dut, "lc.low"), unit="V")
    final = charger.nominal_final
    volts = search.threshold(
        charger.set_battery,
        charger.end_of_charge,
        rest=0.85 * final,
        limit=0.99 * final,
        resolution=0.01,
        hysteresis=False,
    )
    charger.set_battery(nominal(volts))
    share = (charger.pack_volts() + volts - nominal(volts)) / final
    # The table's note keeps LC low below 93%; the plan allows as much on the other side.
    check("Battery voltage that enables LC", share, min=93, typ=95, max=97, unit="%")


def test_switching_at_3_amps(dut, check):
    """Equations 3 and 6, on the switch node and the inductor's current."""
    charger = Charger(dut, EMPTY)
    charger.program(3.0)
    pack, table = charger.pack_volts(), dut.part.entry("oscillator.frequency")
    windows = {"SW": Window(-2, ADAPTER_VOLTS + 2), "DRVL": Window(-0.5, 7.7), "COIL_PROBE": Window(1.8, 4.2)}
    waves = switching.watch(dut, windows, 3 / table.expected, points=2000)
    capture.plot(dut, "Charging at 3 A; COIL_PROBE is 1 V for each ampere", waves)

    hertz, ideal = switching.frequency(waves["SW"]), equation_3(nominal(dut.component(USUAL_CT)))
    check(
        "Switching frequency", hertz, min=table.min.offset, typ=ideal / 1e3, max=table.max.offset, unit="kHz"
    )
    duty = nominal(pack) / ADAPTER_VOLTS
    check("Duty cycle", switching.duty(waves["SW"]), **about(100 * duty, 0.1), unit="%")
    start = switching.edges(waves["SW"], "rising")[0]
    on_time = switching.delay(waves["SW"], "rising", waves["SW"], "falling")
    rate = samples.straight_slope(
        waves["COIL_PROBE"], *(start + nominal(on_time) * part for part in (0.1, 0.9))
    )
    ripple = rate * on_time / dut.component("coil_probe") / dut.component("shunt")
    equation_6 = (
        (ADAPTER_VOLTS - nominal(pack)) * duty / nominal(hertz) / dut.board.file.bucks["charger"].henries
    )
    check("Inductor ripple", ripple, **about(equation_6, 0.15), unit="A")
    check("Bootstrap voltage", dut.volts("BST", low="SW"), **about(6.5, 0.1), unit="V")


def test_soft_start(dut, check, generator):
    """Equation 4: 40 µA takes the capacitor on COMP to 1 V before the drivers start."""
    dut.close("soft_start")
    # With the oscillator stopped, no switching disturbs the ramp.
    dut.ground("CT")
    dut.connect(generator, "SD")
    ideal = nominal(dut.component("soft_start")) * 1.0 / 40e-6
    generator.pulse(0.0, LOGIC_HIGH, 4 * ideal)
    windows = {"SD": Window(-0.5, 4.0), "COMP": Window(-0.2, 3.0)}
    waves = switching.watch(
        dut, windows, 2 * ideal, ("SD", LOGIC_HIGH / 2, "rising"), generator.fire, points=1000
    )
    capture.plot(dut, "Soft start", waves)
    comp = waves["COMP"]
    delay = samples.crossing(comp, (1.0 - comp.offset) / comp.gain, "rising")
    check("Soft start delay", delay, **about(ideal * 1e3), unit="ms")
