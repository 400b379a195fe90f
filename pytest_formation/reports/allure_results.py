"""The Allure results of several runs, gathered so that none hides or flatters another."""

import json
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ..errors import InputError
from ..results.measurement import Measurement, Trace
from ..results.outcome import outcomes
from ..results.run import Run
from ..results.summary import coverage
from .allure_case import CASE_LABEL, INTERRUPTED, Case, Result, case_of, make_unique, present
from .allure_folder import describe_folder
from .plot import plot

RESULTS_FOLDER = "allure-results"
# A browser cannot hold many more in a single file.
MOST_CASES = 10_000


def gather(runs: Sequence[Run], folder: Path) -> None:
    """Fill `folder` for the generator. Beyond `MOST_CASES`, a run's verdict stands for its passes."""
    describe_folder(folder, [run.info for run in runs])
    abridged = is_abridged(runs)
    taken: dict[str, int] = {}
    for run in runs:
        stored = list(_stored(run, "result"))
        results = [*stored, *_unreported(run, stored, folder, abridged)]
        shown = {result.get("status") for result in results} & {"failed", "broken"}
        if abridged:
            results = [result for result in results if result.get("status") in shown]
        # A run that was cut short, or failed outside its tests, must not look all green.
        if abridged or not results or run.verdict == "aborted" or (run.verdict != "pass" and not shown):
            results.append(_verdict(run))
        for result in results:
            make_unique(result, taken)
            if len(runs) > 1:
                result["name"] = f"{run.info.serial or run.folder.name} · {result.get('name')}"
            _write(result, "result", run, folder)
        for fixtures in () if abridged else _stored(run, "container"):
            _write(fixtures, "container", run, folder)


def is_abridged(runs: Sequence[Run]) -> bool:
    return sum(len(run.measurements) for run in runs) > MOST_CASES


def _write(item: Result, kind: str, run: Run, folder: Path) -> None:
    name = str(uuid.uuid4())
    _copy_attachments(item, run.folder / RESULTS_FOLDER, folder)
    (folder / f"{name}-{kind}.json").write_text(json.dumps({"uuid": name, **item}), encoding="ascii")


def _stored(run: Run, kind: str) -> Iterator[Result]:
    results = []
    for path in (run.folder / RESULTS_FOLDER).glob(f"*-{kind}.json"):
        try:
            result = json.loads(path.read_bytes())
            results.append((int(result.get("start", 0)), path.name, result))
        except (OSError, ValueError, TypeError, AttributeError):
            # After a power cut the record's rows stand in for it.
            if run.verdict != "aborted":
                raise InputError(f"{path} is not an Allure result; remove it and try again") from None
    return (result for *_, result in sorted(results))


def _unreported(run: Run, stored: Sequence[Result], folder: Path, abridged: bool) -> Iterator[Result]:
    """Results for the rows that have none: no test made them, or the run's results were put elsewhere."""
    labels = (label for result in stored for label in result.get("labels", []))
    reported = {label.get("value") for label in labels if label.get("name") == CASE_LABEL}
    missing = [measurement for measurement in run.measurements if case_of(measurement) not in reported]
    missing = [each for each in missing if not abridged or each.verdict in ("fail", "marginal", "error")]
    traces: dict[str, list[Trace]] = {}
    for name, trace in run.traces() if missing else []:
        traces.setdefault(name, []).append(trace)
    for measurement in missing:
        result = _new_result(run, "passed")
        present(result, _case(measurement), run.info)
        for trace in traces.pop(case_of(measurement), []):
            source = f"{uuid.uuid4()}-attachment.svg"
            (folder / source).write_text(plot(trace, run.info.simulated), encoding="utf-8")
            result["attachments"].append({"name": trace.title, "source": source, "type": "image/svg+xml"})
        yield result


def _case(measurement: Measurement) -> Case:
    title = ": ".join(filter(None, [measurement.parameter, measurement.conditions]))
    facts = {"Entry": measurement.spec, "Conditions": measurement.conditions}
    section = measurement.section or "Checks"
    return Case(case_of(measurement), section, measurement.parameter, title, {}, facts, [measurement])


def _verdict(run: Run) -> Result:
    status = {"pass": "passed", "fail": "failed"}.get(run.verdict, "broken")
    measured = coverage(outcomes(run.info.table, run.measurements))
    result = _new_result(run, status)
    facts = {"Run": run.folder.name, "Verdict": run.verdict, "Coverage": measured}
    present(result, Case("run", "Run", "", "Verdict of the whole run", facts=facts), run.info)
    if run.verdict != "pass":
        cause = INTERRUPTED if run.verdict == "aborted" else f"The run's verdict is {run.verdict}"
        result["statusDetails"] = {"message": f"{cause}: {measured}"}
    return result


def _new_result(run: Run, status: str) -> Result:
    result: Result = {"status": status, "attachments": []}
    with suppress(ValueError):
        result["start"] = result["stop"] = int(datetime.fromisoformat(run.started).timestamp() * 1000)
    return result


def _copy_attachments(holder: Result, source: Path, target: Path) -> None:
    for attachment in holder.get("attachments", []):
        attachment["source"] = name = Path(attachment.get("source", "")).name
        if (source / name).is_file():
            shutil.copyfile(source / name, target / name)
    for step in (each for key in ("steps", "befores", "afters") for each in holder.get(key, [])):
        _copy_attachments(step, source, target)
