"""A pytest run as the record of one unit: its folder, its verdict and its summary."""

from functools import partial
from pathlib import Path

import pytest

from ..bench.transcript import save_transcript
from ..errors import FormationError
from ..results.info import RunVerdict
from ..results.measurement import Measurement
from ..results.record import RunRecord
from ..results.run import Run
from ..results.stdf import write_run_stdf
from ..results.summary import summarize
from . import allure_report
from .case import CASE
from .cases import EXCUSED
from .collection import entry_of
from .session import Session


class SingleRun:
    def __init__(self, config: pytest.Config, session: Session) -> None:
        self._session = session
        self._started = session.dut.bench.clock.now()
        self._record = record = RunRecord(session.options.results, session.info)
        session.keep, session.keep_trace = record.add, record.add_trace
        session.keep_transcript = partial(save_transcript, record.folder / "transcripts")
        config.add_cleanup(record.close)
        self._allure: Path | None = None
        if hasattr(config.option, "allure_report_dir"):
            self._allure = Path(config.option.allure_report_dir or record.folder / "allure-results")
            config.option.allure_report_dir = str(self._allure)
        self._run: Run | None = None
        self._problems: list[str] = []

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        if self._allure:
            allure_report.write_environment(self._allure, self._session.info)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self, session: pytest.Session) -> None:
        """Not a report header, which `-q` would hide."""
        info = self._session.info
        if terminal := session.config.pluginmanager.get_plugin("terminalreporter"):
            mark = "SIMULATED " if info.simulated else ""
            terminal.write_line(
                f"formation: {mark}{info.part}, plan {info.plan}, on {info.station}", bold=True
            )

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        self._problems = [f"the bench may not be safe: {error}" for error in self._session.end_unit()]
        if trouble := self._session.connection.trouble:
            self._problems.append(trouble)
        try:
            self._session.check_overstress()
        except FormationError as error:
            self._problems.append(str(error))
        try:
            for problem in self._problems:
                self._record.add(Measurement("shutdown", "Shutdown", "error", "Bench", note=problem))
            seconds = self._session.dut.bench.clock.now() - self._started
            run = self._record.finish(self._verdict(session, exitstatus), seconds)
            write_run_stdf(run)
            self._run = run
        except (FormationError, OSError) as error:
            self._problems.append(str(error))
        if exitstatus == pytest.ExitCode.OK and (self._run is None or self._run.verdict != "pass"):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        terminalreporter.section(
            f"{self._session.part.name}{' (SIMULATED)' if self._session.simulated else ''}"
        )
        if self._run is None:
            for problem in self._problems:
                terminalreporter.write_line(f"ERROR  {problem}", red=True)
            return
        for text, style in summarize(self._run):
            terminalreporter.write_line(text, **({style: True} if style else {}))

    def _verdict(self, session: pytest.Session, exitstatus: int) -> RunVerdict:
        verdicts = {measurement.verdict for measurement in self._record.measurements}
        if exitstatus == pytest.ExitCode.INTERRUPTED and not session.shouldfail:
            return "aborted"
        if verdicts & {"fail", "marginal"}:
            return "fail"
        expected = [item for item in session.items if entry_of(item) and not item.stash.get(EXCUSED, False)]
        skipped = any(each.verdict == "not_measured" for item in expected for each in _measured(item))
        unrun = any(CASE not in item.stash for item in expected)
        nothing = "not_measured" in verdicts and not verdicts & {"pass", "typical"}
        return "pass" if exitstatus == pytest.ExitCode.OK and not (skipped or unrun or nothing) else "error"


def _measured(item: pytest.Item) -> list[Measurement]:
    return item.stash[CASE].measurements if CASE in item.stash else []
