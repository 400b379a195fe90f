"""How a case reads in Allure. Works on a result in the form in which it is stored as JSON."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from ..results.info import RunInfo
from ..results.measurement import Measurement
from ..results.outcome import badness
from ..results.typicals import FAR
from ..results.wording import describe, duration_text, value_text

Result = dict[str, Any]

# The label that says which measurements a result stands for.
CASE_LABEL = "measurement"
INTERRUPTED = "Interrupted"
SCREENED = "Outside a screen of ours"

# Verdict to status, and the start of the message by which categories tell them apart.
_STATUSES = {
    "fail": ("failed", "Out of limit"),
    "marginal": ("failed", "Marginal"),
    "error": ("broken", "Bench fault"),
    "not_measured": ("skipped", "Not measured"),
}
_OWN_LABELS = ("parentSuite", "suite", "subSuite", "epic", "feature", "story", "package")
_MOST_VALUES = 200


@dataclass
class Case:
    """What is known of one test."""

    # The same from run to run, and from one installation to another.
    key: str
    section: str
    parameter: str
    title: str
    # Together with `key`, they tell the case from all others.
    parameters: Mapping[str, str] = field(default_factory=dict)
    # Heading to text.
    facts: Mapping[str, str] = field(default_factory=dict)
    measurements: list[Measurement] = field(default_factory=list)
    wiring: str = ""


def present(result: Result, case: Case, info: RunInfo) -> None:
    """Lay `result` out as the datasheet is. Its status can only get worse."""
    part = info.part.upper() + (" (SIMULATED)" if info.simulated else "")
    path = [text for text in (part, case.section, case.parameter) if text]
    labels = [label for label in result.get("labels", []) if label["name"] not in _OWN_LABELS]
    labels += _pairs([*zip(_OWN_LABELS[:3], path, strict=False), *zip(_OWN_LABELS[3:6], path, strict=False)])
    labels += _pairs([("package", info.part)] + [("tag", "SIMULATED")] * info.simulated)
    labels += _pairs([("tag", "PARTIAL")] * bool(info.partial))
    flagged = [each for each in case.measurements if each.flag]
    labels += _pairs([("tag", each.flag) for each in flagged[:1]])
    labels += _pairs([(CASE_LABEL, name) for name in dict.fromkeys(map(case_of, case.measurements))])
    parameters = _pairs([*case.parameters.items()] + [("serial", info.serial)] * bool(info.serial))
    worst = min(case.measurements, key=badness, default=None)
    if worst and worst.value is not None:
        parameters.insert(0, {"name": "measured", "value": value_text(worst), "excluded": True})
    result.update(
        name=case.title + "".join(f" ({each.flag.upper()})" for each in flagged[:1]),
        fullName=f"{info.part}.{case.key}",
        testCaseId=_digest(info.part, case.key),
        titlePath=path,
        labels=labels,
        parameters=[*parameters, *result.get("parameters", [])],
        descriptionHtml=result.get("descriptionHtml") or _description(case, info, result.get("description")),
        description=None,
        steps=[*result.get("steps", []), *_steps(case, result.get("stop"))],
    )
    identify(result)
    if flagged and result.get("status") == "passed":
        result["statusDetails"] = {
            "message": f"{FAR.capitalize()}: {case_of(flagged[0])}: {describe(flagged[0])}"
        }
    if worst:
        _apply_verdict(result, worst)


def identify(result: Result, repeat: int = 1) -> str:
    """Set and return the history id. Results that share one count as retries, and all but one are hidden."""
    if repeat > 1:
        others = [each for each in result.get("parameters", []) if each["name"] != "repeat"]
        result["parameters"] = [*others, {"name": "repeat", "value": str(repeat)}]
    kept = (each for each in result.get("parameters", []) if not each.get("excluded"))
    named = sorted(f"{each['name']}={each.get('value')}" for each in kept)
    result["historyId"] = identity = _digest(result.get("fullName", ""), *named)
    return identity


def make_unique(result: Result, taken: dict[str, int]) -> None:
    """Number `result` as a repeat if its history id is taken. `taken` counts the uses of each."""
    first = identity = identify(result)
    while identity in taken:
        taken[first] += 1
        identity = identify(result, taken[first])
    taken[identity] = 1


def case_of(measurement: Measurement) -> str:
    return measurement.case or measurement.spec


def _apply_verdict(result: Result, worst: Measurement) -> None:
    if worst.verdict not in _STATUSES:
        return
    status, cause = _STATUSES[worst.verdict]
    if worst.verdict == "fail" and worst.kind == "screen":
        cause = SCREENED
    if status == "skipped" and result.get("status") in ("failed", "broken"):
        status, cause = "broken", "Not measured, though required"
    trace = (result.get("statusDetails") or {}).get("trace") or ""
    message = describe(worst) if status == "skipped" else f"{case_of(worst)}: {describe(worst)}"
    # Only a traceback adds to what the steps say.
    details = {
        "message": f"{cause}: {message}",
        "trace": trace if ".py:" in trace and status != "skipped" else "",
    }
    result.update(status=status, statusDetails=details)


def _steps(case: Case, moment: int | None) -> list[Result]:
    steps = []
    if conditions := case.facts.get("Conditions"):
        steps.append({"name": f"Conditions: {conditions}", "status": "passed"})
    for measurement in case.measurements:
        name = f"{case_of(measurement)}: {describe(measurement)}"
        steps.append({"name": name, "status": _STATUSES.get(measurement.verdict, ("passed",))[0]})
    return [{**step, "start": moment, "stop": moment} for step in steps]


def _description(case: Case, info: RunInfo, docstring: str | None) -> str:
    seconds = sum(measurement.seconds for measurement in case.measurements)
    facts = {
        **case.facts,
        "Method": " ".join((docstring or "").split()),
        "Station time": duration_text(seconds) if seconds else "",
    }
    several = len(case.measurements) > 1
    values = [
        (each.verdict.replace("_", " ").upper(), f"{case_of(each)}: " * several + describe(each))
        for each in sorted(case.measurements, key=badness)[:_MOST_VALUES]
    ]
    simulated = [("SIMULATED", "measured on a model, not on a part")] * info.simulated
    paragraphs = [
        "<br>".join(f"<strong>{name}:</strong> {escape(text)}" for name, text in lines if text)
        for lines in ([*values, *simulated], facts.items())
    ]
    # Version 2 gives paragraphs no margin, and strips styles.
    text = "<br>".join(f"<p>{paragraph}</p>" for paragraph in paragraphs if paragraph)
    return text + f"<br><p><strong>Wiring:</strong></p><pre>{escape(case.wiring)}</pre>" * bool(case.wiring)


def _pairs(pairs: Sequence[tuple[str, str]]) -> list[Result]:
    return [{"name": name, "value": value} for name, value in pairs]


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:32]
