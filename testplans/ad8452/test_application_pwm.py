"""The PWM's design equations. Their tolerances are those of the table's entries behind them."""

import pytest

from pytest_formation.methods import curves, switching
from pytest_formation.methods.budget import about, bound
from pytest_formation.methods.samples import level
from pytest_formation.uncertainty import nominal

from . import current_limit, equations, pwm

# The table has no limit for these, so they are the plan's.
RAMP_VOLTS, RAMP_TOLERANCE = 4.0, 0.1
OVERLOAD_CYCLES = 16

each_mode = pytest.mark.parametrize("mode", list(pwm.DRIVES))


def judge(check, name, point, unit):
    check(
        f"{name} with {nominal(point.ohms) / 1e3:g} kΩ",
        point.measured,
        **about(point.expected, point.allowed, unit),
    )


@pytest.mark.parametrize("resistor", equations.FREQ_RESISTORS)
def test_frequency(dut, check, resistor):
    judge(check, "Equation 4: frequency", equations.frequency(dut, resistor), "kHz")


@pytest.mark.parametrize("above", [0.025, 0.11, 0.195])
def test_slave_follows_a_faster_clock(dut, check, above):
    """Equation 5, and nearly the ends of the range that the text gives it."""
    pwm.start(dut, equations.SLAVE_RESISTOR)
    hertz = round(nominal(switching.frequency(pwm.cycles(dut, "DH")[0])) * (1 + above), -1)
    pwm.send_clock(dut, hertz)
    followed = switching.frequency(pwm.cycles(dut, "DH", hertz=hertz)[0])
    check(
        f"Equation 5: DH with a clock {above:.1%} above its own", followed, **about(hertz, hertz / 500, "kHz")
    )


@pytest.mark.parametrize("resistor", equations.SCFG_RESISTORS)
def test_phase_delay(dut, check, resistor):
    judge(check, "Equation 9: phase delay", equations.phase_delay(dut, resistor), "µs")


@each_mode
@pytest.mark.parametrize("resistor", equations.DT_RESISTORS[::2])
def test_dead_time(dut, check, resistor, mode):
    for side, leading in (("before", True), ("after", False)):
        point = equations.dead_time(dut, resistor, mode, leading)
        judge(check, f"Equation 12: dead time {side} the {mode} pulse", point, "ns")


@each_mode
@pytest.mark.parametrize("resistor", equations.DMAX_RESISTORS)
def test_greatest_duty(dut, check, resistor, mode):
    judge(check, f"Equation 13: duty in {mode}", equations.greatest_duty(dut, resistor, mode), "%")


def test_duty_follows_vint(dut, check):
    pwm.start(dut, "cc.charge", "jig.follower")
    points = curves.transfer(
        dut, "DRIVE_P", curves.evenly(1.0, 4.0, 5), lambda: switching.duty(pwm.cycles(dut, "DH")[0])
    )
    curves.plot(dut, None, "Duty cycle against VINT", "VINT / V", "Duty cycle / %", {"DH": points})
    (x0, y0), (x1, y1) = points[0], points[-1]
    pwm.require(nominal(y1 - y0) > 0.1, "the duty cycle does not follow VINT")
    check("The ramp's height", (x1 - x0) / (y1 - y0), **about(RAMP_VOLTS, RAMP_VOLTS * RAMP_TOLERANCE, "V"))


@each_mode
def test_soft_start(dut, check, mode):
    waves = equations.start_up(dut, mode, "SS")
    main, other = (equations.first_pulse(waves[pin]) for pin in pwm.DRIVES[mode])
    starting = equations.ramp_times(dut, bound(dut, "ss.falling", "min"), bound(dut, "ss.rising"))
    check(f"Soft start in {mode}: first main pulse", main, **starting)
    ending = equations.ramp_times(dut, bound(dut, "ss.end", "min"), bound(dut, "ss.end"))
    check(f"Soft start in {mode}: first synchronous pulse", other, **ending)


@each_mode
def test_peak_current_limit(dut, check, mode):
    """Equation 3."""
    ohms = dut.component("clvt.4k99")
    least, most = (nominal(ohms) * bound(dut, "limit.clvt_current", end) * 1e3 for end in ("min", "max"))
    volts = current_limit.trip_level(dut, mode, "clvt.4k99")
    check(f"Equation 3: current limit in {mode}", volts, min=least, max=most, unit="mV")


def test_overload_ends_after_its_cycles(dut, check):
    pulses = switching.pulse_count(current_limit.restart(dut)["DH"], stop=0.0)
    # The text says more than 16, and the table 16.
    check("Pulses in an overload", pulses, min=OVERLOAD_CYCLES, max=OVERLOAD_CYCLES + 1, unit="cycles")


def test_short_overloads_do_not_add_up(dut, check):
    """Two bursts of ten limited cycles, a few cycles apart."""
    period = 1 / pwm.usual_hertz(dut)
    current_limit.start(dut, "charge", "probe.ss", "flag.pull_up")
    dut.ground("CLN")
    generator = dut.generator()
    dut.connect(generator, "SENSE_DRIVE")
    drive = current_limit.OVERLOAD_VOLTS * current_limit.division(dut)
    generator.pulse(0.0, drive, 10 * period, count=2, period=14 * period)
    windows, trigger = (
        dict.fromkeys(("PROBE_OUT", "CLFLG"), pwm.LOGIC),
        ("CLFLG", pwm.LOGIC_MIDDLE, "falling"),
    )
    waves = switching.watch(dut, windows, 36 * period, trigger, generator.fire)
    soft = waves["PROBE_OUT"]
    check("Bursts that CLFLG shows", switching.pulse_count(waves["CLFLG"]), min=2, max=2)
    after = level(soft, 26 * period, 30 * period) * soft.gain + soft.offset
    check("SS after both", after, min=bound(dut, "ss.end"), unit="V")
