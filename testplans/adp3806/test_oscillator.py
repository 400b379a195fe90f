"""The oscillator, the PWM's range and SYNC."""

import pytest

from pytest_formation.methods import leakage
from pytest_formation.uncertainty import nominal

from .stimulus import COMP_MIDDLE, LOGIC_HIGH, hold_comp, input_current, logic_level
from .timing import USUAL_CT, capacitor_of, drvh_frequency, free_frequency, ramp_ends


@pytest.mark.spec("oscillator.*frequency")
def test_frequency(dut, entry, record, shared):
    record(shared(free_frequency, dut, capacitor_of(dut, entry.conditions["capacitor"])))


@pytest.mark.spec("oscillator.charge_current")
def test_charge_current(dut, entry, record):
    record(-leakage.pin_current(dut, "CT", entry.conditions["level"], 1e-3))


@pytest.mark.spec("oscillator.*_duty")
def test_duty_threshold(dut, entry, record, shared):
    record(shared(ramp_ends, dut)[entry.spec == "oscillator.full_duty"])


@pytest.mark.spec("sync.high", "sync.low")
def test_sync_level(dut, entry, record, shared, generator):
    hertz = round(entry.conditions["ratio"] * nominal(shared(free_frequency, dut, USUAL_CT)), -3)
    hold_comp(dut, COMP_MIDDLE)
    dut.connect(generator, "SYNC")

    def works(volts: float) -> bool:
        generator.square(hertz, *((0.0, volts) if entry.min else (volts, LOGIC_HIGH)))
        return abs(nominal(drvh_frequency(dut, hertz)) / hertz - 1) < 0.02

    record(logic_level(dut, entry, works, 0.08, generator.amplitude))


@pytest.mark.spec("sync.current")
def test_sync_current(dut, entry, record):
    record(input_current(dut, entry, "SYNC"))
