"""One simulated unit shared out by pytest-xdist: the workers measure, and the controller keeps the record."""

import json
from collections.abc import Generator
from typing import Any

import pytest

from ..errors import InputError
from ..results.measurement import Measurement
from ..results.record import RecordError
from ..results.rows import trace_from_line, trace_to_line
from .options import Options
from .run import SingleRun, is_accounted_for
from .session import Session
from .unit import shut_down

# The key in a worker's input and output, and the attribute of its reports.
KEY = "formation"


def worker_input(config: pytest.Config) -> dict[str, Any] | None:
    """What the controller has told this process, if it is a worker."""
    given: dict[str, Any] | None = getattr(config, "workerinput", {}).get(KEY)
    return given


def is_controller(config: pytest.Config) -> bool:
    return config.getoption("dist", "no") != "no" and bool(config.getoption("tx", None))


def check_sharing(config: pytest.Config, options: Options) -> None:
    if not options.simulate:
        raise InputError(
            f"{options.station.path} is one bench, which workers cannot share; "
            "leave out -n, add --simulate, or give each its own with --dut-site"
        )
    if options.record or config.getoption("dist") == "each":
        raise InputError("--dut-record and --dist=each need every test in one process; leave out -n")


class Worker:
    """Sends what each test measured with its reports."""

    def __init__(self, config: pytest.Config, session: Session, allure: str | None) -> None:
        self._session = session
        self._started = session.dut.bench.clock.now()
        self._sent: list[tuple[Any, ...]] = []
        session.keep = lambda row: self._sent.append(("row", vars(row)))
        session.keep_trace = lambda case, trace: self._sent.append(("trace", trace_to_line(case, trace)))
        session.keep_transcript = lambda case, text: self._sent.append(("transcript", case, text))
        if allure:
            config.option.allure_report_dir = allure

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if report.when == "teardown" and is_accounted_for(item):
            self._sent.append(("accounted for",))
        setattr(report, KEY, json.dumps(self._sent))
        self._sent.clear()
        return report

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        problems = shut_down(self._session)
        seconds = self._session.dut.bench.clock.now() - self._started
        session.config.workeroutput[KEY] = {"problems": problems, "seconds": seconds}  # type: ignore[attr-defined]


class SharedRun(SingleRun):
    """The controller's own bench only gives the record its heading."""

    def __init__(self, config: pytest.Config, session: Session) -> None:
        super().__init__(config, session)
        self._config = config
        self._accounted = 0
        self._worker_seconds = 0.0
        self._worker_problems: list[str] = []
        self._stopped_by = ""

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[KEY] = {"allure": self._allure and str(self._allure)}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        try:
            for kind, *content in json.loads(getattr(report, KEY, "[]")):
                if kind == "row":
                    self._session.keep(Measurement(**content[0]))
                elif kind == "trace":
                    self._session.keep_trace(*trace_from_line(*content))
                elif kind == "transcript":
                    self._session.keep_transcript(*content)
                else:
                    self._accounted += 1
        except RecordError as error:
            self._stopped_by = self._config.pluginmanager.getplugin("dsession").shouldstop = str(error)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any, error: object) -> None:
        output = getattr(node, "workeroutput", {})
        self._stopped_by = self._stopped_by or output.get("shouldfail") or ""
        if done := output.pop(KEY, None):
            self._worker_seconds += done["seconds"]
            self._worker_problems += done["problems"]
        elif error:
            self._worker_problems.append(f"worker {node.gateway.id} ended early: {error}")

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        # xdist reports a stop at a failure as it does Ctrl-C.
        if exitstatus == pytest.ExitCode.INTERRUPTED and (self._stopped_by or session.shouldfail):
            exitstatus = session.exitstatus = pytest.ExitCode.TESTS_FAILED
        super().pytest_sessionfinish(session, exitstatus)

    def _shut_down(self) -> tuple[list[str], float]:
        """The workers' times add up, as one bench would have had to do it all."""
        return self._worker_problems, self._worker_seconds

    def _is_complete(self, session: pytest.Session) -> bool:
        return self._accounted == session.testscollected
