"""The DC entries that only the PGIA and the PGDA have."""

import pytest

from pytest_formation.methods import amplifier, drift, inputs, ranges

from .blocks import ANALOG_RAILS, block_of, gain_number, specs

SENSING = ("pgia", "pgda")
REFERENCE_PINS = {"pgia": ("ISREFL", "ISREFH"), "pgda": ("BVREFL", "BVREFH")}


def input_peak(entry) -> float:
    conditions = entry.conditions
    return conditions["input"] if "input" in conditions else conditions["output"] / conditions["gain"]


@specs(SENSING, "gain.*")
def test_gain(dut, entry, record, shared):
    record(shared(amplifier.gain, block_of(dut, entry), input_peak(entry)))


@specs(SENSING, "gain_error")
def test_gain_error(dut, entry, record, shared):
    block = block_of(dut, entry)
    record(amplifier.gain_error(block, shared(amplifier.gain, block, input_peak(entry))))


@specs(SENSING, "gain_drift")
def test_gain_drift(dut, entry, record, shared):
    record(drift.fraction_per_degree(shared.across(amplifier.gain, block_of(dut, entry), input_peak(entry))))


@pytest.mark.spec("pgia.nonlinearity")
def test_pgia_nonlinearity(dut, entry, record):
    pgia = block_of(dut, entry)
    pgia.wire("jig.load_2k", f"pgia.bridge{gain_number(dut, entry)}")
    record(
        amplifier.nonlinearity(
            pgia, entry.conditions["output"], lambda volts: dut.force("NULL_N", volts).forced(), 1.0
        )
    )


@pytest.mark.spec("pgda.nonlinearity")
def test_pgda_nonlinearity(dut, entry, record):
    pgda = block_of(dut, entry)
    pgda.wire("jig.load_2k", "pgda.bridge", f"pgda.bridge{gain_number(dut, entry)}")

    def drive(output: float):
        # Half on each input, as the lowest gain needs 50 V between them.
        half = output / pgda.gain / 2
        return (dut.force("DRIVE_P", half).forced() - dut.force("DRIVE_N", -half).forced()) * pgda.gain

    record(amplifier.nonlinearity(pgda, entry.conditions["output"], drive, 1 / (1 + pgda.gain)))


@specs(SENSING, "reference_range")
def test_reference_range(dut, entry, record):
    name = entry.spec.partition(".")[0]
    record(
        **ranges.reference_range(
            block_of(dut, entry), entry, REFERENCE_PINS[name][0], f"{name}.tie_reference"
        )
    )


@specs(SENSING, "level_shift")
def test_level_shift(dut, entry, record):
    record(amplifier.level_shift(block_of(dut, entry), entry.spec))


@specs(SENSING, "level_shift_scale")
def test_level_shift_scale(dut, entry, record):
    record(amplifier.level_shift_scale(block_of(dut, entry), REFERENCE_PINS[entry.spec.partition(".")[0]][1]))


@pytest.mark.spec("pgia.bias", "pgia.offset_current")
def test_pgia_input_current(dut, entry, record, shared):
    combine = inputs.difference if "offset" in entry.spec else inputs.mean
    currents = shared(inputs.bias_currents, block_of(dut, entry))
    record(combine(currents) + drift.allowance(dut, f"{entry.spec}_drift"))


@pytest.mark.spec("pgia.bias_drift", "pgia.offset_current_drift")
def test_pgia_input_current_drift(dut, entry, record, shared):
    combine = inputs.difference if "offset" in entry.spec else inputs.mean
    points = shared.across(inputs.bias_currents, block_of(dut, entry))
    record(drift.per_degree([(celsius, combine(currents)) for celsius, currents in points]))


@pytest.mark.spec("pgia.overvoltage_range")
def test_pgia_overvoltage(dut, entry, record):
    record(**ranges.overvoltage_range(dut, entry, entry.conditions["pin"]))


@pytest.mark.spec("pgia.differential_impedance")
def test_pgia_differential_impedance(dut, entry, record):
    pgia = block_of(dut, entry)
    # As much as the output can take beside what the bias current makes across 10 MΩ.
    record(inputs.high_differential_impedance(pgia, peak=5.0 / pgia.gain))


@pytest.mark.spec("pgia.common_mode_impedance")
def test_pgia_common_mode_impedance(dut, entry, record):
    record(inputs.high_common_mode_impedance(block_of(dut, entry), entry.conditions["delta_vcm"]))


@pytest.mark.spec("pgia.reference_bias")
def test_pgia_reference_bias(dut, entry, record):
    block_of(dut, entry).wire()
    record(dut.force("DRIVE_P", 0.0, compliance=100e-6).current())


@pytest.mark.spec("pgia.cmrr_drift")
def test_pgia_common_mode_drift(dut, entry, record, shared):
    span = entry.conditions["delta_vcm"]
    record(drift.per_degree(shared.across(amplifier.common_mode_gain, block_of(dut, entry), span)))


@pytest.mark.spec("pgda.offset")
def test_pgda_offset(dut, entry, record, shared):
    record(shared(amplifier.output_offset, block_of(dut, entry)) + drift.allowance(dut, "pgda.offset_drift"))


@pytest.mark.spec("pgda.offset_drift")
def test_pgda_offset_drift(dut, entry, record, shared):
    record(drift.per_degree(shared.across(amplifier.output_offset, block_of(dut, entry))))


@pytest.mark.spec("pgda.differential_range.*")
def test_pgda_differential_range(dut, entry, record):
    record(**ranges.differential_range(block_of(dut, entry), entry, dut.rating("BVP0")))


@pytest.mark.spec("pgda.common_mode_range.*")
def test_pgda_common_mode_range(dut, entry, record):
    record(**ranges.common_mode_range(block_of(dut, entry), entry, dut.rating("BVP0")))


@pytest.mark.spec("pgda.differential_impedance.*")
def test_pgda_differential_impedance(dut, entry, record):
    record(inputs.differential_impedance(block_of(dut, entry)))


@pytest.mark.spec("pgda.common_mode_impedance.*")
def test_pgda_common_mode_impedance(dut, entry, record):
    record(inputs.common_mode_impedance(block_of(dut, entry)))


@pytest.mark.spec("pgda.cmrr")
def test_pgda_common_mode_rejection(dut, entry, record, shared):
    span = entry.conditions["delta_vcm"]
    ratio = shared(amplifier.output_common_mode_gain, block_of(dut, entry), span)
    record(amplifier.rejection(ratio + drift.allowance(dut, "pgda.cmrr_drift")))


@pytest.mark.spec("pgda.cmrr_drift")
def test_pgda_common_mode_drift(dut, entry, record, shared):
    span = entry.conditions["delta_vcm"]
    record(drift.per_degree(shared.across(amplifier.output_common_mode_gain, block_of(dut, entry), span)))


@pytest.mark.spec("pgda.psrr")
def test_pgda_supply_rejection(dut, entry, record):
    pgda = block_of(dut, entry)
    record(
        amplifier.rejection(
            amplifier.supply_gain(pgda, entry.conditions["delta_vs"], ANALOG_RAILS) * pgda.gain
        )
    )
