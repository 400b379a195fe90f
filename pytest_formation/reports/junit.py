"""Makes a JUnit file say what the ledgers of its runs say. pytest's own knows only the tests that it ran."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..results.cases import CaseState
from ..results.measurement import Measurement
from ..results.run import Run
from ..results.summary import reason_of
from ..results.wording import describe

# The property by which a test says which case of which site it is.
PROPERTY = "formation-case"
_TAGS = {"failed": "failure", "excused": "skipped", "unreached": "skipped", "measured": "", "idle": ""}
_COUNTS = {"failure": "failures", "error": "errors", "skipped": "skipped"}


def case_property(site: int, key: str) -> tuple[str, str]:
    # ASCII, which no writer has to escape in a way of its own.
    return PROPERTY, ascii((site, key))


def write_junit(
    path: Path, runs: Sequence[Run], problems: Mapping[str, str], *, by_site: bool = False
) -> None:
    """Edit the file that pytest wrote. `problems` says, for each unit that has no run, why not."""
    try:
        root = ET.parse(path).getroot()
        suite = root[0]
    except (OSError, ET.ParseError, IndexError):
        root = ET.Element("testsuites")
        suite = ET.SubElement(root, "testsuite", name="pytest")
    reported = _take_cases(suite)
    for run in runs:
        suffix = f" [site {run.info.site}: {run.info.serial}]" * by_site
        _add_run(suite, run, reported, suffix)
    for unit, problem in problems.items():
        _set_outcome(ET.SubElement(suite, "testcase", classname="formation", name=unit), "error", problem)
    tests = suite.findall("testcase")
    suite.set("tests", str(len(tests)))
    for tag, count in _COUNTS.items():
        suite.set(count, str(sum(test.find(tag) is not None for test in tests)))
    # A reply or a serial number may hold what XML cannot.
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "?", ET.tostring(root, encoding="unicode"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<?xml version="1.0" encoding="utf-8"?>{text}', "utf-8", "backslashreplace")


def _take_cases(suite: ET.Element) -> dict[str, list[ET.Element]]:
    """Reruns, and a failure in two phases, make several elements for one case."""
    reported: dict[str, list[ET.Element]] = {}
    for test in suite.findall("testcase"):
        suite.remove(test)
        for properties in test.findall("properties"):
            for ours in properties.findall(f"property[@name='{PROPERTY}']"):
                reported.setdefault(ours.get("value", ""), []).append(test)
                properties.remove(ours)
            if not len(properties):
                test.remove(properties)
    return reported


def _add_run(suite: ET.Element, run: Run, reported: Mapping[str, list[ET.Element]], suffix: str) -> None:
    info = run.info
    if (properties := suite.find("properties")) is None:
        suite.insert(0, properties := ET.Element("properties"))
    facts = {"verdict": run.verdict, "partial": info.partial, "simulated": str(info.simulated).lower()}
    for name, value in (facts | {"serial": info.serial, "run": str(run.folder)}).items():
        if value:
            ET.SubElement(properties, "property", name=name + suffix, value=value)
    rows: dict[str, list[Measurement]] = {}
    for row in run.measurements:
        rows.setdefault(row.test, []).append(row)
    cases = [case for case in run.cases() if case.state != "left_out"]
    if run.verdict in ("error", "aborted"):
        cases.append(CaseState("verdict", state="error", reason=f"{run.verdict}: {reason_of(run)}"))
    for case in cases:
        file, _, name = case.key.rpartition("::") if "[" not in case.key else case.key.partition("::")
        unreported = ET.Element("testcase", classname=file.removesuffix(".py") or info.part, name=name)
        tries = reported.get(case_property(info.site, case.key)[1], [unreported])
        test, details = tries[-1], [each.text or "" for one in tries for each in one if each.tag in _COUNTS]
        test.set("name", test.get("name", "") + suffix)
        bad = [row for row in rows.get(case.key, ()) if row.verdict not in ("pass", "typical")]
        message = "\n".join(f"{row.case}: {describe(row)}" for row in bad) or case.reason
        _set_outcome(test, _TAGS.get(case.state, "error"), message, "\n".join(details))
        suite.append(test)


def _set_outcome(test: ET.Element, tag: str, message: str, details: str = "") -> None:
    test[:] = [each for each in test if each.tag not in _COUNTS]
    if tag:
        test.insert(len(test.findall("properties")), outcome := ET.Element(tag, message=message))
        outcome.text = details or message
