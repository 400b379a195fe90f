"""The charger against the data sheet's equations, read from the circuit itself."""

import pytest

from pytest_formation.errors import InputError, WiringError
from pytest_formation.simulation.models.specimen import parse_settings
from pytest_formation.testplans.ad8450.charger import Charger
from pytest_formation.uncertainty import nominal


def true_amps(simulation):
    solver = simulation.world.solver
    return (solver.read("SHUNT_TOP") - solver.read("BATTERY")) / 0.02


def test_the_current_follows_the_set_point_and_the_parts_offset(ad8450):
    simulation, dut = ad8450
    simulation.insert(1, parse_settings(dut.part, ["pgia.offset=1000"]))
    dut.power()
    charger = Charger(dut)
    charger.battery(3.5)
    for mode, volts, amps in (("charge", 4.2, 0.45), ("discharge", 2.7, -0.45)):
        charger.start(mode, 0.5, volts)
        # 1 mV of offset is 50 mA in 20 mΩ.
        assert true_amps(simulation) == pytest.approx(amps, abs=2e-3)
        state = charger.read()
        assert (nominal(state.amps), state.loop) == (pytest.approx(amps, abs=2e-3), "cc")
        assert nominal(charger.sensed_amps()) == pytest.approx(amps / 0.9, abs=2e-3)
    charger.rest()
    assert abs(true_amps(simulation)) < 1e-4
    assert simulation.overstress.take() is None


def test_the_stage_never_passes_the_set_current_on_the_way_in_or_out(ad8450):
    simulation, dut = ad8450
    dut.power()
    seen = []
    simulation.world.inspectors.append(lambda s: seen.append(s.read("BATTERY") - s.read("BATTERY_EMF")))
    charger = Charger(dut)
    charger.battery(3.5)
    charger.start("charge", 0.3, 4.2)
    charger.start("discharge", 0.3, 2.7)
    dut.reset()
    assert 0.29 < max(map(abs, seen)) / 0.2 < 0.31


@pytest.mark.parametrize(
    ("cell", "amps", "error", "message"),
    [
        (-3.7, 1.0, WiringError, "battery is reversed"),
        (0.0, 1.0, WiringError, "missing or flat"),
        (3.7, 2.0, InputError, "give 0 to 1.2 A"),
        (3.7, float("nan"), InputError, "give 0 to 1.2 A"),
    ],
)
def test_it_refuses_to_start(ad8450, cell, amps, error, message):
    simulation, dut = ad8450
    dut.power()
    charger = Charger(dut)
    charger.battery(cell)
    with pytest.raises(error, match=message):
        charger.start("charge", amps, 4.2)
    assert abs(true_amps(simulation)) < 1e-4


def test_bad_parts_fail_the_application_plan(user_pytest):
    faults = ("pgia.offset=250", "pgda.gain_error=0.25", "comparator.high_threshold=50", "share.offset=250")
    run = user_pytest(
        "--dut=ad8450",
        "--dut-plan=application",
        "-k=constant or ovp or leading",
        *(f"--sim-set={fault}" for fault in faults),
    )
    assert run.status == 1, run.output
    for name in (
        "Constant current, discharge at 1 A",
        "Constant voltage, charge to 4.2 V",
        "OVP trip beyond VREF",
        "CSH less ISMEA, leading",
    ):
        assert run.verdicts(name) == {"fail"}, name
    assert run.verdicts("OVP release beyond VREF") == run.verdicts("IMAX less CSH, leading") == {"pass"}
