"""The ADP3806's table, its model against the data sheet's formulas, and parts that must fail."""

import pytest

from pytest_formation.drivers.roles import Window
from pytest_formation.errors import PartFault, RatingsError
from pytest_formation.methods import leakage, switching
from pytest_formation.parts import find_part
from pytest_formation.testplans.adp3806 import stimulus, timing
from pytest_formation.testplans.adp3806.charger import Charger
from pytest_formation.uncertainty import expanded, nominal


def test_the_variants_share_out_the_data_sheets_66_rows():
    parts = [find_part(code) for code in ("ADP3806JRU", "ADP3806JRU-12.5", "ADP3806JRU-12.6")]
    assert [len(part.entries) for part in parts] == [58, 62, 62]
    assert len({entry.spec for part in parts for entry in part.entries}) == 66
    assert sorted(number for numbers in parts[0].pins.values() for number in numbers) == list(range(1, 25))


@pytest.mark.parametrize(
    ("name", "finals"), [("adp3806-12.5", (12.525, 16.7)), ("adp3806-12.6", (12.6, 16.8))]
)
def test_batsel_chooses_the_final_voltage_and_fails_safe(powered, name, finals):
    with powered(name, "battery.accuracy.room=0") as dut:
        with pytest.raises(RatingsError, match="VCC"):
            dut.force("BAT", finals[1])
        dut.reset()
        dut.set_rails(VCC=20)
        found = [nominal(stimulus.regulated_battery(dut, cells)) for cells in (3, 4, None)]
    assert found == pytest.approx([*finals, finals[0]], rel=2e-4)


def test_the_charger_follows_equations_1_and_2_and_conserves_power(powered):
    ideal = ("iset.accuracy.full=0", "cs.offset=0", "adjustable.accuracy.room=0", "adjustable.current=0")
    with powered("adp3806", *ideal) as dut:
        charger = Charger(dut, 10.0)
        charger.program(3.0)
        assert nominal(charger.current()) == pytest.approx(3 / (25 * 0.04), rel=0.01)
        given = nominal(charger.current() * charger.pack_volts())
        assert 0.9 < given / nominal(dut.supply(2).current() * 19) < 1
        charger.program(1.0)
        charger.set_battery(12.5)
        assert nominal(charger.pack_volts()) == pytest.approx(2.5 * (1 + 412 / 102), rel=3e-3)


def test_a_large_timing_capacitor_follows_equation_3(powered):
    with powered("adp3806", "oscillator.frequency=252.5") as dut:
        hertz = nominal(timing.free_frequency(dut, "ct_820p"))
    assert hertz == pytest.approx(150e-6 / (2.2 * 820e-12 * 1.5), rel=0.06)


def test_the_meter_and_the_scope_agree_on_the_duty_cycle(powered):
    with powered("adp3806", "oscillator.zero_duty=1", "oscillator.full_duty=2.5") as dut:
        stimulus.hold_comp(dut, 2.0)
        mean = nominal(dut.volts("DRVH") / dut.volts("BST"))
        seen = nominal(switching.duty(switching.watch(dut, {"DRVH": timing.GATE}, 12e-6)["DRVH"]))
    assert (mean, seen) == pytest.approx((2 / 3, 2 / 3), abs=0.02)


def test_a_low_boost_voltage_forces_200_ns_of_drvl(powered):
    with powered("adp3806") as dut:
        stimulus.hold_comp(dut, stimulus.COMP_HIGH)
        dut.force("BST", 3.0)
        wave = switching.watch(dut, {"DRVL": Window(-0.5, 7.7)}, 9e-6)["DRVL"]
    assert nominal(switching.delay(wave, "rising", wave, "falling")) == pytest.approx(200e-9, rel=0.05)


def test_a_microampere_of_supply_current_is_resolved_and_the_limit_put_back(powered):
    with powered("adp3806", "supply.off_current=2") as dut:
        dut.set_rails(VCC=20)
        dut.close("shutdown")
        amps = leakage.rail_current(dut, "VCC")
        assert nominal(amps) == pytest.approx(2e-6, abs=5e-8) and expanded(amps) < 5e-8
        dut.open("shutdown")
        assert nominal(leakage.rail_current(dut, "VCC")) == pytest.approx(6e-3, rel=0.1)


def test_an_open_relay_does_not_read_as_no_leakage(powered):
    with powered("adp3806", faults=["stuck-open:smu1 to SD"]) as dut, pytest.raises(PartFault, match="SD"):
        leakage.pin_current(dut, "SD", 5.0)


def test_only_the_hot_and_cold_row_fails_a_part_that_drifts(user_pytest):
    run = user_pytest(
        "--dut=adp3806-12.6", "--dut-spec=battery.acc*", "--sim-set=battery.accuracy.0_to_85=0.75"
    )
    assert run.status == 1
    verdicts = [run.verdicts(f"battery.accuracy.{row}") for row in ("room", "5_to_55", "0_to_85")]
    assert verdicts == [{"pass"}, {"pass"}, {"fail"}]
