"""One simulated unit shared out by pytest-xdist: the workers measure, and the controller keeps the ledger."""

import json
from collections.abc import Generator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pytest

from ..errors import InputError
from ..executive.events import CaseEnded, Event
from ..executive.ledger import Due
from ..executive.open_bench import OpenBench
from ..executive.recorded_unit import RecordedUnit
from ..executive.request import Request
from ..executive.unit import Unit
from ..reports.junit import case_property
from ..results.cases import case_from_line, case_to_line
from ..results.measurement import Measurement
from ..results.rows import trace_from_line, trace_to_line
from .allure_report import AllureReport, results_of
from .cases import Cases
from .collection import KEY
from .run import SingleRun, is_interruption

# The key in a worker's input and output, and the attribute of its reports.
MAIL = "formation"


def worker_input(config: pytest.Config) -> dict[str, Any] | None:
    """What the controller has told this process, if it is a worker."""
    given: dict[str, Any] | None = getattr(config, "workerinput", {}).get(MAIL)
    return given


def is_controller(config: pytest.Config) -> bool:
    return config.getoption("dist", "no") != "no" and bool(config.getoption("tx", None))


def check_sharing(config: pytest.Config, request: Request) -> None:
    if not request.simulate:
        raise InputError(
            f"{request.station.path} is one bench, which workers cannot share; "
            "leave out -n, add --simulate, or give each its own with --dut-site"
        )
    if request.record or request.resume or config.getoption("dist") == "each":
        raise InputError("--dut-record, --dut-resume and --dist=each need one process; leave out -n")


class Worker:
    """Sends with each report what has happened since the last."""

    def __init__(self, config: pytest.Config, bench: OpenBench, cases: Cases, given: dict[str, Any]) -> None:
        self._bench, self._cases, self._run_folder = bench, cases, given["folder"]
        self._mail: list[tuple[str, Any]] = []

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        due = self._cases.collection.due
        self._mail.append(("due", list(map(asdict, due))))
        if self._run_folder is None:
            return
        self._bench.open()
        self._cases.unit = unit = Unit(self._bench, due, [self._forward])
        if results := results_of(session.config, Path(self._run_folder)):
            info = replace(self._bench.info, partial=unit.ledger.partial)
            unit.listeners.append(AllureReport(session.config, results, info))
        for item in session.items:
            item.user_properties.append(case_property(1, item.stash[KEY]))

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._mail:
            setattr(report, MAIL, self._take_mail())

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self._mail.append(("interrupted", is_interruption(excinfo)))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, None, None]:
        self._bench.connection.interruptions.ending()
        if unit := self._cases.unit:
            self._cases.tear_down_the_rest(session)
            troubles = [row.note for key in unit.troubles for row in unit.ledger.rows[key]]
            self._mail.append(("ended", (self._bench.end_unit(), troubles, unit.seconds)))
        session.config.workeroutput[MAIL] = self._take_mail()  # type: ignore[attr-defined]
        return (yield)

    def _forward(self, event: Event) -> None:
        if isinstance(event, CaseEnded):
            traces = [trace_to_line("", trace) for trace in event.traces]
            rows = [vars(row) for row in event.rows]
            self._mail.append(("case", (case_to_line(event.case), rows, traces, event.transcript)))

    def _take_mail(self) -> str:
        mail, self._mail = self._mail, []
        return json.dumps(mail)


class SharedRun(SingleRun):
    """The controller's own bench only gives the record its heading."""

    def __init__(self, config: pytest.Config, bench: OpenBench, cases: Cases) -> None:
        super().__init__(config, bench, cases)
        # The workers' times add up, as one bench would have had to do it all.
        self._seconds = 0.0
        self._working: set[object] = set()

    def pytest_sessionstart(self) -> None:
        self._begin([])

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        self._working.add(node)
        node.workerinput[MAIL] = {"folder": self._unit and str(self._unit.folder)}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._read(vars(report).pop(MAIL, "[]"))

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        if mail := getattr(node, "workeroutput", {}).pop(MAIL, None):
            self._working.discard(node)
            self._read(mail)

    def _read(self, mail: str) -> None:
        if (unit := self._unit) is None:
            return
        for kind, content in json.loads(mail):
            if kind == "due":
                due = (Due(**each | {"blank": Measurement(**each["blank"])}) for each in content)
                unit.expect([each for each in due if each.key not in unit.ledger.due])
            elif kind == "case":
                line, rows, traces, transcript = content
                case, rows = case_from_line(line), [Measurement(**row) for row in rows]
                unit.begin(case.key)
                for row in rows:
                    unit.keep(row)
                unit.end(CaseEnded(case, rows, [trace_from_line(each)[1] for each in traces], "", transcript))
            elif kind == "interrupted":
                unit.ledger.interrupted |= content
            else:
                faults, troubles, seconds = content
                unit.ledger.bench_faults += faults
                self._seconds += seconds
                for trouble in troubles:
                    unit.note_trouble("worker", trouble)

    def _collected(self, session: pytest.Session) -> None:
        """The workers collect."""

    def _shut_down(self, unit: RecordedUnit) -> None:
        if self._working and not unit.ledger.interrupted:
            unit.ledger.bench_faults.append("a worker ended early, so its relays were never checked")

    def _finish(self, unit: RecordedUnit, status: int, seconds: float | None = None) -> None:
        super()._finish(unit, status, self._seconds)
