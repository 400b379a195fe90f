"""Current sharing with a second channel, which the board stands in for: its ISMEA is at VREF."""

import pytest

from pytest_formation.methods.budget import about, bound
from pytest_formation.uncertainty import nominal

from . import budget
from .budget import follower_volts
from .charger import Charger

# Less than the other channel's 0.625 A, and more.
LAGGING, LEADING = 0.5, 0.9


def sharing(dut, amps) -> Charger:
    charger = Charger(dut)
    dut.close("charger.share")
    charger.battery(2.9)
    charger.start("charge", amps, 4.2)
    return charger


def difference_amplifier(dut, high, low):
    """Its ideal output, and the most that the op amp adds."""
    feedback = dut.component("share_feedback")
    gain = feedback / dut.component("share_in_n")
    plus = high / (1 + dut.component("share_in_p") / dut.component("share_ground"))
    error = follower_volts(dut, "opamp", nominal(plus)) * nominal(1 + gain)
    return plus * (1 + gain) - low * gain, error + 2 * bound(dut, "opamp.bias") * nominal(feedback)


@pytest.mark.parametrize(("role", "amps"), [("lagging", LAGGING), ("leading", LEADING)])
def test_bus_follows_the_greatest_current(dut, check, role, amps):
    sharing(dut, amps)
    own, bus = (dut.volts(pin, care="fine", expected=5.0) for pin in ("ISMEA", "CSH"))
    # The board's stand-in is no better than another AD8450 need be.
    leader = "ISMEA" if role == "leading" else "VREF"
    for block, pin, source in (("share", "CSH", leader), ("buffer", "IMAX", "CSH")):
        error = dut.volts(pin, low=source, care="fine", expected=0.0)
        check(
            f"{pin} less {source}, {role}",
            error,
            **about(0.0, follower_volts(dut, block, nominal(bus)), "µV"),
        )
    ideal, allowed = difference_amplifier(dut, own + dut.volts("IMAX", low="ISMEA", care="fine"), own)
    check(f"Amplified shortfall, {role}", dut.volts("OAVO", care="fine"), **about(ideal, allowed, "V"))


def test_balancing(dut, check):
    """With the op amp's output added to ISET, a lagging channel makes up most of its shortfall."""
    charger = sharing(dut, LAGGING)
    per_amp = charger.current_gain * charger.shunt
    charger.set_current(0.0)
    dut.release("ISET")
    dut.close("charger.balance")
    dut.force("BALANCE_SET", 2 * LAGGING * nominal(per_amp))
    dut.wait(1.0)
    asked, bus = (dut.volts(net, expected=5.0) for net in ("BALANCE_SET", "CSH"))
    # ISMEA = ISET = (asked + gain × (bus - ISMEA)) / 2
    gain = dut.component("share_feedback") / dut.component("share_in_n")
    amps = (asked + gain * bus) / (2 + gain) / per_amp
    assert LAGGING < nominal(amps) < nominal(bus / per_amp), "the other channel does not lead"
    _, op_amp = difference_amplifier(dut, bus, bus)
    steering = (op_amp + nominal(gain) * follower_volts(dut, "buffer", nominal(bus))) / nominal(2 + gain)
    allowed = budget.regulated_amps(charger, nominal(amps), 4.2) + steering / nominal(per_amp)
    check("Balanced current", charger.read().amps, **about(amps, allowed, "A"))
