"""The relays whose sticking would give a wrong value that still looks right. A fault here is the bench's."""

import numpy as np

from pytest_formation.bench.roles import Capture
from pytest_formation.errors import WiringError
from pytest_formation.uncertainty import nominal

from . import pwm

# While the PWM sleeps, nothing inside loads these.
PROGRAMMING_PINS = ("FREQ", "DT", "SCFG", "DMAX", "CLVT")
PROBE_VOLTS, PROBE_AMPS = 1.0, -10e-6
# (relay and resistor, where it is probed, other relays)
JIG_RESISTORS = (
    ("jig.p_1meg", "ISVP", "inamp"),
    ("jig.p_10meg", "ISVP", "inamp"),
    ("jig.n_1meg", "ISVN", "inamp"),
    ("load_10k", "JIG_OUT"),
)
# (relay, a net that it joins, the net that then holds that one)
LINKS = (
    ("master", "SCFG", "VREG"),
    ("inamp.raised", "ISREFL", "VREG"),
    ("cc.follower", "IVE1", "VINT"),
)


def expect(condition: bool, fault: str) -> None:
    if not condition:
        raise WiringError(f"a relay of the load board is stuck: {fault}")


def siemens(dut, net: str, volts: float = PROBE_VOLTS) -> float:
    return nominal(dut.force(net, volts, 1e-3, allow_compliance=True).current("coarse")) / volts


def test_programming_resistors(dut):
    dut.close("disable")
    for pin in (*PROGRAMMING_PINS, "CLFLG"):
        expect(abs(siemens(dut, pin)) < 1e-6, f"{pin} is loaded with all of its relays open")
        for relay in (name for name in dut.board.relays if name.startswith(f"{pin.lower()}.")):
            dut.close(relay)
            ratio = siemens(dut, pin) * nominal(dut.component(relay))
            expect(0.7 < ratio < 1.3, f"{relay} does not put its resistor on {pin}")
            dut.open(relay)
        dut.release(pin)


def test_jig_resistors(dut):
    for relay, net, *others in JIG_RESISTORS:
        dut.reset()
        dut.close(relay, *others)
        source = dut.force(net, 5.0, 10.0 / nominal(dut.component(relay)), allow_compliance=True)
        ratio = nominal(source.current("coarse") * dut.component(relay)) / 5.0
        expect(0.7 < ratio < 1.3, f"{relay} does not put its resistor on {net}")


def test_links(dut):
    for relay, net, holder in LINKS:
        dut.reset()
        dut.close(relay, "disable")
        dut.force_current(net, PROBE_AMPS, 6.0, allow_compliance=True)
        across = nominal(dut.volts(net, low=holder, care="coarse", expected=1.0))
        expect(abs(across) < 0.05, f"{relay} does not join {net} to {holder}")


def test_the_scope_is_off_the_pins(dut):
    """Its 1 MΩ would be taken for a pull-down of the part."""
    pwm.start(dut, "master", "flag.pull_up", "forward.charge", pwm.HALF_DUTY)
    pwm.pull_up_sync(dut)
    scopes = [dut.scope(number) for number in (1, 2, 3, 4)]
    waves = scopes[0].capture(Capture({each.number: pwm.LOGIC for each in scopes}, 2 / pwm.usual_hertz(dut)))
    for number, wave in waves.items():
        expect(
            float(np.abs(wave.volts).max()) < 0.6, f"scope channel {number} sees a pin with its relays open"
        )
