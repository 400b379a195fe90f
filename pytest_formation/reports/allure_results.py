"""A run's Allure results, which follow its ledger, and those of several runs gathered for one report."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ..errors import InputError
from ..results.cases import CaseState
from ..results.info import RunInfo
from ..results.measurement import Measurement, Trace
from ..results.outcome import outcomes
from ..results.run import Run
from ..results.summary import coverage, reason_of
from .allure_case import CASE_LABEL, INTERRUPTED, Case, Result, case_of, make_unique, present
from .allure_folder import describe_folder
from .plot import plot

RESULTS_FOLDER = "allure-results"
# A browser cannot hold many more in a single file.
MOST_CASES = 10_000
_VERDICT = "Verdict of the whole run"


class RunResults:
    """One run's results in a folder that others may share. A later try replaces a case's file."""

    def __init__(self, folder: Path, run_name: str) -> None:
        self.folder, self._prefix = folder, _digest(run_name)

    def begin(self, info: RunInfo, cases: Iterable[CaseState] = (), reason: str = "") -> None:
        """From here until `complete`, even after a kill, the results say that the run did not finish."""
        describe_folder(self.folder, [info])
        standing = {self._path(case.key) for case in cases if case.state != "due"}
        for path in set(self.folder.glob(f"{self._prefix}-*-result.json")) - standing:
            path.unlink()
        self.write(_VERDICT, _verdict_result(info, "broken", reason or f"{INTERRUPTED}: it has not finished"))

    def write(self, key: str, result: Result) -> None:
        draft = self._path(key).with_suffix(".tmp")
        draft.write_text(json.dumps({"uuid": str(uuid.uuid4()), **result}), encoding="ascii")
        draft.replace(self._path(key))

    def complete(self, run: Run) -> None:
        """Add what no test reported, and leave the verdict only where the cases do not show it."""
        describe_folder(self.folder, [run.info])
        states = {case.key: case.state for case in run.cases()}
        rows: dict[str, list[Measurement]] = {}
        for row in run.measurements:
            rows.setdefault(row.test or row.spec, []).append(row)
        taken: dict[str, int] = {}
        for key, its_rows in rows.items():
            if not self._path(key).exists():
                result = _new_result(run, status_of(states.get(key, "error")))
                present(result, replace(_case(its_rows[0]), measurements=its_rows), run.info)
                make_unique(result, taken)
                self.write(key, result)
        if run.verdict in ("pass", "fail"):
            self._path(_VERDICT).unlink(missing_ok=True)
        else:
            self.write(_VERDICT, _verdict(run))

    def _path(self, key: str) -> Path:
        return self.folder / f"{self._prefix}-{_digest(key)}-result.json"


def status_of(state: str) -> str:
    """Of a case that has ended in this state."""
    return {"measured": "passed", "idle": "passed", "failed": "failed", "excused": "skipped"}.get(
        state, "broken"
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def gather(runs: Sequence[Run], folder: Path) -> None:
    """Fill `folder` for the generator. Beyond `MOST_CASES`, a run's verdict stands for its passes."""
    describe_folder(folder, [run.info for run in runs])
    abridged = is_abridged(runs)
    taken: dict[str, int] = {}
    for run in runs:
        stored = [result for result in _stored(run, "result") if result.get("name") != _VERDICT]
        results = [*stored, *_unreported(run, stored, folder, abridged)]
        shown = {result.get("status") for result in results} & {"failed", "broken"}
        if abridged:
            results = [result for result in results if result.get("status") in shown]
        if (
            abridged
            or not results
            or run.verdict in ("error", "aborted")
            or (run.verdict == "fail" and not shown)
        ):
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
    measured = coverage(outcomes([run]))
    cause = INTERRUPTED if run.verdict == "aborted" else f"The run's verdict is {run.verdict}"
    message = f"{cause}: {measured}" + f"; {reason_of(run)}" * (run.verdict != "aborted")
    facts = {"Run": run.folder.name, "Verdict": run.verdict, "Coverage": measured}
    return _new_result(run, status) | _verdict_result(
        run.info, status, message * (status != "passed"), **facts
    )


def _verdict_result(info: RunInfo, status: str, message: str, **facts: str) -> Result:
    result: Result = {"status": status, "statusDetails": {"message": message}}
    present(result, Case("run", "Run", "", _VERDICT, facts=facts), info)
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
