"""A pytest run as the test of one unit. Every output, and the exit status, follows from its verdict."""

import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import pytest

from ..errors import FormationError, InputError
from ..executive import resume
from ..executive.events import Notice
from ..executive.ledger import Due, Ledger
from ..executive.open_bench import OpenBench
from ..executive.recorded_unit import RecordedUnit
from ..reports.allure_results import RunResults
from ..reports.junit import case_property, write_junit
from ..results.info import RunInfo
from ..results.run import Run
from ..results.summary import printable, reason_of, summarize
from . import STATUS
from .allure_report import AllureReport, results_of
from .cases import Cases
from .collection import KEY
from .terminal import Terminal

_Code = pytest.ExitCode


class Outputs:
    """The JUnit file, pytest's last line and the exit status, for one unit or for several sites."""

    def __init__(self, config: pytest.Config, name: str) -> None:
        self.terminal, self._name = Terminal(config), name
        typed = None if hasattr(config, "workerinput") else config.getoption("xmlpath", None)
        self._junit = typed and config.invocation_params.dir / Path(os.path.expandvars(typed)).expanduser()
        if self._junit:
            # After a kill, the last unit's file must not stand for this one.
            try:
                self._junit.unlink(missing_ok=True)
                write_junit(self._junit, [], {name: "aborted: the run has not finished"})
            except OSError as error:
                raise InputError(f"--junitxml: cannot write {self._junit}: {error.strerror}") from None

    def conclude(
        self,
        session: pytest.Session,
        runs: Sequence[Run],
        problems: Mapping[str, str],
        *,
        by_site: bool = False,
    ) -> None:
        """`problems` says, for each unit that has no run, why not."""
        verdicts = {run.verdict for run in runs} | {"error" for _ in problems}
        status = session.exitstatus
        if verdicts == {"pass"}:
            status = _Code.OK
        elif "aborted" in verdicts:
            status = _Code.INTERRUPTED
        elif "fail" in verdicts or status == _Code.OK:
            status = _Code.TESTS_FAILED
        session.exitstatus = session.config.stash[STATUS] = status
        if self._junit:
            write_junit(self._junit, runs, problems, by_site=by_site)
        reasons = [*problems.values(), *filter(None, map(reason_of, runs))]
        if reasons and status != _Code.USAGE_ERROR:
            self.terminal.show_red(self._name, reasons[0])


def is_interruption(excinfo: pytest.ExceptionInfo[BaseException]) -> bool:
    """pytest and xdist also raise a `KeyboardInterrupt`, called `Interrupted`, to stop at a failure."""
    return excinfo.typename != "Interrupted"


class SingleRun:
    def __init__(self, config: pytest.Config, bench: OpenBench, cases: Cases) -> None:
        self._config, self._bench, self._cases = config, bench, cases
        self._unit: RecordedUnit | None = None
        self._allure: RunResults | None = None
        self._run: Run | None = None
        # Why there is no run, if there is none.
        self._problem = "the run ended before its first test"
        self._held = ExitStack()
        config.add_cleanup(self._held.close)
        self._aborted: Run | None = None
        if bench.request.resume:
            self._held.enter_context(resume.holding(folder := resume.run_folder(bench.request.resume)))
            self._aborted = resume.aborted_run(folder, bench.request)
        self._outputs = Outputs(config, bench.part.name)

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self, session: pytest.Session) -> Generator[None, object, object]:
        result = yield
        self._collected(session)
        return result

    @pytest.hookimpl(tryfirst=True)
    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Before any report: the terminal may be gone, and writing to it may fail or block."""
        if self._unit and is_interruption(excinfo):
            self._unit.ledger.interrupted = True
            self._bench.connection.interruptions.ending()
            self._bench.connection.make_safe()

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        if self._unit:
            self._unit.note_trouble("pytest", f"pytest broke down: {excinfo.exconly()}")

    # Around the other plugins' work, so that their trouble counts, and ahead of the terminal's summary.
    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None, None, None]:
        self._bench.connection.interruptions.ending()
        unit = self._unit
        if unit:
            self._cases.tear_down_the_rest(session)
            self._shut_down(unit)
        try:
            yield
        except BaseException:
            session.exitstatus = _Code.INTERNAL_ERROR
            raise
        finally:
            if unit:
                self._finish(unit, session.exitstatus)
            self._conclude(session)

    def pytest_terminal_summary(self, terminalreporter: "pytest.TerminalReporter") -> None:
        terminalreporter.section(f"{self._bench.part.name}{' (SIMULATED)' * self._bench.simulated}")
        if self._run is None:
            terminalreporter.write_line(printable(f"ERROR  {self._problem}"), red=True)
            return
        for text, style in summarize(self._run):
            terminalreporter.write_line(text, **({style: True} if style else {}))
        if self._run.verdict == "aborted":
            hint = f"To finish it, run the same command with --dut-resume={self._run.folder}"
            terminalreporter.write_line(printable(hint))

    def _collected(self, session: pytest.Session) -> None:
        if unit := self._begin(self._cases.collection.due):
            if self._allure:
                unit.listeners.append(AllureReport(self._config, self._allure, unit.record.info))
            if self._aborted:
                session.items[:] = [
                    each for each in session.items if unit.ledger.cases[each.stash[KEY]].state == "due"
                ]
                session.testscollected = len(session.items)
            for item in session.items:
                item.user_properties.append(case_property(unit.record.info.site, item.stash[KEY]))
            self._cases.unit = unit

    def _begin(self, due: Sequence[Due]) -> RecordedUnit | None:
        """The first command goes to the bench here, once it is known what is due."""
        bench, terminal, aborted = self._bench, self._outputs.terminal, self._aborted
        try:
            if aborted:
                resume.check_same_cases(aborted, Ledger(due, whole_plan=bench.request.production is not None))
            bench.open()
            info = self._info()
            if aborted:
                resume.check_same(aborted, info)
            self._unit = unit = RecordedUnit(bench, due, [terminal], bench.request.results, info, aborted)
        except FormationError as error:
            self._cannot_begin(error)
            return None
        self._held.callback(unit.record.close)
        if not aborted:
            self._held.enter_context(resume.holding(unit.folder))
        if allure := results_of(self._config, unit.folder):
            allure.begin(unit.record.info, unit.ledger.cases.values())
            self._allure = allure
        # Not a report header, which `-q` would hide.
        terminal.say(
            f"{'SIMULATED ' * info.simulated}{info.part}, plan {info.plan}, on {info.station}", bold=True
        )
        resuming = ["resuming {}: {} of {} cases are done".format(unit.folder.name, *unit.progress.counts())]
        for notice in [*bench.connection.notices, *resuming * bool(aborted)]:
            unit.send(Notice(notice))
        return unit

    def _info(self) -> RunInfo:
        return self._bench.info

    def _cannot_begin(self, error: FormationError) -> None:
        self._problem = str(error)
        if isinstance(error, InputError):
            raise pytest.UsageError(self._problem) from None

    def _shut_down(self, unit: RecordedUnit) -> None:
        unit.shut_down()

    def _finish(self, unit: RecordedUnit, status: int, seconds: float | None = None) -> None:
        # A resumed run may have had nothing left to measure.
        if status not in (_Code.OK, _Code.NO_TESTS_COLLECTED) and unit.ledger.verdict() == "pass":
            unit.note_trouble("pytest", f"every case passed, but pytest ended with status {int(status)}")
        try:
            self._run = unit.finish(seconds)
            if self._allure:
                self._allure.complete(self._run)
        except FormationError as error:
            self._problem = "; ".join([*unit.ledger.bench_faults, str(error)])
        except OSError as error:
            unit.send(Notice(f"the run is stored, but its Allure results are incomplete: {error}"))

    def _conclude(self, session: pytest.Session) -> None:
        if self._run:
            self._outputs.conclude(session, [self._run], {})
        else:
            self._outputs.conclude(session, [], {self._bench.part.name: self._problem})
