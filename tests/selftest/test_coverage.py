"""The coverage report, and the defects that it needs: those of one condition, and functions that are dead."""

import shutil

import pytest

from pytest_formation.parts import find_part


@pytest.mark.parametrize(
    ("part", "defect", "bad"),
    [
        ("ad8450", "pgda.offset=900@gain=0.4,supply=dual", {"pgda.offset-supply=dual-gain=0.4"}),
        (
            "ad8452",
            "loop.offset=300@mode=discharge,amplifier=cv",
            {"loop.offset-amplifier=cv-mode=discharge"},
        ),
        ("adp3811", "reference.accuracy=3@temperature=85", {"reference.accuracy-temperature=85"}),
        ("cn0352", "current.gain_error=2@channel=5", {"current.gain_error-channel=5"}),
    ],
)
def test_a_confined_defect_shows_in_its_own_case_and_in_no_other(user_pytest, part, defect, bad):
    run = user_pytest(f"--dut={part}", "-q", f"--dut-spec={defect.partition('=')[0]}", f"--sim-set={defect}")
    assert {row["case"] for row in run.rows if row["verdict"] != "pass"} == bad
    assert len(run.rows) > len(bad)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--sim-set=pgia.offset=5@gain=67", "It can at gain=26, gain=66"),
        ("--sim-set=pgia.offset=5@gain", "give each condition one value"),
        ("--sim-set=pgia.offset=5@temperature=850", "no test reaches 850 °C"),
        ("--sim-fault=dead:ovq", "no function 'ovq'; it has"),
    ],
)
def test_a_defect_that_the_model_cannot_have_is_refused(user_pytest, option, cause):
    run = user_pytest("--dut=ad8450", option)
    assert run.status == 4 and cause in run.output


def test_a_part_that_first_overloads_a_source_still_ends_as_a_failure(user_pytest):
    run = user_pytest("--dut=ad8450", "--dut-plan=production", "-q", "--sim-fault=dead:cc")
    verdicts = [row["verdict"] for row in run.rows]
    assert verdicts.index("error") < verdicts.index("fail")
    assert run.about["verdict"] == "fail"


def test_without_its_screen_a_dead_protection_is_reported_as_an_escape(user_formation, tmp_path):
    folder = shutil.copytree(find_part("adp3811").folder, tmp_path / "mine")
    arguments = "selftest", "./mine:adp3811", "--plan=production", "--fault=dead:overvoltage", "--jobs=1"
    assert "caught by screen.overvoltage.threshold" in user_formation(*arguments).output
    (folder / "screens.csv").unlink()
    run = user_formation(*arguments)
    assert run.status == 1 and "ESCAPED dead:overvoltage: it passes every test" in run.output
    with (folder / "production.toml").open("a", encoding="utf-8") as file:
        file.write('[[escapes]]\nfaults = ["dead:*"]\nreason = "Our pack has its own protector."\n')
    run = user_formation(*arguments)
    assert run.status == 0 and "Escaped: Our pack has its own protector." in run.output
    assert "0 caught, 1 escaped, 0 untestable" in run.output


@pytest.mark.parametrize("part", ["adp3810-4.2", "adp3806-12.6"])
def test_a_seeded_sample_of_the_coverage_report(user_formation, part):
    run = user_formation("selftest", part, "--plan=production", "--sample=3", "--seed=1", "--jobs=1")
    assert run.status == 0, run.output
    assert "caught by contact check" in run.output and "at its limits" in run.output
