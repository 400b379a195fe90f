"""A pytest run as the record of one unit: its folder, its verdict and its summary."""

from pathlib import Path

import pytest

from ..errors import FormationError
from ..results.info import RunVerdict
from ..results.run import Run
from ..results.summary import summarize
from . import allure_report
from .case import CASE
from .cases import EXCUSED
from .collection import entry_of
from .session import Session
from .unit import UnitRecord, shut_down


class SingleRun:
    def __init__(self, config: pytest.Config, session: Session) -> None:
        self._session = session
        self._unit = UnitRecord(session, session.options.results, session.info)
        self._record = record = self._unit.record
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
        self._problems, seconds = self._shut_down()
        try:
            self._run = self._unit.finish(self._verdict(session, exitstatus), self._problems, seconds)
        except (FormationError, OSError) as error:
            self._problems.append(str(error))
        if exitstatus == pytest.ExitCode.OK and (self._run is None or self._run.verdict != "pass"):
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: "pytest.TerminalReporter") -> None:
        terminalreporter.section(
            f"{self._session.part.name}{' (SIMULATED)' if self._session.simulated else ''}"
        )
        if self._run is None:
            for problem in self._problems:
                terminalreporter.write_line(f"ERROR  {problem}", red=True)
            return
        for text, style in summarize(self._run):
            terminalreporter.write_line(text, **({style: True} if style else {}))

    def _shut_down(self) -> tuple[list[str], float]:
        """What went wrong on the way, and the run's station time."""
        return shut_down(self._session), self._unit.seconds

    def _is_complete(self, session: pytest.Session) -> bool:
        return all(map(is_accounted_for, session.items))

    def _verdict(self, session: pytest.Session, exitstatus: int) -> RunVerdict:
        verdicts = {measurement.verdict for measurement in self._record.measurements}
        if exitstatus == pytest.ExitCode.INTERRUPTED and not session.shouldfail:
            return "aborted"
        if verdicts & {"fail", "marginal"}:
            return "fail"
        nothing = "not_measured" in verdicts and not verdicts & {"pass", "typical"}
        whole = exitstatus == pytest.ExitCode.OK and self._is_complete(session)
        return "pass" if whole and not nothing else "error"


def is_accounted_for(item: pytest.Item) -> bool:
    """Whether a test that stands for an entry has measured it, or was excused."""
    if entry_of(item) is None or item.stash.get(EXCUSED, False):
        return True
    return CASE in item.stash and all(row.verdict != "not_measured" for row in item.stash[CASE].measurements)
