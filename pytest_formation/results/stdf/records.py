"""A lot's identity and a unit's measurements as STDF records."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from importlib.metadata import version

from ...errors import InputError
from ..measurement import Measurement
from .codec import Fields, ascii_text
from .layouts import NO_COORDINATE, OptionFlag, ParameterFlag, PartFlag, ResultFlag
from .units import spelled, to_base

Record = tuple[str, Fields]

EXECUTIVE = "pytest-formation"
SIMULATED, PARTIAL = "SIMULATED", "PARTIAL"

# The bins of a unit that is given none.
GOOD_BIN, FAILED_BIN, NO_VERDICT_BIN = 1, 2, 0

_HEAD = 1
_LARGEST_FLOAT32 = 3.4028234e38
_RESULT_FLAGS = {
    "pass": 0,
    "fail": ResultFlag.FAILED,
    # A guard band rejects the unit, though the value is inside the limits.
    "marginal": ResultFlag.FAILED,
    "typical": ResultFlag.NO_VERDICT,
    "error": ResultFlag.NO_VERDICT | ResultFlag.INVALID,
    "not_measured": ResultFlag.NO_VERDICT | ResultFlag.INVALID | ResultFlag.NOT_EXECUTED,
}


@dataclass(frozen=True, kw_only=True)
class Heading:
    """What all units of a file share."""

    part: str
    simulated: bool
    lot: str = ""
    station: str = ""
    operator: str = ""
    plan: str = ""
    # The checksum of the plan and its limits.
    revision: str = ""
    # Seconds since 1970.
    started: float = field(default_factory=time.time)


@dataclass(frozen=True, kw_only=True)
class Unit:
    """One test of one unit."""

    serial: str
    # A run's verdict: "pass", "fail", "error" or "aborted".
    verdict: str
    measurements: Sequence[Measurement]
    site: int = 1
    hard_bin: int | None = None
    soft_bin: int | None = None
    hard_bin_name: str = ""
    soft_bin_name: str = ""
    # Whether it supersedes an earlier test of this serial.
    retest: bool = False
    seconds: float = 0.0
    # Why the test covers less than its plan.
    partial: str = ""


def number_of(case: str) -> int:
    """The test number of a case. Users' databases key on it, so this function never changes."""
    return int.from_bytes(sha256(case.encode("utf-8")).digest()[:4], "big") >> 1


def case_of(measurement: Measurement) -> str:
    return measurement.case or measurement.spec or measurement.parameter


def opening(heading: Heading) -> list[Record]:
    started = int(heading.started)
    master = {
        "SETUP_T": started,
        "START_T": started,
        "STAT_NUM": 1,
        "MODE_COD": "D" if heading.simulated else "P" if heading.plan == "production" else "E",
        "RTST_COD": " ",
        "PROT_COD": " ",
        "BURN_TIM": 0xFFFF,
        "CMOD_COD": " ",
        "LOT_ID": ascii_text(heading.lot),
        "PART_TYP": ascii_text(heading.part),
        "NODE_NAM": heading.station,
        "TSTR_TYP": SIMULATED if heading.simulated else "bench",
        "JOB_NAM": heading.plan,
        "JOB_REV": heading.revision,
        "SBLOT_ID": "",
        "OPER_NAM": heading.operator,
        "EXEC_TYP": EXECUTIVE,
        "EXEC_VER": version(EXECUTIVE),
        "TEST_COD": "",
        "TST_TEMP": "",
        "USER_TXT": f"{SIMULATED}: no physical part was measured" if heading.simulated else "",
    }
    return [("FAR", {"CPU_TYPE": 2, "STDF_VER": 4}), ("MIR", master)]


def unit_records(unit: Unit, *, simulated: bool) -> list[Record]:
    verdicts = {measurement.verdict for measurement in unit.measurements}
    if unit.verdict == "pass" and verdicts & {"fail", "error"}:
        raise ValueError(f"unit '{unit.serial}' is given as good, but not all of its measurements are")
    # A unit without a verdict is also marked as failed, for the readers that look at that bit alone.
    flags, default_bin = {"pass": (0, GOOD_BIN), "fail": (PartFlag.FAILED, FAILED_BIN)}.get(
        unit.verdict, (PartFlag.ABNORMAL_END | PartFlag.FAILED | PartFlag.NO_VERDICT, NO_VERDICT_BIN)
    )
    hard_bin = default_bin if unit.hard_bin is None else unit.hard_bin
    soft_bin = hard_bin if unit.soft_bin is None else unit.soft_bin
    for name, number, most in (
        ("site", unit.site, 254),
        ("hard bin", hard_bin, 32767),
        ("soft bin", soft_bin, 32767),
    ):
        if not 0 <= number <= most:
            raise InputError(f"STDF cannot hold {name} {number}; use 0 to {most}")
    place = {"HEAD_NUM": _HEAD, "SITE_NUM": unit.site}
    result = {
        "PART_FLG": flags | (PartFlag.RETEST_OF_ID if unit.retest else 0),
        "NUM_TEST": min(sum(each.verdict != "not_measured" for each in unit.measurements), 0xFFFF),
        "HARD_BIN": hard_bin,
        "SOFT_BIN": soft_bin,
        "X_COORD": NO_COORDINATE,
        "Y_COORD": NO_COORDINATE,
        "TEST_T": min(round(unit.seconds * 1000), 0xFFFFFFFF),
        "PART_ID": unit.serial,
        "PART_TXT": " ".join([SIMULATED] * simulated + [f"{PARTIAL}: {unit.partial}"] * bool(unit.partial)),
    }
    numbers = _numbers(unit.measurements)
    tests = [("PTR", place | _parametric(each, numbers[case_of(each)])) for each in unit.measurements]
    return [("PIR", place), *tests, ("PRR", place | result)]


def _numbers(measurements: Sequence[Measurement]) -> dict[str, int]:
    """Among thousands of checks two may draw one number. The later then takes the next that is free."""
    numbers: dict[str, int] = {}
    taken: set[int] = set()
    for case in dict.fromkeys(map(case_of, sorted(measurements, key=lambda each: each.kind == "check"))):
        number = number_of(case)
        while number in taken:
            number += 1
        numbers[case] = number
        taken.add(number)
    return numbers


def _parametric(measurement: Measurement, number: int) -> Fields:
    """Every record is whole, since a limit such as AVEE + 1.5 can differ from unit to unit."""
    base, exponent = to_base(measurement.unit)
    value, low, high = (_in_base(x, exponent) for x in (measurement.value, measurement.min, measurement.max))
    parameter_flags = ParameterFlag.INCLUSIVE_LIMITS
    if value is not None and measurement.verdict == "fail":
        parameter_flags |= ParameterFlag.HIGH if high is not None and value > high else 0
        parameter_flags |= ParameterFlag.LOW if low is not None and value < low else 0
    options = (OptionFlag.NO_LOW if low is None else 0) | (OptionFlag.NO_HIGH if high is None else 0)
    remarks = ["marginal" if measurement.verdict == "marginal" else "", measurement.relation]
    return {
        "TEST_NUM": number,
        "TEST_FLG": _RESULT_FLAGS[measurement.verdict] | (ResultFlag.INVALID if value is None else 0),
        "PARM_FLG": parameter_flags,
        "RESULT": value or 0.0,
        "TEST_TXT": ascii_text(spelled(case_of(measurement))),
        "ALARM_ID": " ".join(filter(None, remarks)),
        "OPT_FLAG": OptionFlag.PLAIN | options,
        "RES_SCAL": exponent,
        "LLM_SCAL": exponent,
        "HLM_SCAL": exponent,
        "LO_LIMIT": low or 0.0,
        "HI_LIMIT": high or 0.0,
        "UNITS": base,
    }


def _in_base(number: float | None, exponent: int) -> float | None:
    """None where a float32 cannot hold it."""
    scaled = math.nan if number is None else number / 10.0**exponent
    return scaled if abs(scaled) <= _LARGEST_FLOAT32 else None
