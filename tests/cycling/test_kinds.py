"""One recipe on each kind of channel, judged by what the simulated cell went through."""

import pytest

from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.kinds import parse_numbers
from pytest_formation.cycling.run import run_recipe
from pytest_formation.cycling.setup import Setup
from pytest_formation.errors import InputError
from pytest_formation.station.inventory import reference_station

KINDS = ["smu", "ad8450", "cn0352"]


@pytest.fixture
def cycle(short_recipe, tmp_path):
    """`meddle` changes the first cell at `at` seconds, or before the start."""

    def run(kind, numbers=(1,), meddle=None, at=None):
        setup = Setup(reference_station(), read_recipe(short_recipe), simulate=True)
        new_cell = setup.new_cell

        def spoil(cell):
            vars(cell).update(meddle)
            cell.carry(0, 0)

        def spoilt(name):
            cell = new_cell(name)
            if meddle and at is None and name.endswith(("1", "ad8450")):
                spoil(cell)
            return cell

        def progress(jobs, seconds):
            if at and seconds >= at:
                spoil(setup.cells[jobs[0].name])

        setup.new_cell = spoilt
        run = run_recipe(setup, kind, numbers, tmp_path, progress)
        return run, setup.cells[run.measurements[0].section]

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_capacity_is_within_half_a_percent_of_the_cell_s(cycle, kind):
    run, cell = cycle(kind)
    rows = {row.spec.rpartition(".")[2]: row for row in run.measurements}
    assert (run.verdict, run.info.simulated) == ("pass", True)
    assert cell.discharged_ah > 0.5
    assert rows["charge_ah"].value == pytest.approx(cell.charged_ah, rel=0.005)
    assert rows["discharge_ah"].value == pytest.approx(cell.discharged_ah, rel=0.005)
    assert any("differential capacity" in trace.title for _, trace in run.traces())


@pytest.mark.parametrize("kind", ["smu", "ad8450"])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"fitted": "missing"}, "missing cell"),
        ({"fitted": "reversed"}, "reversed cell"),
        ({"state_of_charge": 1.1}, "overvoltage"),
    ],
)
def test_a_bad_cell_is_never_driven(cycle, kind, change, reason):
    run, cell = cycle(kind, meddle=change)
    assert run.verdict == "fail" and run.measurements[0].note.startswith(reason)
    assert cell.charged_ah + cell.discharged_ah < 1e-6


@pytest.mark.parametrize("kind", ["smu", "ad8450"])
def test_a_cell_that_is_pulled_out_does_not_pass_for_a_full_one(cycle, kind):
    run, _ = cycle(kind, meddle={"fitted": "missing"}, at=60)
    assert run.verdict == "fail" and run.station_seconds < 100


@pytest.mark.parametrize(
    ("kind", "numbers", "message"),
    [
        ("cn352", None, "did you mean 'cn0352'"),
        ("adp3811", None, "cannot cycle a cell"),
        ("cn0352", [8], "channel is 0 to 7, not 8"),
        ("cn0352", [1, 1], "each once"),
        ("smu", [9], "has no smu9"),
        ("ad8450", [2], "channel 1 only"),
    ],
)
def test_a_wrong_choice_of_channels_leaves_no_run(cycle, tmp_path, kind, numbers, message):
    with pytest.raises(InputError, match=message):
        cycle(kind, numbers)
    assert not list(tmp_path.glob("*/run.json"))


@pytest.mark.parametrize(("kind", "message"), [("smu", "at most 1.05 A"), ("ad8450", "to 1.2 A, not 1.3 A")])
def test_a_current_beyond_the_channel_is_refused(cycle, short_recipe, kind, message):
    short_recipe.write_text(
        short_recipe.read_text(encoding="utf-8").replace('"1C"', '"1.3 A"'), encoding="utf-8"
    )
    with pytest.raises(InputError, match=message):
        cycle(kind)


def test_channel_lists():
    assert parse_numbers("0-2, 6") == [0, 1, 2, 6]
    for text in ("", "3-1", "a", "1,,2"):
        with pytest.raises(InputError, match="0-3,6"):
            parse_numbers(text)
