"""The battery sense input, BATSEL, and what a battery loses to the part."""

import pytest

from pytest_formation.methods import leakage

from .stimulus import input_current, regulated_battery, select_cells, static_logic_level, wants_more
from .variant import final_volts, is_adjustable, vcc_for


@pytest.mark.spec("battery.accuracy.*", "adjustable.accuracy.*")
def test_final_voltage(dut, entry, record):
    cells = entry.conditions.get("cells")
    dut.set_rails(VCC=vcc_for(dut.part, entry.conditions))
    record(regulated_battery(dut, cells) / final_volts(dut.part, cells) - 1)


@pytest.mark.spec("battery.resistance")
def test_input_resistance(dut, entry, record):
    select_cells(dut, entry.conditions["cells"])
    amps = leakage.pin_current(dut, "BAT", entry.conditions["level"], 1e-3)
    record(dut.force("BAT", entry.conditions["level"], 1e-3).forced() / amps)


@pytest.mark.spec("adjustable.current")
def test_input_current(dut, entry, record):
    record(leakage.pin_current(dut, "BAT", entry.conditions["level"]))


@pytest.mark.spec("battery.shutdown_current", "adjustable.shutdown_current")
def test_shutdown_current(dut, entry, record):
    dut.close("shutdown", *(["batsel_100k"] if is_adjustable(dut.part) else []))
    record(leakage.pin_current(dut, "BAT", entry.conditions["level"]))


@pytest.mark.spec("batsel.high", "batsel.low")
def test_batsel_level(dut, entry, record):
    dut.force("BAT", (final_volts(dut.part, 3) + final_volts(dut.part, 4)) / 2)
    record(static_logic_level(dut, entry, "BATSEL", lambda: not wants_more(dut)))


@pytest.mark.spec("batsel.current")
def test_batsel_current(dut, entry, record):
    record(input_current(dut, entry, "BATSEL"))


@pytest.mark.spec("leakage.current")
def test_reverse_leakage(dut, entry, record):
    dut.power_off()
    dut.close("on_battery")
    amps = leakage.pin_current(dut, "BAT", entry.conditions["level"])
    # A relay that had not closed would leave most of the leakage out.
    leakage.confirm_level(dut, "SW", entry.conditions["level"])
    record(amps)
