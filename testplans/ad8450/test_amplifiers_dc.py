"""The DC entries that the AD8450's amplifiers have in common."""

import pytest

from pytest_formation.methods import amplifier, drift, inputs, ranges

from .blocks import ANALOG_RAILS, FOLLOWERS, MOST_LOAD_AMPS, OP_AMPS, block_of, specs


@specs(("pgia", *FOLLOWERS), "offset")
def test_offset(dut, entry, record, shared):
    record(shared(amplifier.offset, block_of(dut, entry)) + drift.allowance(dut, f"{entry.spec}_drift"))


@specs(("pgia", *FOLLOWERS), "offset_drift")
def test_offset_drift(dut, entry, record, shared):
    record(drift.per_degree(shared.across(amplifier.offset, block_of(dut, entry))))


@specs(("share", "buffer"), "gain")
def test_buffer_gain(dut, entry, record):
    record(amplifier.gain(block_of(dut, entry), peak=1.0))


@specs((*OP_AMPS, "buffer"), "bias", "bias_over_temperature")
def test_bias_current(dut, entry, record):
    record(inputs.greatest(inputs.bias_currents(block_of(dut, entry))))


@specs(("pgia", *OP_AMPS, "buffer"), "input_range*")
def test_input_range(dut, entry, record):
    record(**ranges.common_mode_range(block_of(dut, entry), entry))


@specs(("pgia", "pgda", *FOLLOWERS), "swing*")
def test_output_swing(dut, entry, record):
    record(**ranges.swing(block_of(dut, entry)))


@specs(("pgia", "pgda", *FOLLOWERS), "short_circuit*")
def test_short_circuit_current(dut, entry, record):
    record(ranges.short_circuit_current(block_of(dut, entry), entry.conditions["direction"], MOST_LOAD_AMPS))


@specs(OP_AMPS, "open_loop_gain")
def test_open_loop_gain(dut, entry, record):
    load = ["jig.load_2k"] if "load" in entry.conditions else []
    record(amplifier.open_loop_gain(block_of(dut, entry), entry.conditions["output"], *load))


@pytest.mark.spec("pgia.cmrr.*", "loop.cmrr", "opamp.cmrr", "share.cmrr")
def test_common_mode_rejection(dut, entry, record, shared):
    ratio = shared(amplifier.common_mode_gain, block_of(dut, entry), entry.conditions["delta_vcm"])
    record(
        amplifier.rejection(
            ratio + (drift.allowance(dut, "pgia.cmrr_drift") if "gain" in entry.conditions else 0)
        )
    )


@specs(("pgia", *FOLLOWERS), "psrr*")
def test_supply_rejection(dut, entry, record):
    record(amplifier.psrr(block_of(dut, entry), entry.conditions["delta_vs"], ANALOG_RAILS))
