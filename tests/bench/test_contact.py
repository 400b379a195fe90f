"""The contact check reaches every pin, and names what is wrong with it."""

import pytest

from pytest_formation.bench.contact import ContactFault, check_contact
from pytest_formation.errors import InputError
from pytest_formation.loadboard.board import load_board
from pytest_formation.loadboard.probing import Probing
from pytest_formation.parts import find_part
from pytest_formation.simulation.lab.defects import parse_faults

FAMILIES = ("ad8450", "ad8452", "adp3811", "adp3806", "cn0352")


@pytest.mark.parametrize("name", FAMILIES)
def test_every_signal_pin_is_probed_and_every_bridge_between_two_would_show(name):
    board = load_board(find_part(name))
    package, probes = board.package, Probing(board).probes
    signals = set(package.bonded) - package.supplies
    assert signals <= {probe.to.pin for probe in probes}
    apart = {(a, b) for a, b in package.neighbours if {a, b} <= signals and b not in package.node(a)}
    assert apart <= {(probe.to.pin, other) for probe in probes for other in probe.beside}


@pytest.mark.parametrize(
    ("name", "fault", "said"),
    [
        ("ad8450", "open:BVP3S", "open: BVP3S"),
        ("ad8450", "open:42", "open: VREF.42"),
        ("ad8450", "bridge:ISGP2,ISGP3", "bridged: ISGP2 to ISGP3"),
        ("ad8450", "bridge:FAULT,AVEE", "shorted: FAULT"),
        ("ad8450", "open:AVEE", "AVEE draws"),
        ("ad8450", "bridge:DVCC,AVCC", "DVCC is shorted"),
        ("ad8452", "open:VREG", "open: VREG"),
        ("adp3811", "open:VREF", "open: VREF"),
        ("adp3811", "bridge:OUT,VCTRL", "bridged: OUT to VCTRL"),
        ("adp3806", "short:SD", "shorted: SD"),
        ("cn0352", "open:FAN3", "open: FAN3"),
        ("cn0352", "open:TP5", "open: TP5"),
        ("cn0352", "open:TN5", "open: TN5"),
        ("cn0352", "short:PWR", "PWR is (shorted|at its current limit)"),
        ("cn0352", "bridge:I2,V2", "bridged: [IV]2 to [IV]2"),
    ],
)
def test_a_fault_of_a_pin_is_named(simulated, name, fault, said):
    with simulated(name, faults=[fault]) as (_, dut), pytest.raises(ContactFault, match=f"^{said}"):
        check_contact(dut)


@pytest.mark.parametrize("fault", ["bridge:VREF", "bridge:VREF,42", "bridge:VREF,ISTE", "open:81"])
def test_a_fault_that_names_no_two_pins_is_refused(fault):
    with pytest.raises(InputError, match=f"--sim-fault={fault}: (a bridge joins|no pin)"):
        parse_faults(load_board(find_part("ad8450")), [fault])


def test_a_stuck_relay_of_the_cn0352s_board_is_the_benchs_error(user_pytest):
    only = "--dut-spec=voltage.gain_error"
    run = user_pytest("--dut=cn0352", "-q", only, "--sim-fault=stuck-open:channel3")
    assert run.about["verdict"] == "error"
    assert "(channel3) is stuck open" in run.output
