"""`formation cycle --resume`, on cells in the process."""

import pytest

from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.resume import Unfinished
from pytest_formation.cycling.run import run_recipe
from pytest_formation.cycling.setup import Setup
from pytest_formation.station.inventory import reference_station

STEPS = [
    '{ do = "discharge", current = "550 mA", volts = 4.0 }',
    '{ do = "cc", current = "550 mA", volts = 4.2, until_charge = "0.1 Ah" }',
    '{ do = "rest", time = "5 min" }',
    '{ do = "discharge", current = "550 mA", volts = 3.0, time = "5 min" }',
]


class Crash(BaseException):
    pass


@pytest.fixture
def cycle(write_recipe, tmp_path):
    recipe = read_recipe(write_recipe(*STEPS, head="sample_seconds = 10"))

    def run(kind="cn0352", ends_at=None, how=Crash, folder=None, meddle=lambda setup: None):
        def progress(jobs, seconds):
            meddle(setup)
            if ends_at is not None and seconds >= ends_at:
                # What is on disk at this instant is all that a kill would leave.
                snapshot.update({path: path.read_bytes() for path in jobs[0].path.parent.iterdir()})
                raise how

        setup, snapshot = Setup(reference_station(), recipe, simulate=True), {}
        numbers = [1] if kind == "ad8450" else [1, 2]
        try:
            unfinished = folder and Unfinished.read(folder)
            return run_recipe(setup, kind, numbers, tmp_path / "results", progress, "", unfinished), setup
        except Crash:
            for path, content in snapshot.items():
                path.write_bytes(content)
            return Unfinished.read(path).run, setup

    return run


def figures(run):
    keys = ("charge_ah", "coulombic_efficiency", "skipped_steps", "cycles")
    return {row.case: row.value for row in run.measurements if row.spec.endswith(keys)}


@pytest.mark.parametrize("kind", ["smu", "ad8450", "cn0352"])
@pytest.mark.parametrize("how", [Crash, KeyboardInterrupt])
def test_a_run_that_is_cut_in_every_step_ends_with_the_figures_of_an_unbroken_one(cycle, kind, how):
    whole, _ = cycle(kind)
    run, _ = cycle(kind, 300, how)
    for seconds in (450, 300, None):
        assert run.verdict == "aborted"
        run, _ = cycle(kind, seconds, how, run.folder)
    assert (whole.verdict, run.verdict) == ("pass", "error")
    assert figures(run) == pytest.approx(figures(whole), rel=0.02)
    name = run.measurements[0].section
    assert [row.verdict for row in run.measurements if row.spec == f"{name}.gap"] == ["error"] * 3
    assert run.station_seconds == pytest.approx(whole.station_seconds, abs=60)


def test_a_cell_that_was_stopped_is_never_started_again(cycle):
    def overheat(setup):
        setup.cells["cn0352-255-1"].celsius = 50.0

    cut, _ = cycle(ends_at=100, meddle=overheat)
    run, setup = cycle(folder=cut.folder)
    assert run.verdict == "fail" and run.measurements[0].note.startswith("overtemperature")
    assert setup.cells["cn0352-255-1"].charged_ah < 0.003 and setup.cells["cn0352-255-2"].charged_ah > 0.09


def test_half_a_row_from_a_power_cut_is_dropped(cycle, user_formation):
    cut, _ = cycle(ends_at=100)
    with (data := cut.folder / "cn0352-255-1.bdf.csv").open("ab") as file:
        file.write(b"110.0,3.4,0.\0\0\0")
    resumed = user_formation("cycle", f"--resume={cut.folder}")
    assert resumed.status == 1 and "the run had died" in resumed.output and "Go on with" not in resumed.output
    assert b"\0" not in data.read_bytes() and user_formation("capacity", str(data)).status == 0
    assert "every channel has ended" in user_formation("cycle", f"--resume={cut.folder}").output


@pytest.mark.parametrize(
    ("arguments", "file", "change", "message"),
    [
        (["--channels=1"], "", None, "its channels"),
        (["--on=smu"], "", None, "another --on"),
        (["example"], "", None, "not the recipe that it began with"),
        ([], "recipe.toml", (b"0.1 Ah", b"0.2 Ah"), "not the one that it began with"),
        ([], "cycling.json", (b'"format": 1', b'"format": 2'), "no cycling.json that this release reads"),
        ([], "cn0352-255-2.bdf.csv", (b",", b";"), "cn0352-255-2.bdf.csv, line 1"),
    ],
)
def test_anything_but_the_same_run_is_refused_and_left_alone(
    cycle, user_formation, arguments, file, change, message
):
    cut, _ = cycle(ends_at=100, how=KeyboardInterrupt)
    if file:
        (cut.folder / file).write_bytes((cut.folder / file).read_bytes().replace(*change))
    before = {path: path.read_bytes() for path in cut.folder.iterdir()}
    refused = user_formation("cycle", *arguments, f"--resume={cut.folder}")
    assert refused.status == 2 and message in refused.output
    assert {path: path.read_bytes() for path in cut.folder.iterdir()} == before
