import gzip
import random
import shutil
import statistics
from itertools import count

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pytest_formation.analysis import progress
from pytest_formation.analysis.capability import capability, histogram, outlier_limits
from pytest_formation.analysis.lot_report import lot_report
from pytest_formation.analysis.lot_text import lot_text
from pytest_formation.analysis.sources import read_lot
from pytest_formation.errors import InputError
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.record import RunInfo, RunRecord
from pytest_formation.results.stdf import rebuild_lot, write_run_stdf
from pytest_formation.results.stdf.codec import encode

# Serial, offset in µV, and the run's verdict. `007` is retested, and is not `7`.
UNITS = [
    ("007", 130, "fail"),
    ("7", 10, "pass"),
    ("=1+1", -120, "fail"),
    ("007", 40, "pass"),
    ("K", 25, "aborted"),
]
LAST_OFFSETS = [10, -120, 40, 25]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, runs = tmp_path_factory.mktemp("results"), []
    for serial, offset, verdict in UNITS:
        record = RunRecord(folder, RunInfo(part="ad8450", simulated=True, serial=serial, lot="L"))
        judged = "fail" if verdict == "fail" else "pass"
        record.add(
            Measurement("vos", "Offset", judged, case="vos", value=offset, unit="µV", min=-100, max=100)
        )
        if verdict == "pass":
            record.add(
                Measurement("cmrr", "CMRR", "pass", value=offset + 100, unit="dB", min=80, relation=">=")
            )
        runs.append(record.finish(verdict, 1.0))
        write_run_stdf(runs[-1])
    rebuild_lot(folder / "lot.stdf", [run.folder for run in runs])
    (folder / "joined.csv").write_bytes(
        b"".join((run.folder / "measurements.csv").read_bytes() for run in runs)
    )
    return folder


@pytest.mark.parametrize("source", [".", "lot.stdf", "joined.csv"])
def test_every_form_of_a_lot_gives_the_same_answers(results, source, formation_json):
    report = formation_json("analyze", results / source)
    counts = [report[key] for key in ("parts", "good", "failed", "incomplete", "retests", "simulated")]
    assert counts == [4, 2, 1, 1, 1, True]
    assert (report["yield"], report["first_pass_yield"]) == (0.5, 0.25)
    assert report["pareto"] == [{"name": "vos", "count": 1}]
    offset, cmrr = report["tests"]
    mean, sigma = statistics.mean(LAST_OFFSETS), statistics.stdev(LAST_OFFSETS)
    expected = [4, mean, sigma, 200 / (6 * sigma), (mean + 100) / (3 * sigma)]
    assert [offset[key] for key in ("n", "mean", "sigma", "cp", "cpk")] == approx(expected, rel=1e-6)
    assert (cmrr["cp"], cmrr["cpk"], cmrr["bounds"]) == (
        None,
        approx(45 / (3 * statistics.stdev([110, 140]))),
        2,
    )


def test_the_latest_attempt_counts_whatever_the_order_of_the_paths(results, formation_json):
    folders = sorted(results.glob("*_007*"))
    for paths in (folders, folders[::-1], folders * 2):
        report = formation_json("analyze", *paths)
        assert (report["parts"], report["good"], report["retests"]) == (1, 1, 1)


def test_the_table_of_a_killed_run_is_not_a_good_unit(results, formation_json):
    assert formation_json("analyze", next(results.glob("*_K/measurements.csv")))["good"] == 0


def test_a_test_is_the_same_in_stdf_and_in_a_run(results, formation_json):
    report = formation_json("analyze", next(results.glob("*_K")), next(results.glob("*_7/run.stdf")))
    assert (report["tests"][0]["n"], report["tests"][0]["mean"]) == (2, approx(17.5))


def test_the_terminal_shows_the_mark_a_histogram_and_the_yield(results, formation):
    result = formation("analyze", results, "--test", "VO*")
    lines = result.out.splitlines()
    assert "SIMULATED" in lines[0] and "SIMULATED" in lines[-1]
    assert "vos / µV (min -100, max 100)" in lines and "cmrr" not in result.out
    assert sum(int(line.split()[3]) for line in lines if " to " in line) == 4
    assert "4 parts, 2 good, 1 failed, 1 without a verdict. Yield 50.00%" in result.out
    assert result.err == ""


def test_a_long_job_reports_progress_apart_from_its_output(results, formation, monkeypatch):
    monkeypatch.setattr(progress, "monotonic", count(step=10).__next__)
    result = formation("analyze", results / "lot.stdf", "--json")
    assert "lot.stdf: 100%" in result.err and result.out.startswith("{")


def test_a_spreadsheets_table_with_the_fewest_columns(tmp_path, formation_json):
    rows = ["Lot 7", "Serial;Spec;Temperature C;Value;Unit;Max;Verdict"]
    rows += [
        "1;iq;25;1,5;µA;3;PASS",
        "2;iq;25;2,5;µA;2,75;PASS",
        "1;iq;85;2,0;µA;3;PASS",
        "2;iq;85;3,5;µA;3;FAIL",
    ]
    (tmp_path / "a.csv").write_text("\r\n".join(rows), encoding="cp1252")
    report = formation_json("analyze", tmp_path / "a.csv")
    assert (report["parts"], report["good"], report["simulated"]) == (2, 1, False)
    found = [(test["name"], test["mean"], test["max"], test["limits_vary"]) for test in report["tests"]]
    assert found == [("iq (25 °C)", 2.0, 2.75, True), ("iq (85 °C)", 2.75, 3, False)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,iq,1,pas", "row 2: unknown verdict 'pas'; did you mean 'pass'?"),
        ("1,iq,one,pass", "row 2: value: 'one' is not a number"),
        ("1,iq,nan,pass", "row 2: the verdict is pass, but there is no value"),
        ("", "holds no tested unit"),
    ],
)
def test_bad_tables_are_refused(tmp_path, formation, row, message):
    (tmp_path / "a.csv").write_text(f"serial,spec,value,verdict\n{row}\n", encoding="utf-8")
    result = formation("analyze", tmp_path / "a.csv")
    assert result.status == 2 and message in result.err


def other_tester():
    """Big-endian, two sites at once, records that inherit from the first, and a retest by position."""

    def record(name, site, **fields):
        return encode(name, ">", HEAD_NUM=1, SITE_NUM=site, **fields)

    def test(site, value, flags=0, **more):
        return record("PTR", site, TEST_NUM=5, TEST_FLG=flags, PARM_FLG=0, RESULT=value, **more)

    def end(site, flags, x):
        place = {"X_COORD": x, "Y_COORD": 0, "TEST_T": 0, "PART_ID": "1"}
        return record("PRR", site, PART_FLG=flags, NUM_TEST=1, HARD_BIN=1 + (flags >> 3), SOFT_BIN=1, **place)

    scales = {"RES_SCAL": 3, "LLM_SCAL": 3, "HLM_SCAL": 3}
    first = {
        "TEST_TXT": "Vo\x1b[2J",
        "ALARM_ID": "",
        "OPT_FLAG": 0x4E,
        **scales,
        "LO_LIMIT": 9,
        "HI_LIMIT": 4,
    }
    pins = {"RTN_ICNT": 0, "RSLT_CNT": 2, "RTN_STAT": b"", "RTN_RSLT": (1, 8)} | first | {"TEST_TXT": "leak"}
    both = record("PIR", 1) + record("PIR", 2)
    return b"".join(
        [
            encode("FAR", ">", CPU_TYPE=1, STDF_VER=4),
            both + test(1, 1.0, **first, UNITS="V") + test(2, 7.0, 0x80) + end(2, 0x08, 2) + end(1, 0, 1),
            both + test(1, 3.0, **first | {"OPT_FLAG": 0x3E, "HI_LIMIT": 0}) + test(2, 99.0, 0x02),
            record("MPR", 2, TEST_NUM=6, TEST_FLG=0x80, PARM_FLG=0, **pins),
            record("FTR", 2, TEST_NUM=7, TEST_FLG=0x80) + end(1, 0x02, 2) + end(2, 0x08, 3),
            both + test(1, 50.0, 0x80),
        ]
    )


def test_another_testers_file_cut_short(tmp_path, formation, formation_json):
    (tmp_path / "no-ending").write_bytes(gzip.compress(other_tester()[:-3]))
    report = formation_json("analyze", tmp_path / "no-ending")
    assert [report[key] for key in ("parts", "good", "retests", "simulated")] == [3, 2, 1, False]
    test = report["tests"][0]
    assert [test[key] for key in ("n", "mean", "unit", "min", "max")] == [2, 2.0, "V", None, 4.0]
    assert test["cpk"] == approx(2 / (3 * 2**0.5))
    assert [each["name"] for each in report["pareto"]] == ["leak[1]", "Test 7"]
    assert report["hard_bins"] == [{"bin": 1, "count": 2}, {"bin": 2, "count": 1}]
    text = formation("analyze", tmp_path / "no-ending").out
    assert "cut short" in text and "not flagged as retests" in text and "\x1b" not in text


def test_another_testers_file_among_our_runs_is_read(results, tmp_path, formation_json):
    shutil.copytree(results, tmp_path / "all")
    (tmp_path / "all" / "wafer.STD").write_bytes(other_tester())
    report = formation_json("analyze", tmp_path)
    assert report["parts"] == 7 and "4 simulated units are mixed with 3 real ones" in report["warnings"]


def test_damaged_stdf_gives_a_report_or_a_message(results, tmp_path):
    chance, reports = random.Random(0), 0
    for whole in [other_tester(), (results / "lot.stdf").read_bytes()] * 100:
        damaged = bytearray(whole)
        for _ in range(4):
            damaged[chance.randrange(len(whole))] = chance.randrange(256)
        (tmp_path / "a.stdf").write_bytes(damaged)
        try:
            report = lot_report(read_lot([tmp_path / "a.stdf"]))
        except InputError:
            continue
        reports += any("Yield" in line for line in lot_text(report, every_histogram=True))
    assert reports > 100


def test_outlier_limits_follow_aec_q001():
    values = np.append(np.random.default_rng(0).normal(10, 0.1, 200), [11.5, 9.0])
    reach = 6 * stats.iqr(values) / 1.35
    limits = outlier_limits(values, 9.8, 12)
    assert (limits.low, limits.high) == (9.8, approx(statistics.median(values) + reach))
    assert limits.count == sum(values < 9.8) + 1
    assert outlier_limits(values[:19], None, None) is None
    assert outlier_limits(np.append(np.ones(50), 1.1), None, None) is None


@pytest.mark.parametrize("values", [[0.1], [0.1] * 7])
def test_values_that_do_not_vary_have_no_cpk(values):
    result = capability(np.array(values), 0, 1)
    assert (result.mean, result.cp, result.cpk) == (0.1, None, None)
    assert histogram(np.array(values)).counts == [len(values)]
