"""The cycler on simulated CN0352 channels, judged by what the cells themselves went through."""

import csv

import pytest

from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.cycler import Cycler
from pytest_formation.cycling.record import cycle_rows, ledger_of, outcome_row
from pytest_formation.errors import InputError
from pytest_formation.results.record import RecordError
from pytest_formation.testplans.cn0352.channel import ModuleChannel, SharedModule

CELL = """
format = 1
[cell]
capacity_ah = 0.55
min_volts = 2.75
max_volts = 4.2
max_charge_amps = 1.3
max_discharge_amps = 3
min_celsius = 10
max_celsius = 45
[[cycles]]
"""
CHARGE = '{ do = "cccv", current = "1C", volts = 4.2, until_current = "C/10" }'
DISCHARGE = '{ do = "discharge", current = "1C", volts = 3.0 }'


@pytest.fixture
def rig(make_rig):
    return make_rig(ids=(1, 2), capacity_ah=0.55)


@pytest.fixture
def cycle(rig, tmp_path):
    """Runs on two channels of one module and one of another. `meddle` acts once, at `at` seconds."""

    def run(*steps, repeat=1, meddle=None, at=100, cell=CELL):
        path = tmp_path / "recipe.toml"
        path.write_text(f"{cell}repeat = {repeat}\nsteps = [{', '.join(steps)}]", encoding="utf-8")
        first, second = (SharedModule(module) for module in rig.bus.scan([1, 2]))
        channels = [ModuleChannel(first, 0), ModuleChannel(first, 1), ModuleChannel(second, 0)]
        waiting = [meddle] if meddle else []

        def progress(jobs, seconds):
            if waiting and seconds >= at:
                waiting.pop()()

        return Cycler(read_recipe(path), channels, rig.clock).run(tmp_path, simulated=True, progress=progress)

    return run


def rows_of(job):
    with job.path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_capacity_is_what_the_cells_took_and_gave(rig, cycle):
    jobs = cycle(CHARGE, '{ do = "rest", time = "95 s" }', DISCHARGE, repeat=2)
    assert ledger_of(jobs).verdict() == "pass"
    for job, cell in zip(jobs, (rig.cells[0], rig.cells[1], rig.cells[8]), strict=True):
        rows = {row.case.partition(".")[2]: row for row in cycle_rows(job)}
        for key in ("charge", "discharge"):
            found = sum(rows[f"{key}_ah-cycle={number}"].value for number in (1, 2))
            assert found == pytest.approx(getattr(cell, f"{key}d_ah"), rel=0.005)
        assert 3.3 < rows["discharge_wh-cycle=2"].value / rows["discharge_ah-cycle=2"].value < 3.8
        assert 97 < rows["coulombic_efficiency-cycle=2"].value < 100.3
        rest = [float(row["Test Time / s"]) for row in rows_of(job) if row["Step Count / 1"] == "2"]
        assert rest[-1] - rest[0] == pytest.approx(95, abs=0.2)
    assert not any(rig.true_amps())


def test_each_end_condition_ends_its_step(cycle):
    job = cycle(
        '{ do = "cc", current = "550 mA", volts = 4.2, until_charge = "20 mAh" }',
        '{ do = "cc", current = "550 mA", volts = 3.95 }',
        '{ do = "discharge", current = "2C", volts = 3.0, time = "1 min" }',
        '{ do = "discharge", current = "2C", volts = 3.3 }',
        '{ do = "discharge", current = "0.5C", volts = 3.2 }',
    )[0]
    steps = {}
    for row in rows_of(job):
        steps.setdefault(int(row["Step Count / 1"]), []).append([float(v) for v in list(row.values())[:3]])
    assert (steps[1][-1][0] - steps[1][0][0]) * steps[1][1][2] / 3.6 == pytest.approx(20, rel=0.005)
    assert steps[2][-1][1] == pytest.approx(3.95, abs=0.005)
    assert steps[3][-1][0] - steps[3][0][0] == pytest.approx(60, abs=0.2)
    for step, amps, volts in ((4, -1.1, 3.3), (5, -0.275, 3.2)):
        assert steps[step][1][2] == pytest.approx(amps, rel=0.01)
        assert min(row[1] for row in steps[step]) == pytest.approx(volts, abs=0.015)


@pytest.mark.parametrize("at", [None, 100], ids=["from the start", "later"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"fitted": "missing"}, "missing cell"),
        ({"fitted": "reversed"}, "reversed cell"),
        ({"state_of_charge": 1.1}, "overvoltage"),
        ({"ambient": 60, "celsius": 50}, "overtemperature"),
    ],
)
def test_a_bad_cell_stops_its_own_channel_only(rig, cycle, change, reason, at):
    def spoil():
        rig.true_amps()
        vars(rig.cells[0]).update(change)
        rig.cells[0].carry(0, 0)

    if at is None:
        spoil()
    jobs = cycle('{ do = "cc", current = "1C", volts = 4.2, time = "5 min" }', meddle=at and spoil)
    assert [job.status for job in jobs] == ["stopped", "finished", "finished"]
    assert jobs[0].reason.startswith(reason)
    assert [row.spec.rpartition(".")[2] for row in cycle_rows(jobs[1])] == ["charge_ah", "charge_wh"]
    assert rig.cells[0].charged_ah * 3600 / 0.55 <= (at + 6 if at else 0)
    assert (ledger_of(jobs).verdict(), outcome_row(jobs[0]).verdict, list(cycle_rows(jobs[0]))) == (
        "fail",
        "fail",
        [],
    )


def test_a_cell_that_never_fills_is_stopped(rig, cycle):
    rig.cells[0].leak_ohms = 20.0
    job = cycle(CHARGE, cell=CELL.replace("= 45", "= 125"))[0]
    assert job.reason.startswith("overcapacity")
    assert rig.cells[0].charged_ah == pytest.approx(1.5 * 0.55, rel=0.01)


def test_a_lost_module_stops_itself_and_the_other_goes_on(rig, cycle):
    jobs = cycle(CHARGE, meddle=lambda: rig.segment.modules.pop(0))
    assert [job.status for job in jobs] == ["lost", "lost", "finished"]
    assert "does not answer" in jobs[0].reason and "NOT CONFIRMED OFF" in jobs[0].reason
    assert ledger_of(jobs).verdict() == "error"
    assert not any(rig.true_amps())
    assert rig.cells[0].charged_ah * 3600 / 0.55 == pytest.approx(130, rel=0.03)


@pytest.mark.parametrize("damage", ["checksum", "lost_reply", "lost_request"])
@pytest.mark.parametrize("count", [3, 7, 20])
def test_a_link_that_comes_back_lets_the_step_go_on(rig, cycle, damage, count):
    step = '{ do = "cc", current = "1C", volts = 4.2, until_charge = "0.1 Ah" }'
    jobs = cycle(step, meddle=lambda: rig.segment.damage.extend([damage] * count))
    assert [job.status for job in jobs] == ["finished"] * 3
    assert [gap.cause for gap in jobs[0].course.tally.gaps] == ["link"]
    for job, cell in zip(jobs, (rig.cells[0], rig.cells[1], rig.cells[8]), strict=True):
        doubt = sum(gap.doubt_ah for gap in job.course.tally.gaps)
        assert 0.0995 - 2 * doubt < cell.charged_ah < 0.1005
        assert job.data.total().charge_ah == pytest.approx(cell.charged_ah, abs=0.0005 + doubt)
    assert not any(rig.true_amps())


def test_a_reset_of_the_module_is_not_the_end_of_a_step(rig, cycle):
    job = cycle(CHARGE, meddle=rig.modules[0].reset)[0]
    assert job.status == "lost" and "was reset" in job.reason


@pytest.mark.parametrize(("raised", "seen"), [(KeyboardInterrupt,) * 2, (OSError, RecordError)])
def test_an_interruption_turns_every_channel_off_and_keeps_the_data(rig, cycle, tmp_path, raised, seen):
    def interrupt():
        assert sum(map(bool, rig.true_amps())) == 3
        raise raised

    with pytest.raises(seen):
        cycle(CHARGE, meddle=interrupt)
    assert not any(rig.true_amps())
    assert (tmp_path / "cn0352-2-0.bdf.csv").read_text(encoding="utf-8").count(",\n") == 11


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('{ do = "cc", current = "0.2 A", volts = 4.1 }', "the nearest is 0.55 A"),
        ('{ do = "cccv", current = "1C", volts = 4.15, time = "1 h" }', "no end voltage of 4.15 V"),
        ('{ do = "cccv", current = "1C", volts = 4.2, until_current = "10 mA" }', "ends at 0.0325 A or more"),
        ('{ do = "discharge", current = "2.5 A", volts = 3 }', "0.001 to 2 A"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused_before_anything_starts(rig, cycle, step, message):
    with pytest.raises(InputError, match=rf"steps\[2\]: .*{message}"):
        cycle(DISCHARGE, step)
    assert rig.cells[0].discharged_ah == 0


def test_batterydf_accepts_the_file(cycle):
    bdf = pytest.importorskip("bdf")
    job = cycle('{ do = "discharge", current = "1C", volts = 3.0, time = "1 min" }')[0]
    assert bdf.validate(job.path)["ok"]
