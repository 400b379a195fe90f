"""What a recipe reports, against the simulated cell and against sums made by hand."""

import re
from pathlib import Path

import pytest

from pytest_formation.analysis.cycling import Cycling
from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.run import run_recipe
from pytest_formation.cycling.setup import Setup
from pytest_formation.cycling.time_left import seconds_left
from pytest_formation.errors import InputError
from pytest_formation.simulation.lab.rack import bare_rack
from pytest_formation.station.inventory import load_station, reference_station

FULL = '{ do = "cc", current = "1C", volts = 4.2 }'
STATION = """
[instruments]
smu = {{ model = "{smu}", address = "GPIB::1" }}
dmm = {{ model = "{dmm}", address = "GPIB::2" }}
[cells.smu1]
{holder}
"""
THERMISTOR = 'thermistor = { meter = "dmm1", ohms = 10000, beta = 3435 }'


@pytest.fixture
def cycle(tmp_path):
    def run(recipe, kind="smu", station=None, progress=lambda setup, jobs, seconds: None):
        setup = Setup(station or reference_station(), read_recipe(recipe), simulate=True)
        run = run_recipe(setup, kind, [1], tmp_path / "results", lambda *now: progress(setup, *now))
        return run, setup.cells[run.measurements[0].section]

    return run


@pytest.fixture
def station_with(tmp_path):
    def load(holder, smu="keithley_2450", dmm="keysight_34465a"):
        (tmp_path / "bench.toml").write_text(STATION.format(smu=smu, dmm=dmm, holder=holder), "utf-8")
        return load_station(tmp_path / "bench.toml")

    return load


def values(run, key):
    return [row.value for row in run.measurements if row.spec.endswith(f".{key}")]


@pytest.mark.parametrize(
    ("cycles", "efficiencies"),
    [
        ([[1], [2, -2.7], [2, -1.9]], [None, 0.9, 0.95]),
        ([[-1, 2], [-1.8, 3], [-1.5, 1]], [None, 0.9, 0.5]),
        ([[4], [-1], [-1], [-1]], [None, None, None, 0.75]),
        ([[2, -1, 2, -2]], [0.75]),
        ([[4, -3], [0.02]], [0.75, None]),
    ],
)
def test_a_discharge_is_paired_with_the_charge_before_it(cycles, efficiencies):
    """Each number is the amperes of one hour."""
    hours = [(number, amps) for number, steps in enumerate(cycles, 1) for amps in steps]
    rows = [
        (3600 * (at + end), 3.7, amps, number) for at, (number, amps) in enumerate(hours) for end in (0, 1)
    ]
    totals = [each.total() for each in Cycling(*zip(*rows, strict=True)).cycles().values()]
    assert [total.coulombic_efficiency for total in totals] == pytest.approx(efficiencies)
    assert [total.energy_efficiency for total in totals] == pytest.approx(efficiencies)


def test_the_manual_s_recipe_counts_its_first_charge(cycle, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "cycling.md").read_text("utf-8")
    (tmp_path / "manual.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1], "utf-8")
    guesses = {}
    run, _ = cycle(
        tmp_path / "manual.toml",
        "cn0352",
        progress=lambda _, jobs, seconds: guesses.setdefault(
            jobs[0].cycle, seconds + seconds_left(jobs[0].course)
        ),
    )
    first, *later = values(run, "coulombic_efficiency")
    assert run.verdict == "pass" and first == pytest.approx(93.9, abs=0.1)
    assert first == pytest.approx(
        100 * values(run, "discharge_ah")[0] / sum(values(run, "charge_ah")[:2]), rel=1e-4
    )
    assert len(later) == 2 and all(99 < each < 100 for each in later)
    assert guesses[4] == pytest.approx(run.station_seconds, rel=0.01)
    assert (run.folder / "recipe.toml").read_bytes() == (tmp_path / "manual.toml").read_bytes()


@pytest.mark.parametrize("kind", ["smu", "ad8450", "cn0352"])
@pytest.mark.parametrize(
    ("steps", "skipped", "verdict"),
    [
        (['{ do = "discharge", current = "550 mA", volts = 4.2 }'] * 2, [2], "error"),
        (['{ do = "rest", time = "1 min" }'], [], "error"),
        (
            [
                '{ do = "discharge", current = "550 mA", volts = 4.2 }',
                '{ do = "cc", current = "550 mA", volts = 4.2, time = "5 s" }',
            ],
            [1],
            "pass",
        ),
    ],
)
def test_skipped_steps_are_reported_and_no_charge_is_no_pass(
    cycle, write_recipe, kind, steps, skipped, verdict
):
    run, _ = cycle(write_recipe(*steps), kind)
    assert (run.verdict, values(run, "skipped_steps")) == (verdict, skipped)
    assert any("moved no charge" in row.note for row in run.measurements) == (verdict == "error")


@pytest.mark.parametrize("smu", ["keithley_2450", "keithley_2400", "keysight_b2902a"])
@pytest.mark.parametrize(
    ("low", "high", "chemistry"), [(2.0, 3.65, "lfp"), (1.5, 2.7, "lto"), (1.5, 4.0, "sodium")]
)
def test_other_chemistries_run(cycle, write_recipe, station_with, smu, low, high, chemistry):
    steps = [
        f'{{ do = "{do}", current = "1C", volts = {v} }}' for do, v in (("cc", high), ("discharge", low))
    ]
    recipe = write_recipe(*steps, head="sample_seconds = 20")
    text = recipe.read_text("utf-8").replace("= 2.75", f"= {low}").replace("= 4.2", f"= {high}")
    recipe.write_text(text, "utf-8")
    run, cell = cycle(recipe, station=station_with("", smu))
    assert (run.verdict, cell.chemistry) == ("pass", chemistry) and cell.discharged_ah > 0.5
    assert values(run, "discharge_ah") == pytest.approx([cell.discharged_ah], rel=0.005)
    assert low - 0.05 < cell.extremes.least_volts < cell.extremes.most_volts < high + 0.05


def test_a_module_that_only_trickles_into_a_good_sodium_cell_does_not_fail_it(cycle, write_recipe):
    recipe = write_recipe('{ do = "cc", current = "950 mA", volts = 4.0 }', head="sample_seconds = 60")
    recipe.write_text(recipe.read_text("utf-8").replace("= 2.75", "= 1.5").replace("= 4.2", "= 4.0"), "utf-8")
    run, _ = cycle(recipe, "cn0352")
    assert run.verdict == "error" and "only trickles" in run.measurements[0].note


@pytest.mark.parametrize("smu", ["keithley_2450", "keithley_2400", "keysight_b2902a"])
@pytest.mark.parametrize(("four_wire", "lead_ohms"), [("true", 0.0), ("false", 0.05)])
def test_four_wires_leave_out_the_leads(cycle, write_recipe, station_with, smu, four_wire, lead_ohms):
    def compare(setup, jobs, seconds):
        cell, sample = setup.cells["smu1"], jobs[0].sample
        volts, ohms = cell.source()
        drops.append((sample.volts - volts - cell.amps * ohms) / sample.amps if sample.amps > 0.9 else None)

    drops = []
    recipe = write_recipe('{ do = "cc", current = "1C", volts = 4.2, time = "5 s" }')
    cycle(recipe, station=station_with(f"four_wire = {four_wire}", smu), progress=compare)
    assert drops[2] == pytest.approx(lead_ohms, abs=0.007)


@pytest.mark.parametrize("dmm", ["keysight_34465a", "keithley_dmm6500", "hp_3458a"])
def test_a_thermistor_on_a_meter_stops_a_hot_cell(cycle, write_recipe, station_with, dmm):
    def heat(setup, jobs, seconds):
        cell = setup.cells["smu1"]
        assert jobs[0].sample.celsius == pytest.approx(cell.celsius, abs=0.4)
        cell.ambient = 60.0

    recipe = write_recipe(FULL, head="sample_seconds = 5")
    run, cell = cycle(recipe, station=station_with(THERMISTOR, dmm=dmm), progress=heat)
    assert run.verdict == "fail" and run.measurements[0].note.startswith("overtemperature")
    assert 45 < cell.celsius < 45.6 and cell.amps == pytest.approx(0, abs=1e-6)


def test_a_thermistor_that_is_not_there_keeps_the_cell_from_starting(tmp_path, write_recipe, station_with):
    station = station_with(THERMISTOR)
    setup = Setup(station, read_recipe(write_recipe(FULL)), simulate=True)
    # The simulated bench is built without it.
    setup.rack = lambda twins, **more: Setup.rack(setup, lambda: bare_with_cell(), **more)

    def bare_with_cell():
        rack = bare_rack(station_with(""), setup.chance, setup.virtual_clock)
        rack.cells.put("smu1", "smu1", setup.new_cell("smu1"))
        return rack

    run = run_recipe(setup, "smu", [1], tmp_path / "results", None)
    assert run.verdict == "fail" and "open or shorted" in run.measurements[0].note
    assert setup.cells["smu1"].charged_ah < 1e-6


@pytest.mark.parametrize(
    ("holder", "message"),
    [
        (THERMISTOR.replace("dmm1", "dmm2"), r"cells.smu1.thermistor.meter: 'dmm2' .* did you mean 'dmm1'"),
        (THERMISTOR.replace("10000", "10"), "ohms"),
        ("fourwire = true", "did you mean 'four_wire'"),
        ("[cells.smu2]", "cells.smu2: that is no SMU's port"),
    ],
)
def test_a_wrong_holder_is_refused(station_with, holder, message):
    with pytest.raises(InputError, match=message):
        station_with(holder)


@pytest.mark.parametrize("kind", ["smu", "ad8450", "cn0352"])
def test_a_sleep_of_the_whole_computer_is_counted_and_is_no_pass(cycle, write_recipe, kind):
    def sleep_once(setup, jobs, seconds):
        if 20 < seconds < 100:
            setup.clock.sleep(3 * 3600)

    step = '{ do = "cc", current = "550 mA", volts = 4.2, until_charge = "0.3 Ah" }'
    run, cell = cycle(write_recipe(step, head="sample_seconds = 10"), kind, progress=sleep_once)
    (charge,) = (row for row in run.measurements if row.spec.endswith("charge_ah"))
    assert run.verdict == "error" and values(run, "gap") == pytest.approx([3 * 3600], rel=0.01)
    assert abs(charge.value - cell.charged_ah) < charge.uncertainty
    # Only the module has a timer of its own. The others hold the step's voltage.
    assert (cell.charged_ah < 0.301) == (kind == "cn0352") and cell.extremes.most_volts < 4.25
