"""Units from a table with the columns of measurements.csv, perhaps of many runs joined in a spreadsheet."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from ..errors import nearest
from ..files import Row, read_table
from ..results.measurement import Verdict
from ..results.rows import unguard
from ..results.stdf.records import number_of
from .lot import Lot, Outcome, Result, own_attempt
from .progress import Progress
from .tables import is_simulated, rows_of

_REQUIRED = ("serial", "spec", "value", "verdict")
_OPTIONAL = (
    "part",
    "lot",
    "case",
    "conditions",
    "temperature_c",
    "unit",
    "min",
    "max",
    "simulated",
    "relation",
    "kind",
)
_VERDICTS = get_args(Verdict)
_NO_NUMBER = {"", "nan", "inf", "-inf"}

# A test's name, and its conditions where the table has no `case` to tell its variants apart.
_Test = tuple[str, str]


@dataclass
class _Rows:
    """Those of one attempt."""

    unit: tuple[str, str, str, bool]
    results: dict[_Test, Result] = field(default_factory=dict)
    verdicts: set[str] = field(default_factory=set)


def add_csv(lot: Lot, path: Path, progress: Progress) -> None:
    attempts: list[_Rows] = []
    latest: dict[tuple[str, str, str, bool], _Rows] = {}
    tests: dict[str, set[_Test]] = defaultdict(set)
    variants: dict[str, set[str]] = defaultdict(set)
    for row in rows_of(read_table(path, _REQUIRED, _OPTIONAL), progress):
        unit = (unguard(row["part"]), unguard(row["lot"]), unguard(row["serial"]), is_simulated(row))
        test, verdict = _test(row), _verdict(row)
        # A test that comes round again begins a retest.
        if unit not in latest or test in latest[unit].results:
            latest[unit] = _Rows(unit)
            attempts.append(latest[unit])
        latest[unit].results[test] = _result(row, test[0], verdict)
        latest[unit].verdicts.add(verdict)
        tests[unit[0]].add(test)
        variants[test[0]].add(test[1])
    for rows in attempts:
        outcome = _outcome(rows.verdicts, whole=len(rows.results) == len(tests[rows.unit[0]]))
        results = (
            result._replace(name=f"{name} ({conditions})") if len(variants[name]) > 1 else result
            for (name, conditions), result in rows.results.items()
        )
        lot.add(own_attempt(*rows.unit, outcome, 0.0), results)
    lot.warnings.append(
        f"{path}: a table does not say whether a run finished; "
        "a unit is good if it passed every test in the table"
    )


def _outcome(verdicts: set[str], *, whole: bool) -> Outcome:
    if verdicts & {"fail", "marginal"}:
        return "failed"
    return "good" if whole and verdicts - {"typical"} == {"pass"} else "incomplete"


def _test(row: Row) -> _Test:
    if row["case"]:
        return unguard(row["case"]), ""
    if not row["spec"]:
        raise row.error("spec is empty")
    temperature = f"{row.value('temperature_c'):g} °C" if row["temperature_c"] else ""
    return unguard(row["spec"]), ", ".join(filter(None, [unguard(row["conditions"]), temperature]))


def _verdict(row: Row) -> str:
    verdict = row["verdict"].casefold().replace(" ", "_")
    if verdict not in _VERDICTS:
        raise row.error(f"unknown verdict '{row['verdict']:.40}'; {nearest(verdict, _VERDICTS)}")
    return verdict


def _result(row: Row, name: str, verdict: str) -> Result:
    value, low, high = (
        None if row[column].casefold() in _NO_NUMBER else row.value(column)
        for column in ("value", "min", "max")
    )
    # A test that only asserts has neither a value nor limits.
    if verdict == "pass" and value is None and (low, high, row["kind"]) != (None, None, "check"):
        raise row.error("the verdict is pass, but there is no value")
    value = None if verdict in ("error", "not_measured") else value
    failed = verdict in ("fail", "marginal")
    return Result(
        name, number_of(name), unguard(row["unit"]), value, low, high, failed, bool(row["relation"])
    )
