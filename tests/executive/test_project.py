"""A user's project: its conftest files, its options, and its code as it is edited."""

import json
import subprocess
import sys

import pytest

GUARD = """
import pytest

@pytest.fixture(autouse=True)
def idle_guard(dut, check):
    check("idle current", dut.rail_current("VCC"), max=1, unit="mA")
"""
HOOKS = """
def pytest_runtest_call(item):
    with open("calls", "a") as file:
        file.write(item.name + "\\n")

def pytest_runtest_logreport(report):
    open("reported", "w").close()
"""
OWN_OPTIONS = """
def pytest_addoption(parser):
    parser.addoption("--station", default="north")
    parser.addoption("--simulate", type=int, default=3)
    parser.addoption("--dut", default="toaster")
    parser.addoption("--seed", dest="sim_seed", default="x")
"""


@pytest.mark.parametrize("place", ["conftest.py", "myamp/conftest.py"])
def test_a_guard_in_a_conftest_fails_the_unit_under_every_command(project, place):
    project.write(place, GUARD)
    assert project.pytest().agreed() == "fail"
    assert project.pytest("myamp/test_amp.py").agreed() == "fail"
    lot = project.formation("lot", "myamp", "--count=2")
    assert lot.output.count("FAIL (SIMULATED)") == 2 and lot.head["bin"]["hard"] == 2
    selftest = project.formation("selftest", "myamp", "--spec=amp.offset")
    assert selftest.status == 1 and "idle current" in selftest.output


def test_a_conftest_applies_to_an_installed_part(project):
    project.write("conftest.py", GUARD.replace("max=1", "max=0.001") + HOOKS)
    assert project.pytest("-x", dut="adp3810-4.2").agreed() == "fail"
    assert project.formation("lot", "adp3810-4.2", "--count=1").verdict == "fail"
    assert len((project.home / "calls").read_text().splitlines()) == 2


@pytest.mark.parametrize("place", ["conftest.py", "myamp/conftest.py"])
def test_hooks_are_called_for_every_unit_of_a_lot(project, place):
    project.write(place, HOOKS)
    assert project.formation("lot", "myamp", "--count=2").status == 0
    calls = (project.home / "calls").read_text().splitlines()
    assert len(calls) == 10 and calls[:5] == calls[5:] and (project.home / "reported").exists()


def test_each_unit_of_a_lot_gets_its_fixtures_afresh_even_after_a_failure(project):
    project.write(
        "conftest.py",
        """
        import pytest

        @pytest.fixture(scope="session", autouse=True)
        def lid():
            print("<closed>")
            yield
            print("<opened>")
        """,
    )
    lot = project.formation("lot", "myamp", "--count=3", "--sim-set=amp.cmrr=50")
    assert [line for line in lot.output.split() if line.startswith(("<", "FAIL"))] == [
        "<closed>",
        "<opened>",
        "FAIL",
    ] * 3


def test_a_lot_takes_the_projects_settings_but_writes_only_its_own_files(project):
    project.write("pytest.ini", "[pytest]\naddopts = -v -n2 --junitxml=j.xml --alluredir=a --timeout=0.5")
    assert project.formation("lot", "myamp", "--count=1").verdict == "pass"
    assert not (project.home / "j.xml").exists() and not (project.home / "a").exists()
    project.edit("myamp/test_amp.py", "    amp.wire()", "    __import__('time').sleep(60)")
    lot = project.formation("lot", "myamp", "--count=1", "--lot=other")
    assert (lot.status, lot.verdict) == (1, "error") and "Timeout" in lot.notes("error")


def test_a_conftest_may_replace_one_of_our_fixtures(project):
    project.write("conftest.py", "import pytest\n@pytest.fixture\ndef dmm(dut):\n    return dut.dmm(2)")
    assert project.test("def test_it(dmm, check): check('port', int(dmm.port[-1]), min=2)").agreed() == "pass"


@pytest.mark.parametrize("place", ["conftest.py", "deep/down/conftest.py"])
def test_a_project_keeps_its_own_options(project, place):
    project.write(place, OWN_OPTIONS)
    project.write(
        "deep/down/test_it.py",
        """
        def test_it(pytestconfig):
            print([pytestconfig.getoption(name) for name in ("--station", "simulate", "dut", "sim_seed")])
        """,
    )
    assert "['north', 3, 'toaster', 'x']" in project.plain_pytest("-s", "deep").output
    given = project.plain_pytest("-s", "deep/down", "--station=south", "--dut", "myamp", "--simulate=4")
    assert given.status == 0 and "['south', 4, 'myamp', 'x']" in given.output
    assert not given.folders


def test_such_a_project_reaches_ours_by_their_second_names(project):
    project.write("conftest.py", OWN_OPTIONS)
    run = project.plain_pytest("--dut-part=myamp", "--station=south", "--sim-seed=3")
    assert (run.verdict, run.head["seed"]) == ("pass", 3) and "for ours, write --dut-station" in run.output
    assert project.formation("lot", "myamp", "--count=1", "--simulate").status == 0


def test_our_options_can_be_given_and_read_without_a_part(project):
    project.write("pytest.ini", "[pytest]\naddopts = --station=bench.toml")
    project.write(
        "test_it.py",
        """
        def test_it(pytestconfig):
            assert [pytestconfig.getoption(name) for name in ("--dut", "dut_spec", "station")] == [
                None, [], "bench.toml"
            ]
        """,
    )
    assert project.plain_pytest("test_it.py").status == 0


def test_a_value_after_a_space_is_no_path(project):
    project.write("conftest.py", "def pytest_addoption(parser):\n    parser.addoption('--probe')")
    project.write("sub/pytest.ini", "")
    (project.home / "sub/out").mkdir()
    run = project.plain_pytest(
        "--dut", "adp3811", "--dut-results", "sub/out", "--probe=x", "--co", "-c", "/dev/null"
    )
    assert run.status == 0, run.output


@pytest.mark.parametrize("file", ["myamp/test_amp.py", "myamp/helpers/fixed.py"])
def test_the_checksum_is_of_the_code_that_ran(project, file):
    project.write("myamp/helpers/fixed.py", "SHIFT = 0.0\n")
    project.edit("myamp/test_amp.py", "import pytest\n", "import pytest\nfrom .helpers.fixed import SHIFT\n")
    project.edit("myamp/test_amp.py", "amplifier.offset(amp)", "amplifier.offset(amp) + SHIFT + 0.0")
    # The edit keeps the file's size, and its time to the second.
    script = f"""
import os, pathlib, pytest
arguments = ["--dut=myamp", "--dut-spec=amp.offset"]
path = pathlib.Path({file!r})
pytest.main(arguments)
before = int(path.stat().st_mtime)
path.write_text(path.read_text().replace("0.0", "1.0"))
for each in path.parent.glob("__pycache__/*"):
    os.utime(each, (before, before))
os.utime(path, (before + 0.5, before + 0.5))
pytest.main(arguments)
"""
    subprocess.run([sys.executable, "-c", script], cwd=project.home, check=True, capture_output=True)
    heads = [json.loads(path.read_bytes()) for path in sorted(project.home.glob("results/*/run.json"))]
    assert [head["verdict"] for head in heads] == ["pass", "fail"]
    assert heads[0]["checksum"] != heads[1]["checksum"]


def test_a_lot_is_not_continued_under_another_conftest(project):
    project.formation("lot", "myamp", "--count=1", "--lot=L")
    project.write("conftest.py", GUARD)
    again = project.formation("lot", "myamp", "--count=1", "--lot=L")
    assert again.status == 2 and "another plan" in again.output
