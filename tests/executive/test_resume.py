"""Long runs: what they show, and how one that was cut short is finished."""

import json
import random
import re
import time
from collections import Counter

import pytest

# Stops the process as its nth row, trace or ledger line is about to be written, or half way through it.
STOPPER = """
import itertools, os, pathlib, signal
from pytest_formation.results.record import RunRecord

writes, append = itertools.count(), RunRecord._append

def stopping(self, name, text, *rows):
    orders = pathlib.Path("stop")
    if orders.exists() and next(writes) == int((words := orders.read_text().split())[0]):
        if words[1] == "torn":
            append(self, name, text[: len(text) // 2])
        signal.raise_signal(signal.SIGINT if words[1] == "SIGINT" else signal.SIGKILL)
    append(self, name, text, *rows)

RunRecord._append = stopping

def pytest_runtest_call(item):
    with open("calls", "a") as file:
        print(item.name, file=file)
"""


def cut_short(project, *options, at=6, how="SIGKILL", dut="myamp"):
    project.write("conftest.py", STOPPER)
    project.write("stop", f"{at} {how}")
    run = project.pytest(*options, dut=dut)
    (project.home / "stop").unlink()
    return run


def results(run):
    return sorted((row["case"], row["verdict"]) for row in run.rows)


@pytest.mark.parametrize(("seed", "defect"), [(1, []), (2, ["--sim-set=reference.drift=900"])])
def test_a_run_that_is_killed_at_random_points_ends_as_an_unbroken_one(new_project, seed, defect):
    options = ["--dut-serial=7", "--dut-spec=reference.*", "--dut-spec=opamp.*_temperature", *defect]
    options += ["--dut-spec=opamp.slew"]
    whole = new_project("whole").pytest(*options, dut="ad8450")
    project, chance = new_project("broken"), random.Random(seed)
    run = cut_short(project, *options, at=chance.randint(3, 12), dut="ad8450")
    resume, stops = f"--dut-resume={run.folder}", 1
    while run.verdict == "aborted":
        how = chance.choice(["SIGKILL", "SIGKILL", "torn", "SIGINT"])
        run = cut_short(project, *options, resume, at=chance.randint(0, 20), how=how, dut="ad8450")
        stops += 1
    assert stops > 3 and len(run.folders) == 1
    assert run.agreed() == whole.agreed() == ("fail" if defect else "pass")
    assert results(run) == results(whole)
    assert len(run.allure()) == len(whole.allure())
    assert run.junit.get("tests") == whole.junit.get("tests")
    traces = [(each.folder / "traces.jsonl").read_text("utf-8").splitlines() for each in (run, whole)]
    assert len(traces[0]) == len(traces[1]) > 0
    calls = Counter((project.home / "calls").read_text().splitlines())
    assert calls.total() - len(calls) <= stops


def test_only_what_is_lacking_is_measured_and_the_time_adds_up(project):
    first = cut_short(project, how="SIGINT", at=7)
    assert first.agreed() == "aborted" and f"--dut-resume={first.folder}" in first.output
    kept = [row for row in first.rows if row["verdict"] == "pass"]
    run = project.pytest(f"--dut-resume={first.folder}")
    assert run.agreed() == "pass" and run.rows[:2] == kept[:2] and "4 passed" in run.output
    assert run.head["station_seconds"] > sum(float(row["seconds"]) for row in run.rows)
    unbroken = {path.name for path in project.pytest().folder.iterdir()}
    assert {path.name for path in run.folder.iterdir()} - {"transcripts"} == unbroken


def test_a_run_that_lacks_only_its_verdict_gets_it(project):
    project.write(
        "conftest.py",
        "import os\ndef pytest_sessionfinish(config=None):\n    if os.path.exists('stop'): os._exit(9)",
    )
    project.write("stop", "")
    folder = project.pytest().folder
    (project.home / "stop").unlink()
    assert project.pytest(f"--dut-resume={folder}").agreed() == "pass"


def test_the_relays_that_the_first_sitting_used_are_still_proved(project):
    options = [
        "--dut-spec=pgda.nonlinearity",
        "--dut-spec=reference.drift",
        "--sim-fault=stuck-open:pgda.bridge",
    ]
    first = cut_short(project, *options, at=15, dut="ad8450")
    assert [row["spec"] for row in first.rows] == ["pgda.nonlinearity"] * 4
    run = project.pytest(*options, f"--dut-resume={first.folder}", dut="ad8450")
    assert run.agreed() == "error" and "(pgda.bridge) is stuck open" in run.output


def test_a_failure_just_before_the_kill_stands(project):
    text = """
        import os
        def test_it(check):
            check("level", 9 if os.path.exists("stop") else 1, max=3)
            if os.path.exists("stop"):
                os._exit(9)
            check("later", 1, max=3)
        """
    project.write("stop", "")
    folder = project.test(text).folder
    (project.home / "stop").unlink()
    run = project.test(text, f"--dut-resume={folder}")
    assert (run.agreed(), results(run)) == ("fail", [("later", "pass"), ("level", "fail")])


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (["--dut-serial=8"], "its serial is '7', not '8'"),
        (["--dut-lot=B"], "--dut-lot"),
        (["--dut-plan=production"], "its plan is 'full'"),
        (["--dut-guard-band=ilac-g8"], "its limits"),
        (["--sim-seed=1"], "--sim-seed"),
        (["--sim-set=amp.offset=1"], "--sim-set"),
        (["--sim-fault=open:OUT"], "--sim-fault"),
        (["--dut=adp3811"], "its part is 'myamp'"),
        (["-k", "not swing"], "test_swing[amp.swing] was due"),
        (["-n2"], "leave out -n"),
        (["--dut-resume=myamp"], "not a run's folder"),
        ("table", "files or the limits have changed"),
    ],
)
def test_any_other_run_is_refused_and_left_as_it_is(project, change, said):
    folder = cut_short(project, "--dut-serial=7").folder

    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*.*") if path.suffix != ".lock"}

    before = contents()
    if change == "table":
        change = project.edit("myamp/table.csv", "±500", "±900") or []
    run = project.pytest("--dut-serial=7", f"--dut-resume={folder}", *change)
    assert run.status == 4 and said in run.output
    assert contents() == before and len(run.folders) == 1


def test_a_finished_run_a_lots_unit_and_a_live_run_are_refused(project):
    assert "it has finished" in project.pytest(f"--dut-resume={project.pytest().folder}").output
    project.write("conftest.py", STOPPER)
    project.write("stop", "6 SIGKILL")
    unit = project.formation("lot", "myamp", "--count=1").folder
    (project.home / "stop").unlink()
    assert "belongs to a lot" in project.pytest(f"--dut-resume={unit}").output

    waiting = "import os, time\ndef test_it():\n    open('live', 'w').close()\n"
    project.write("test_own.py", waiting + "    while os.path.exists('live'): time.sleep(0.01)")
    live = project.start("--dut=myamp", "test_own.py")
    while not (project.home / "live").exists():
        time.sleep(0.01)
    second = project.pytest("test_own.py", f"--dut-resume={live.folder}")
    (project.home / "live").unlink()
    live.wait()
    assert second.status == 4 and "still being measured" in second.output


def test_the_ledger_is_known_before_the_first_command(project):
    project.write(
        "conftest.py",
        """
        from pytest_formation.drivers.link import Link
        write = Link.write
        Link.write = lambda self, message: (print("<command>"), write(self, message))
        def pytest_collection_finish():
            print("<collected>")
        """,
    )
    assert re.findall(r"<\w+>", project.pytest("-s").output)[:2] == ["<collected>", "<command>"]


def test_progress_gives_cases_temperature_and_the_time_left_from_an_earlier_run(project):
    options = ("--dut-spec=opamp.*_temperature", "-q")
    project.pytest(*options, dut="ad8450")
    run = project.pytest(*options, dut="ad8450")
    pattern = r"(\d+) of (\d+) cases done, at (\S+) °C, about (\S+) (s|min) of station time left"
    done, due, celsius, left, unit = re.findall(pattern, run.output)[0]
    ended = [json.loads(line) for line in (run.folder / "ledger.jsonl").read_text().splitlines()]
    seconds = [case["seconds"] for case in ended if case["state"] == "measured"]
    assert (celsius, int(done), int(due)) == ("85", 4, len(seconds))
    assert float(left) * {"s": 1, "min": 60}[unit] == pytest.approx(sum(seconds[int(done) :]), rel=0.03)


@pytest.mark.parametrize("from_first_release", [False, True])
def test_a_retest_counts_though_the_clock_has_gone_back(project, from_first_release):
    def lot(*options):
        with (
            (project.home / project.write("typed", "007\n")).open() as typed,
            pytest.MonkeyPatch.context() as m,
        ):
            m.setattr("sys.stdin", typed)
            return project.formation("lot", "myamp", "--lot=L", *options)

    def rewrite(folder, **changes):
        head = json.loads((folder / "run.json").read_bytes()) | changes
        (folder / "run.json").write_text(json.dumps(head))

    first = lot().folder
    future = {"started": "2099-01-01T00:00:00.000+00:00", "order": 4070908800.0}
    rewrite(first, **future)
    second = lot("--sim-set=amp.offset=900").folder
    for folder in (first, second) if from_first_release else ():
        rewrite(folder, order=None)
    assert json.loads(project.formation("analyze", "results", "--json").output)["good"] == 0
    (first.parent / "units.csv").unlink()
    assert "Resuming the lot: yield 0 of 1" in lot().output
