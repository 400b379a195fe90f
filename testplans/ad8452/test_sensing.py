"""The entries that only the in-amp and the difference amplifier have."""

from dataclasses import replace

import pytest

from pytest_formation.methods import amplifier, drift, inputs, ranges, search

from .blocks import ANALOG_RAILS, REFERENCE_PINS, block_name, block_of

spec = pytest.mark.spec


def gain_case(dut, entry):
    """The method and its arguments, as `shared` takes them."""
    block, conditions = block_of(dut, entry), entry.conditions
    return amplifier.gain, block, conditions.get("input") or conditions["output"] / abs(block.gain)


def common_mode_case(dut, entry):
    method = amplifier.common_mode_gain if block_name(entry) == "inamp" else amplifier.output_common_mode_gain
    return method, block_of(dut, entry), entry.conditions["delta_vcm"]


@spec("*amp.gain")
def test_gain(dut, entry, record, shared):
    record(shared(*gain_case(dut, entry)))


@spec("*amp.gain_error")
def test_gain_error(dut, entry, record, shared):
    error = amplifier.gain_error(block_of(dut, entry), shared(*gain_case(dut, entry)))
    record(error + drift.allowance(dut, f"{block_name(entry)}.gain_drift"))


@spec("*amp.gain_drift")
def test_gain_drift(dut, entry, record, shared):
    record(drift.fraction_per_degree(shared.across(*gain_case(dut, entry))))


@spec("*amp.cmrr")
def test_common_mode_rejection(dut, entry, record, shared):
    ratio = shared(*common_mode_case(dut, entry))
    record(amplifier.rejection(ratio + drift.allowance(dut, f"{entry.spec}_drift")))


@spec("*amp.cmrr_drift")
def test_common_mode_drift(dut, entry, record, shared):
    record(drift.per_degree(shared.across(*common_mode_case(dut, entry))))


@spec("*amp.swing")
def test_swing(dut, entry, record):
    """The reference pins take the output most of the way, as a gain of 0.4 cannot within the ratings."""
    block, name = block_of(dut, entry), block_name(entry)
    block.wire("load_10k", f"{name}.tie_reference")
    for end, rail in zip(("min", "max"), block.rails, strict=True):
        dut.force(REFERENCE_PINS[name][0], 0.7 * rail)
        block.drive(0.4 * rail / block.gain)
        record(block.output(expected=rail), end=end)


@spec("*amp.reference_range")
def test_reference_range(dut, entry, record):
    name = block_name(entry)
    pin = REFERENCE_PINS[name][0]
    record(**ranges.reference_range(block_of(dut, entry), entry, pin, f"{name}.tie_reference"))


@spec("*amp.level_shift")
def test_level_shift(dut, entry, record):
    record(amplifier.level_shift(block_of(dut, entry), entry.spec))


@spec("*amp.level_shift_scale")
def test_level_shift_scale(dut, entry, record):
    record(amplifier.level_shift_scale(block_of(dut, entry), REFERENCE_PINS[block_name(entry)][1]))


@spec("inamp.*_impedance")
def test_inamp_impedance(dut, entry, record):
    inamp = replace(block_of(dut, entry), relays=("inamp", "inamp.raised"))
    if "delta_vcm" in entry.conditions:
        record(inputs.high_common_mode_impedance(inamp, entry.conditions["delta_vcm"]))
    else:
        record(inputs.high_differential_impedance(inamp, peak=5.0 / inamp.gain))


@spec("inamp.reference_bias")
def test_reference_bias(dut, record):
    dut.close("inamp.from_reference")
    record(dut.force("DRIVE_P", 0.0, compliance=100e-6).current())


@spec("diffamp.offset")
def test_diffamp_offset(dut, entry, record, shared):
    offset = shared(amplifier.output_offset, block_of(dut, entry))
    record(offset + drift.allowance(dut, "diffamp.offset_drift"))


@spec("diffamp.offset_drift")
def test_diffamp_offset_drift(dut, entry, record, shared):
    record(drift.per_degree(shared.across(amplifier.output_offset, block_of(dut, entry))))


@spec("diffamp.differential_range")
def test_diffamp_differential_range(dut, entry, record):
    record(**ranges.differential_range(block_of(dut, entry), entry, dut.rating("BVP")))


@spec("diffamp.common_mode_range")
def test_diffamp_common_mode_range(dut, entry, record):
    """The table's range is already beyond the ratings, so the search goes no further."""
    record(**ranges.common_mode_range(block_of(dut, entry), entry, search.bounds(dut, entry)))


@spec("diffamp.differential_impedance")
def test_diffamp_differential_impedance(dut, entry, record):
    record(inputs.differential_impedance(block_of(dut, entry)))


@spec("diffamp.common_mode_impedance")
def test_diffamp_common_mode_impedance(dut, entry, record):
    record(inputs.common_mode_impedance(block_of(dut, entry)))


@spec("diffamp.psrr")
def test_diffamp_supply_rejection(dut, entry, record):
    block = block_of(dut, entry)
    leak = amplifier.supply_gain(block, entry.conditions["delta_vs"], ANALOG_RAILS)
    record(amplifier.rejection(leak * block.gain))
