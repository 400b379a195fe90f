"""The current and voltage loops, and the output stage that both drive."""

import pytest

from pytest_formation.methods import search
from pytest_formation.uncertainty import nominal

from . import loops, pins

# The part's own line runs through these levels of VCTRL. The search stays within the last two.
LINE, SEARCHED = (0.3, 0.6), (-0.3, 2.0)


@pytest.mark.spec("current.full_scale", "current.minimum")
def test_sense_voltage(dut, entry, record):
    record(loops.sense_voltage(dut, entry.conditions["VCTRL"], entry.conditions["out"]))


@pytest.mark.spec("current.programming_range")
def test_programming_range(dut, entry, record):
    out = entry.conditions["out"]
    low, high = (nominal(loops.sense_voltage(dut, vctrl, out)) for vctrl in LINE)
    source = dut.force("VCTRL", LINE[0])

    def works(vctrl: float) -> bool:
        source.force_voltage(vctrl)
        dut.force("SET", loops.servo_setting(dut, vctrl, out))
        dut.wait(loops.SLEWING)
        along = (max(vctrl, dut.part.constants["TRICKLE_VCTRL"]) - LINE[0]) / (LINE[1] - LINE[0])
        error = nominal(dut.volts("RCS", care="coarse", expected=1.0)) - (low + (high - low) * along)
        return abs(error) < entry.conditions["error"]

    span = search.bounds(dut, entry)
    record(**search.reach_both_ways(dut, works, span, SEARCHED, resolution=0.01, setting=source.forced))


@pytest.mark.spec("current.gain")
def test_current_loop_gain(dut, entry, record):
    record(loops.current_gain(dut, entry))


@pytest.mark.spec("current.control_bias")
def test_control_bias_current(dut, entry, record):
    record(pins.bias_current(dut, "VCTRL", entry.conditions["VCTRL"]))


@pytest.mark.spec("voltage.accuracy")
def test_final_voltage(dut, entry, record):
    record(loops.accuracy(dut, entry.conditions["out"]))


@pytest.mark.spec("voltage.input_resistance")
def test_input_resistance(dut, record):
    record(pins.input_resistance(dut))


@pytest.mark.spec("voltage.offset")
def test_offset(dut, entry, record):
    record(loops.offset(dut, entry.conditions["out"]))


@pytest.mark.spec("voltage.bias")
def test_sense_bias_current(dut, entry, record):
    record(pins.bias_current(dut, "VSENSE", entry.conditions["VSENSE"]))


@pytest.mark.spec("voltage.gain")
def test_voltage_loop_gain(dut, entry, record):
    record(loops.voltage_gain(dut, entry))


@pytest.mark.spec("output.current")
def test_output_current(dut, entry, record):
    pins.ask_for_output(dut)
    record(-dut.force("OUT", entry.conditions["OUT"], compliance=0.03).current())


@pytest.mark.spec("output.saturation")
def test_saturation_voltage(dut, entry, record):
    record(pins.saturation(dut, entry.conditions["load"]))


@pytest.mark.spec("output.gain")
def test_output_gain(dut, entry, record):
    record(loops.output_gain(dut, entry))


@pytest.mark.spec("overvoltage.threshold")
def test_overvoltage_threshold(dut, record):
    record(pins.overvoltage_threshold(dut))


@pytest.mark.spec("overvoltage.response_time")
def test_overvoltage_response_time(dut, entry, record):
    record(pins.overvoltage_response(dut, entry))
