from pathlib import Path

from pytest_formation.results.info import RunInfo, TableRow
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.run import Run
from pytest_formation.results.summary import summarize


def summary(measurements, specs, verdict="fail", **info):
    table = tuple(TableRow(spec, spec.split(".")[0].upper(), spec) for spec in specs)
    info = RunInfo(**{"part": "ad8450", "simulated": True, "table": table, **info})
    return summarize(Run(Path("folder"), info, verdict, tuple(measurements), 3.0))


def row(spec, verdict, value=None, **fields):
    return Measurement(spec, spec, verdict, kind="limit", value=value, unit="V", max=10, **fields)


def test_a_failing_run():
    rows = [
        row("a.x", "fail", 11, case="a.x-g=1"),
        row("a.x", "fail", 14, case="a.x-g=2"),
        row("a.x", "pass", 1),
        row("b.x", "pass", 1),
        row("c.x", "pass", 1),
        row("c.x", "not_measured", note="no chamber"),
    ]
    assert [line for line in summary(rows, ["a.x", "b.x", "c.x", "d.x"]) if line.text] == [
        ("A      1/1  1 fail", "red"),
        ("B      1/1  1 pass", "green"),
        ("C      0/1  1 not measured", "yellow"),
        ("Out of limit:", "bold"),
        ("  a.x-g=2: 14 V, at most 10 V, out by 4 V [2 of 3 cases]", "red"),
        ("Not measured:", "bold"),
        ("  c.x: no chamber", "yellow"),
        ("FAIL (SIMULATED)  ad8450: 2 of 4 entries measured, station time 3.0 s", "red"),
        ("SIMULATED: these values come from a model, not from a part", "yellow"),
        ("Results: folder", ""),
    ]


def test_long_lists_are_capped_and_one_fault_is_one_line():
    specs = [f"a.{index}" for index in range(100)]
    rows = [row(spec, "fail", 11) for spec in specs[:50]]
    rows += [row(spec, "error", note="dmm did not answer") for spec in specs[50:]]
    texts = [line.text for line in summary(rows, specs)]
    assert "  and 38 more entries" in texts
    assert "  a.50 and 49 more: dmm did not answer" in texts
    assert len(texts) < 25


def test_a_hardware_run_is_not_called_simulated_and_a_serial_cannot_repaint_the_terminal():
    lines = summary([row("a.x", "pass", 1)], ["a.x"], "pass", simulated=False, serial="\x1b[2J")
    assert lines[-2] == (
        "PASS  ad8450, serial \\x1b[2J: 1 of 1 entries measured, station time 3.0 s",
        "green",
    )
