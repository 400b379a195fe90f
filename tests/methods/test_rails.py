"""What the rails do to a measurement, on the templates' own models."""

from pathlib import Path

import pytest

from pytest_formation.cli import new_part
from pytest_formation.errors import BenchError, ComplianceError, InputError, PartFault, RatingsError
from pytest_formation.methods import amplifier, inputs, noise, ranges
from pytest_formation.methods.jig import Amplifier
from pytest_formation.uncertainty import Beyond, expanded, nominal


@pytest.fixture
def part(tmp_path, capsys):
    def write(template="opamp", supply=None):
        new_part.command(folder := str(tmp_path / "amp"), template, supply)
        return folder

    return write


def op_amp(dut):
    return Amplifier(dut, ("amp", "off_matrix"))


@pytest.mark.parametrize(("volts", "rail"), [(5.0, "VCC"), (-5.0, "VEE")])
def test_a_load_draws_its_current_from_the_rail_on_its_side(part, powered, volts, rail):
    with powered(part()) as dut:
        op_amp(dut).wire("jig.load_2k")
        idle = {pin: dut.rail_current(pin) for pin in dut.rails}
        op_amp(dut).drive(volts)
        more = {pin: nominal(dut.rail_current(pin) - amps) for pin, amps in idle.items()}
    assert more == pytest.approx({"VCC": 0.0, "VEE": 0.0, rail: volts / 2e3}, abs=2e-5)


@pytest.mark.parametrize("read", ["meter", "fixed range", "source", "both"])
def test_no_reading_is_given_while_a_rail_is_at_its_limit(part, powered, read):
    with powered(part(), "amp.short_circuit=80") as dut:
        op_amp(dut).wire()
        op_amp(dut).drive(5.0)
        load = dut.force("JIG_OUT", 0.0, 0.1)
        readings = {
            "meter": lambda: dut.volts("JIG_OUT"),
            "fixed range": lambda: dut.volts("JIG_OUT", expected=1.0),
            "source": load.current,
            "both": lambda: dut.both_volts("JIG_OUT", "JIG_IN"),
        }
        with pytest.raises(ComplianceError, match="VCC is at its current limit of 50 mA"):
            readings[read]()
        dut.reset()
        dut.bench.commit()


@pytest.mark.parametrize("direction", ["source", "sink"])
def test_a_short_circuit_current_beyond_the_rails_limit_is_a_bound(part, powered, direction):
    with powered(part(), "amp.short_circuit=61") as dut:
        found = ranges.short_circuit_current(op_amp(dut), direction)
    assert found.relation == ">=" and nominal(found.reading) == pytest.approx(0.0485, rel=0.02)


@pytest.mark.parametrize("gain_db", [80, 100, 140])
def test_an_op_amps_cmrr_does_not_depend_on_its_gain(part, powered, gain_db):
    with powered(part(), "amp.cmrr=100", f"amp.open_loop_gain={gain_db}") as dut:
        found = amplifier.cmrr(op_amp(dut), 10.0)
        # A follower's error is 1 / CMRR - 1 / gain, by the textbook.
        follower, errors = op_amp(dut), []
        follower.wire()
        for volts in (-5.0, 5.0):
            follower.drive(volts)
            errors.append(nominal(follower.error()))
    assert nominal(found) == pytest.approx(100, abs=expanded(found))
    loaded = 1 + 240 / 2e3
    assert (errors[1] - errors[0]) / 10 == pytest.approx(
        1e-5 - 10 ** (-gain_db / 20) / loaded, abs=1e-6, rel=0.02
    )


def test_an_output_that_just_clips_is_not_taken_for_a_poor_gain(part, powered):
    folder = part()
    clipping = pytest.raises(PartFault, match="end of its swing between -5 V and 5 V")
    with powered(folder, "amp.swing.max=4.97") as dut, clipping:
        amplifier.open_loop_gain(op_amp(dut), 5.0)
    with powered(folder, "amp.open_loop_gain=60") as dut:
        assert nominal(amplifier.open_loop_gain(op_amp(dut), 5.0, "jig.load_2k")) == pytest.approx(
            60, abs=0.2
        )


def test_an_op_amps_input_range_does_not_end_at_its_swing(part, powered):
    folder = part()
    with powered(folder, "amp.swing.max=VCC - 4", "amp.input_range.max=VCC - 0.5") as dut:
        found = ranges.common_mode_range(op_amp(dut), dut.part.entry("amp.input_range"))["max"]
    assert nominal(found) == pytest.approx(11.5, abs=0.03)


def test_microamperes_of_bias_do_not_take_the_inverter_to_a_rail(part, powered):
    with powered(part(supply="5"), "amp.bias=2000", "amp.cmrr=90") as dut:
        found = amplifier.cmrr(op_amp(dut), 1.5)
        assert nominal(found) == pytest.approx(90, abs=expanded(found))
        bias = inputs.bias_currents(op_amp(dut))
    assert all(isinstance(each, Beyond) and each.relation == ">=" for each in bias)
    assert inputs.mean(bias).relation == ">="
    with pytest.raises(BenchError, match="both bias currents"):
        inputs.difference(bias)


def test_noise_that_a_poor_rejection_lets_in_from_the_rails_is_not_the_parts(part, powered):
    with powered(part(), "amp.psrr=55", "amp.noise_pp=0.35") as dut:
        found = noise.voltage_peak_to_peak(op_amp(dut), 1e-6)
    assert found.relation == "<=" and nominal(found.reading) > 0.35e-6


def test_the_guard_knows_a_pin_that_a_relay_grounds(part, powered):
    with powered(part(supply="5")) as dut:
        dut.close("amp", "jig.follower")
        with pytest.raises(RatingsError, match="0 V on INP is below its rating"):
            dut.set_rails(VEE=1.0)
        with pytest.raises(InputError, match="cannot close in by 10 V"):
            amplifier.psrr(op_amp(dut), 10.0, ("VEE", "VCC"))


def test_a_program_may_join_its_own_source_to_an_input_that_rests_at_mid_supply(part, powered):
    with powered(part(supply="5")) as dut:
        op_amp(dut).wire()
        assert nominal(op_amp(dut).output()) == pytest.approx(2.5, abs=0.01)
        dut.connect(dut.generator(), "DRIVE_P")
        dut.generator().sine(1e5, 0.01, 1.5)
        assert nominal(op_amp(dut).output()) == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize(
    ("template", "supply"), [("opamp", "1.8"), ("opamp", "+-15"), ("inamp", "1.8"), ("reference", "3.3")]
)
def test_each_template_passes_and_catches_its_defects(part, user_formation, template, supply):
    done = user_formation("selftest", part(template, supply), "--jobs=1")
    assert done.status == 0 and "0 escaped, 0 unresolvable" in done.output, done.output


def test_a_part_whose_negative_pin_is_wired_to_ground_is_measured_too(part, user_formation):
    folder = Path(part(supply="3.3"))
    for name, old, new in (
        ("part.toml", ', { pin = "VEE", current_limit = 0.05 }]', ']\ngrounds = ["VEE"]'),
        ("part.toml", ", VEE = 0", ""),
        ("board.toml", ', smu6 = "VEE"', ""),
    ):
        (folder / name).write_text((folder / name).read_text("utf-8").replace(old, new), "utf-8")
    done = user_formation("selftest", str(folder), "--specimens=2", "--jobs=1")
    assert "0 failures in 2 good specimens" in done.output and "outside their" not in done.output, done.output
