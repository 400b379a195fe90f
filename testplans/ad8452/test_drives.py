"""Soft start, the programming currents, duty, dead time, and the DH and DL outputs."""

from functools import partial

import pytest

from pytest_formation.methods import switching
from pytest_formation.uncertainty import Beyond, expanded, magnitude, nominal

from . import pwm

# Two voltages on DT that fix the line of dead time against it, and one as high as VREG is sure to be.
DT_LEVELS = (0.5, 2.5, 4.9)


def held_high(dut, pin: str) -> None:
    """With VINT at zero there is no main pulse, and the synchronous drive stays on."""
    mode = "charge" if pin == "DL" else "discharge"
    pwm.start(dut, f"cc.{mode}", "jig.follower", f"forward.{mode}", mode=mode)
    short_by = nominal(dut.volts("VREG", low=pin, care="coarse", expected=1.0))
    pwm.require(abs(short_by) < 0.05, f"{pin} does not stay high: it is {short_by:.3g} V below VREG")


@pytest.mark.spec("ss.current", "scfg.current", "dmax.current", "dt.current", "limit.clvt_current")
def test_source_current(dut, entry, record, shared):
    record(shared(pwm.source_current, dut, entry.conditions["pin"], entry.conditions["level"]))


@pytest.mark.spec("dmax.matching")
def test_current_matching(dut, record, shared):
    scfg, dmax = (shared(pwm.source_current, dut, pin, 0.0) for pin in ("SCFG", "DMAX"))
    record(magnitude(scfg - dmax) / dut.part.entry("scfg.current").expected)


@pytest.mark.spec("ss.rising", "ss.falling")
def test_switching_threshold(dut, entry, record):
    pwm.start(dut)
    record(pwm.threshold(dut, "SS", entry.conditions["edge"], partial(pwm.is_active, dut), (0.1, 1.0)))


@pytest.mark.spec("ss.end")
def test_end_of_soft_start(dut, record):
    pwm.start(dut, pwm.HALF_DUTY, "forward.charge")
    record(pwm.threshold(dut, "SS", "rising", partial(pwm.is_active, dut, "DL"), (3.5, 4.85)))


@pytest.mark.spec("dmax.internal")
def test_greatest_duty(dut, record):
    pwm.start(dut, "master")
    record(switching.duty(pwm.cycles(dut, "DH")[0]))


@pytest.mark.spec("dt.most_volts")
def test_dead_time_range(dut, record):
    """Where the line through two low settings meets the dead time of the highest."""
    pwm.start(dut, pwm.HALF_DUTY, "forward.charge")
    (x0, y0), (x1, y1), (x2, y2) = (
        (dut.force("DT", volts).forced(), pwm.dead_time(dut, "DL", "DH", 1.3e-6)) for volts in DT_LEVELS
    )
    pwm.require(
        nominal(y1 - y0) > 10 * expanded(y1 - y0), "the dead time does not grow with the voltage on DT"
    )
    knee = x1 + (y2 - y1) * (x1 - x0) / (y1 - y0)
    record(Beyond(x2, ">=") if nominal(knee) + expanded(knee) >= nominal(x2) else knee)


@pytest.mark.spec("drive.*_high")
def test_high_level(dut, entry, record):
    held_high(dut, entry.conditions["pin"])
    record(dut.volts(entry.conditions["pin"]))


@pytest.mark.spec("drive.source_resistance")
def test_source_resistance(dut, entry, record):
    """A resistor draws the load, as a current sink's compliance would lie below the pin's rating."""
    pin = entry.conditions["pin"]
    held_high(dut, pin)
    unloaded, idle = dut.volts("VREG", low=pin, expected=0.0), dut.rail_current("VIN", "coarse")
    dut.close(f"drive.load_{pin.lower()}")
    drop, amps = (
        dut.volts("VREG", low=pin, expected=0.0) - unloaded,
        dut.volts(pin) / dut.component("drive.load"),
    )
    drawn = dut.rail_current("VIN", "coarse") - idle
    pwm.require(nominal(drawn / amps) > 0.8, f"the load draws nothing from {pin}")
    record(drop / amps)


@pytest.mark.spec("drive.sink_resistance")
def test_sink_resistance(dut, entry, record):
    """The meter is on its own crosspoints, so the load's lead does not count."""
    pin = entry.conditions["pin"]
    unloaded = dut.volts(pin, expected=0.0)
    load = dut.force_current(pin, entry.conditions["load"], compliance=1.0, allow_compliance=True)
    pwm.require(not load.in_compliance(), f"{pin} is not held low")
    rise = dut.volts(pin, expected=0.0) - unloaded
    pwm.require(nominal(rise) > 10 * expanded(rise), f"the load does not reach {pin}")
    record(rise / load.forced())


@pytest.mark.spec("drive.pull_down")
def test_pull_down(dut, entry, record):
    """Within the 0.3 V that the pin may be above VREG."""
    record(pwm.resistance(dut, entry.conditions["pin"], 0.2, compliance=1e-6))
