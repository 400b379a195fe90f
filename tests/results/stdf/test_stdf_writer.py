import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from pytest import approx
from Semi_ATE import STDF

from pytest_formation.errors import InputError
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.record import RunInfo, RunRecord
from pytest_formation.results.stdf import (
    Heading,
    LotFile,
    Unit,
    number_of,
    rebuild_lot,
    write_run_stdf,
    write_stdf,
)
from pytest_formation.results.stdf.reader import StdfReader

HEADING = Heading(part="ad8450", simulated=True, lot="L1")


def measured(verdict="pass", value=1.0, unit="V", case="vref", **more):
    return Measurement("spec", "Parameter", verdict, case=case, value=value, unit=unit, **more)


def unit(serial, verdict="pass", **more):
    return Unit(serial=serial, verdict=verdict, measurements=[measured(verdict)], **more)


def read_back(path):
    """Each kind of record, as another reader sees it."""
    kinds = {}
    for record in STDF.records_from_file(str(path)):
        kinds.setdefault(record.id, []).append(
            {name: field["Value"] for name, field in record.fields.items()}
        )
    return kinds


def byte(bits):
    return int("".join(bits), 2)


def one_record(tmp_path, measurement):
    write_stdf(tmp_path / "a.stdf", HEADING, [Unit(serial="1", verdict="fail", measurements=[measurement])])
    (record,) = read_back(tmp_path / "a.stdf")["PTR"]
    return record


@pytest.mark.parametrize(
    ("measurement", "flags"),
    [
        (measured("pass", 2, min=0, max=2), (0x00, 0xC0, 0x0E)),
        (measured("fail", 3, max=2), (0x80, 0xC8, 0x4E)),
        (measured("fail", -1, min=0), (0x80, 0xD0, 0x8E)),
        (measured("fail", 2 + 1e-12, max=2), (0x80, 0xC8, 0x4E)),
        (measured("fail", None, max=2), (0x82, 0xC0, 0x4E)),
        (measured("marginal", 1.99, max=2), (0x80, 0xC0, 0x4E)),
        (measured("typical", typ=1.1), (0x40, 0xC0, 0xCE)),
        (measured("error", math.nan, max=2), (0x42, 0xC0, 0x4E)),
        (measured("error", 1e300, max=math.inf), (0x42, 0xC0, 0xCE)),
        (measured("not_measured", None, max=2), (0x52, 0xC0, 0x4E)),
    ],
)
def test_flags_of_every_verdict(tmp_path, measurement, flags):
    record = one_record(tmp_path, measurement)
    assert tuple(byte(record[name]) for name in ("TEST_FLG", "PARM_FLG", "OPT_FLAG")) == flags


@pytest.mark.parametrize(
    ("printed", "base", "exponent"),
    [
        ("µV", "V", 6),
        ("μV/°C", "V/degC", 6),
        ("nV/√Hz", "V/rtHz", 9),
        ("µV p-p", "V p-p", 6),
        ("kΩ", "ohm", -3),
        ("MHz", "Hz", -6),
        ("mAh", "Ah", 3),
        ("V/µs", "V/us", 0),
        ("ppm/°C", "ppm/degC", 0),
        ("min", "min", 0),
        ("dB", "dB", 0),
        ("%", "%", 0),
    ],
)
def test_values_and_limits_are_in_base_units(tmp_path, printed, base, exponent):
    record = one_record(tmp_path, measured(value=12.5, unit=printed, min=-100, max=110))
    assert record["UNITS"] == base
    assert [record[name] for name in ("RES_SCAL", "LLM_SCAL", "HLM_SCAL")] == [exponent] * 3
    shown = [record[name] * 10.0**exponent for name in ("RESULT", "LO_LIMIT", "HI_LIMIT")]
    assert shown == approx([12.5, -100, 110], rel=1e-7)


def test_test_numbers_never_change():
    assert [number_of(case) for case in ("pgia.cmrr.g200", "vref-supply=dual", "Offset in µV")] == [
        645539312,
        808181815,
        1453200384,
    ]


def test_two_cases_of_a_unit_never_share_a_number(tmp_path):
    rows = [measured(case=case) for case in ("case69128", "case93766", "case69128")]
    LotFile(tmp_path / "lot.stdf", HEADING).add(Unit(serial="1", verdict="pass", measurements=rows))
    first, second, again = (ptr["TEST_NUM"] for ptr in read_back(tmp_path / "lot.stdf")["PTR"])
    assert (second, again) == (first + 1, first)


def test_a_collision_of_test_numbers_between_units_is_refused(tmp_path):
    first, second = "case69128", "case93766"
    lot = LotFile(tmp_path / "lot.stdf", HEADING)
    lot.add(Unit(serial="1", verdict="pass", measurements=[measured(case=first)]))
    with pytest.raises(InputError, match=f"'{first}' and '{second}' have the same STDF test number"):
        LotFile(lot.path, HEADING).add(Unit(serial="2", verdict="pass", measurements=[measured(case=second)]))
    assert len(read_back(lot.path)["PRR"]) == 1


def test_a_lot_with_sites_bins_and_a_retest(tmp_path):
    LotFile(tmp_path / "lot.stdf", HEADING).add(
        unit("007", "fail", hard_bin=3, soft_bin=31, soft_bin_name="CMRR")
    )
    lot = LotFile(tmp_path / "lot.stdf", HEADING)
    lot.add(unit("007", site=2, retest=True, seconds=1.5))
    lot.add(unit("Nº" + "9" * 300, "error"))
    kinds = read_back(lot.path)
    parts = [
        (p["PART_ID"][:6], p["SITE_NUM"], byte(p["PART_FLG"]), p["HARD_BIN"], p["SOFT_BIN"])
        for p in kinds["PRR"]
    ]
    assert parts == [("007", 1, 0x08, 3, 31), ("007", 2, 0x01, 1, 1), ("N\\xba9", 1, 0x1C, 0, 0)]
    assert kinds["PRR"][1]["TEST_T"] == 1500
    bins = [(b["SBIN_NUM"], b["SBIN_CNT"], b["SBIN_PF"], b["SBIN_NAM"]) for b in kinds["SBR"]]
    assert bins == [(0, 1, "F", ""), (1, 1, "P", ""), (31, 1, "F", "CMRR")]
    (counts,), (master,), (_,) = kinds["PCR"], kinds["MIR"], kinds["MRR"]
    assert [counts[name] for name in ("HEAD_NUM", "PART_CNT", "RTST_CNT", "ABRT_CNT", "GOOD_CNT")] == [
        255,
        3,
        1,
        1,
        1,
    ]
    assert (master["LOT_ID"], master["PART_TYP"], master["TSTR_TYP"]) == ("L1", "ad8450", "SIMULATED")


def test_a_lot_resumes_wherever_a_kill_cut_it(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    lot = LotFile(tmp_path / "lot.stdf", HEADING)
    lot.add(unit("1"))
    lot.add(unit("2"))
    whole, reader = lot.path.read_bytes(), StdfReader(lot.path)
    first, second = [reader.offset for name, _ in reader if name == "PRR"]
    for length in range(first, len(whole)):
        lot.path.write_bytes(whole[:length] + bytes(64 * (length == first)))
        LotFile(lot.path, HEADING).add(unit("3"))
        records = list(StdfReader(lot.path))
        serials = ["1", "2", "3"] if length >= second else ["1", "3"]
        assert [fields["PART_ID"] for name, fields in records if name == "PRR"] == serials
        assert [name for name, _ in records].count("PTR") == dict(records)["PCR"]["PART_CNT"] == len(serials)


def test_sites_share_one_file(tmp_path):
    def site(number):
        lot = LotFile(tmp_path / "lot.stdf", HEADING)
        for index in range(5):
            lot.add(unit(f"{number}-{index}", site=number))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(site, range(3)))
    kinds = read_back(tmp_path / "lot.stdf")
    assert len({part["PART_ID"] for part in kinds["PRR"]}) == kinds["PCR"][0]["GOOD_CNT"] == 15


def test_simulated_units_cannot_join_a_real_lot(tmp_path):
    LotFile(tmp_path / "lot.stdf", replace(HEADING, simulated=False))
    assert b"SIMULATED" not in (tmp_path / "lot.stdf").read_bytes()
    with pytest.raises(InputError, match="its tester is 'bench', not 'SIMULATED'"):
        LotFile(tmp_path / "lot.stdf", HEADING)


def test_a_good_unit_with_a_failure_is_not_written(tmp_path):
    with pytest.raises(ValueError, match="given as good"):
        write_stdf(tmp_path / "a.stdf", HEADING, [replace(unit("1", "fail"), verdict="pass")])
    assert not list(tmp_path.iterdir())


def test_files_from_run_folders(tmp_path):
    runs = []
    for serial, verdict in (("A", "fail"), ("A", "pass"), ("B", "aborted")):
        record = RunRecord(tmp_path, RunInfo(part="ad8450", simulated=True, serial=serial))
        record.add(measured("fail" if verdict == "fail" else "pass", 2.5))
        runs.append(record.finish(verdict, 1.0))
    kinds = read_back(write_run_stdf(runs[1]))
    assert (kinds["PTR"][0]["RESULT"], kinds["PTR"][0]["TEST_NUM"]) == (2.5, number_of("vref"))

    lot = LotFile(tmp_path / "lot.stdf", Heading(part="ad8450", simulated=True))
    lot.add(unit("forgotten"))
    rebuild_lot(lot.path, [run.folder for run in reversed(runs)])
    lot.add(unit("C"))
    parts = [(part["PART_ID"], byte(part["PART_FLG"])) for part in read_back(lot.path)["PRR"]]
    assert parts == [("A", 0x08), ("A", 0x01), ("B", 0x1C), ("C", 0)]
