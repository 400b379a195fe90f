import csv
import errno
import json
import math
import os
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_formation.errors import InputError
from pytest_formation.results.info import InstrumentInfo, RunInfo, TableRow, checksum_of
from pytest_formation.results.measurement import Measurement, Trace
from pytest_formation.results.record import RecordError, RunRecord, read_run
from pytest_formation.results.rows import guard, unguard
from pytest_formation.results.run import find_runs

INFO = RunInfo(
    part="ad8450",
    simulated=True,
    serial="007",
    seed=3,
    instruments=(InstrumentInfo("dmm", "hp_3458a", identity="HP3458A", calibrated="2026-01-02"),),
    sim_set={"amp.offset": "5", "amp.swing.max": "AVCC - 2"},
    table=(TableRow("amp.offset", "Amp", "Offset", min="AVEE + 1.5", unit="µV"),),
)
GOOD = Measurement(
    "amp.offset", "Offset", "pass", conditions="-40 °C,\n+85 °C", value=-0.1, unit="µV", min=-1, relation=">="
)


def csv_rows(folder):
    with (folder / "measurements.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_reads_back_as_written(tmp_path):
    record = RunRecord(tmp_path, INFO)
    record.add(GOOD)
    record.add_trace("amp.offset", Trace("Step", "t / s", "V / V", {"out": ([0, 1], [2, math.inf])}))
    record.finish("pass", 1.5)
    run = read_run(record.folder)
    assert (run.info, run.verdict, run.station_seconds, run.measurements) == (INFO, "pass", 1.5, (GOOD,))
    [(case, trace)] = run.traces()
    assert (case, trace.title, repr(trace.curves)) == (
        "amp.offset",
        "Step",
        "{'out': ([0.0, 1.0], [2.0, nan])}",
    )


def test_rows_are_on_file_at_once_and_the_verdict_is_aborted_until_the_end(tmp_path):
    record = RunRecord(tmp_path, INFO)
    record.add(GOOD)
    [row] = csv_rows(record.folder)
    assert (row["serial"], row["value"], row["unit"], row["simulated"]) == ("007", "-0.1", "µV", "true")
    assert json.loads((record.folder / "run.json").read_bytes())["verdict"] == "aborted"
    record.close()


def test_a_file_cut_at_any_byte_gives_whole_rows_only(tmp_path):
    record = RunRecord(tmp_path, INFO)
    rows = (GOOD, replace(GOOD, seconds=12.5))
    for row in rows:
        record.add(row)
    record.close()
    path = record.folder / "measurements.csv"
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        assert read_run(record.folder).measurements in ((), rows[:1])


@pytest.mark.parametrize("serial", ["../x", "=1+1", "<b>", "CON", "a:b*?. ", "ü" * 300, "", "'=1", "a\0b"])
def test_any_serial_is_harmless(tmp_path, serial):
    records = [RunRecord(tmp_path, replace(INFO, serial=serial)) for _ in range(2)]
    for record in records:
        record.add(GOOD)
        record.finish("pass", 0)
    folder = records[0].folder
    assert len(list(tmp_path.iterdir())) == 2
    assert folder.parent == tmp_path
    assert re.fullmatch(r"[\w-]{1,90}", folder.name, re.ASCII)
    assert not csv_rows(folder)[0]["serial"].startswith("=")
    assert read_run(folder).info.serial == serial


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@\t\r a1", max_size=4))
def test_the_formula_guard_holds_and_can_be_undone(text):
    assert not guard(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    assert unguard(guard(text)) == text


@pytest.mark.parametrize("verdict", ["fail", "error"])
def test_a_pass_that_the_rows_contradict_is_not_stored(tmp_path, verdict):
    record = RunRecord(tmp_path, INFO)
    record.add(replace(GOOD, verdict=verdict))
    with pytest.raises(ValueError, match="not all of its measurements"):
        record.finish("pass", 0)
    assert read_run(record.folder).verdict == "aborted"


def test_a_full_disk_is_never_a_pass_even_if_it_clears(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    record = RunRecord(tmp_path, INFO)
    record.add(GOOD)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(RecordError, match="No space left"):
            record.finish("pass", 0)
    with pytest.raises(RecordError):
        record.finish("pass", 0)
    assert read_run(record.folder).verdict == "aborted"


def test_a_results_path_that_is_a_file_is_refused(tmp_path):
    (tmp_path / "results").touch()
    with pytest.raises(RecordError, match="cannot write"):
        RunRecord(tmp_path / "results", INFO)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", b'"format": 1', b'"format": 2', "format 2"),
        ("run.json", b'"pass"', b'"good"', "verdict"),
        ("run.json", b'"rows": 1', b'"rows": 2', "has 1 rows, but the run wrote 2"),
        ("run.json", b"{", b"", "not JSON"),
        ("measurements.csv", b",", b";", "no column 'part', so it has changed"),
        ("measurements.csv", b"-0.1", b"x", "row 2: value 'x' is not a number"),
    ],
)
def test_a_damaged_run_is_refused_with_the_cause(tmp_path, name, old, new, message):
    record = RunRecord(tmp_path, INFO)
    record.add(GOOD)
    record.finish("pass", 0)
    path = record.folder / name
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_run(record.folder)


def test_runs_are_found_once_each(tmp_path):
    folder = RunRecord(tmp_path / "lot", INFO).finish("pass", 0).folder
    assert find_runs([tmp_path, folder, folder / "measurements.csv"]) == [folder]


def test_the_checksum_follows_limits_but_not_line_endings(tmp_path):
    sums = []
    for content in (b"max\n100\n", b"max\r\n100\r\n", b"max\n101\n"):
        (tmp_path / "specs.csv").write_bytes(content)
        sums.append(checksum_of(tmp_path))
    assert sums[0] == sums[1] != sums[2]
