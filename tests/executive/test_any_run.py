"""Seeded runs of tests that fail, skip, raise or hang in any phase, under any of pytest's options."""

import os
import random

import pytest

RUNS = int(os.environ.get("FORMATION_PROPERTY_RUNS", "48"))

# What a phase does, and the best verdict that a unit can get once it has happened.
DEEDS = {
    "pass": "pass",
    "check('value', dut.rail_current('VCC'), max=3, unit='mA')": "pass",
    "check('value', dut.rail_current('VCC'), max=1, unit='mA')": "fail",
    "assert 9 < 3": "fail",
    "pytest.fail('it oscillates')": "fail",
    "with subtests.test(): assert 9 < 3": "fail",
    "check('value', float('nan'), max=3)": "error",
    "pytest.skip('later')": "error",
    "pytest.xfail('known')": "error",
    "raise OSError('jammed')": "error",
    "dut.force('INP', 99)": "error",
    "time.sleep(4)": "error",
    "dut.smu(9)": "pass",
    "raise KeyboardInterrupt": "aborted",
    "pytest.exit('enough', returncode=0)": "aborted",
}
OPTIONS = [
    *(["-x"], ["--maxfail=2"], ["--lf"], ["--ff"], ["--nf"], ["--sw"], ["--setup-only"], ["--setup-show"]),
    *(["-k", "not t1"], ["-m", "not marked"], ["--deselect=myamp/test_more.py::test_t0"], ["--runxfail"]),
    *(["--dut-spec=amp.*"], ["--dut-plan=production"], ["--dut-keep-going"], ["--reruns=1"], ["--count=2"]),
    *(["-q"], ["-v"], ["-s"], ["--tb=no"], ["--assert=plain"], ["--import-mode=importlib"], ["myamp"]),
]
TEST = """
@pytest.fixture
def f{n}(dut, check, subtests, request):
    did(request, {setup!r})
    {setup}
    yield
    did(request, {teardown!r})
    {teardown}

{mark}
def test_t{n}(f{n}, dut, check, subtests, request):
    did(request, {call!r})
    {call}
    did(request, "returned")
"""
HEAD = """
import time, pytest
def did(request, deed):
    with open("deeds", "a") as file:
        print(request.node.originalname, deed, file=file)
"""


def drawn_tests(chance, count):
    def deed(usual):
        return chance.choice(list(DEEDS)) if chance.random() < 0.2 else usual

    marks = ["", "", "", "@pytest.mark.marked", "@pytest.mark.xfail", "@pytest.mark.skip"]
    for n in range(count):
        phases = {"setup": deed("pass"), "call": deed(list(DEEDS)[1]), "teardown": deed("pass")}
        # pytest-rerunfailures itself breaks on a subtest in a fixture's setup.
        if "subtests" in phases["setup"]:
            phases["setup"] = "assert 9 < 3"
        timeout = "@pytest.mark.timeout(1)\n" * ("time.sleep(4)" in phases.values())
        # After a failure pytest-timeout stops its timer, so a teardown that then hangs would hang for good.
        if phases["teardown"] == "time.sleep(4)":
            phases |= {"setup": "pass", "call": "pass"}
        yield TEST.format(
            n=n, mark=timeout + chance.choice(marks if chance.random() < 0.3 else [""]), **phases
        )


@pytest.mark.parametrize("seed", range(RUNS))
def test_no_pass_without_evidence_and_no_two_outputs_disagree(project, seed):
    chance = random.Random(seed)
    count = chance.randint(1, 3)
    project.write("pytest.ini", "[pytest]\nmarkers = marked")
    project.write("myamp/test_more.py", HEAD + "".join(drawn_tests(chance, count)))
    options = [word for each in chance.sample(OPTIONS, chance.randint(0, 3)) for word in each]
    if {"--lf", "--ff", "--sw"} & set(options):
        project.pytest("--sw" if "--sw" in options else "-q", "--sim-set=amp.cmrr=50")
    project.write("deeds", "")
    run = project.pytest(*options)

    verdict = run.agreed()
    deeds = [line.split(" ", 1) for line in (project.home / "deeds").read_text().splitlines()]
    # --runxfail makes pytest.xfail do nothing.
    bests = {
        DEEDS.get(deed, "pass") for _, deed in deeds if "xfail" not in deed or "--runxfail" not in options
    }
    # pytest-timeout does not time a rerun, which therefore outlasts its hang and measures.
    if "--reruns=1" in options:
        bests = {DEEDS.get(deed, "pass") for _, deed in deeds if "sleep" not in deed} & bests
    assert (verdict == "aborted") == ("aborted" in bests)
    assert (verdict == "fail") == ("fail" in bests) or verdict == "aborted"
    if verdict == "pass":
        assert bests <= {"pass"}
        measured = {row["spec"] for row in run.rows if row["value"]}
        ended = {test for test, deed in deeds if deed in ("returned", "dut.smu(9)")}
        narrowed = {"-k", "-m", "--dut-spec=amp.*", "--deselect=myamp/test_more.py::test_t0"} & set(options)
        assert {"amp.offset", "amp.bias", "amp.cmrr", "amp.swing"} <= measured
        assert narrowed or (len(ended) == count and "supply.current" in measured)
