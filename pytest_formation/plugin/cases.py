"""Runs each test as a case of the unit: however a phase ends, the ledger says so, and pytest's report too."""

import inspect
import re
import traceback
from collections.abc import Generator
from functools import wraps
from warnings import WarningMessage

import pytest

from ..errors import FormationError, InputError
from ..executive.case import Case
from ..executive.shared import ReadingTaken
from ..executive.unit import Unit
from ..results.judge import describe
from ..results.measurement import Measurement
from .collection import KEY, Collection, entry_of, parameters_of
from .soft_checks import SoftChecks, has_pytest_check

CASE = pytest.StashKey[Case]()

# An assertion that fails in these is the harness's trouble, such as a timeout or a fixture's scope.
_HARNESS = re.compile(
    r"_pytest\.(?!raises|python_api|recwarn)|pytest_formation\.(?!testplans)"
    r"|(pytest_(timeout|rerunfailures|repeat|randomly)|pluggy|xdist|allure\w*|numpy(?!\.testing))\b"
)


class Cases:
    def __init__(self, collection: Collection) -> None:
        self.collection = collection
        # None while there is no bench to test on.
        self.unit: Unit | None = None
        self._is_calling = False
        self._reported = 0
        self._soft_checks: SoftChecks | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self) -> bool | None:
        """A unit that has stopped runs nothing more. `shouldfail` would stop the other sites too."""
        return self.unit is None or bool(self.unit.stopped) or None

    @pytest.hookimpl(wrapper=True, specname="pytest_runtest_protocol")
    def pytest_runtest_protocol_with_reruns(self, item: pytest.Item) -> Generator[None, object, object]:
        result = yield
        if self.unit:
            self.unit.stop_if_bad(item.stash[KEY])
        return result

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, None, None]:
        assert self.unit is not None
        # As pytest-repeat and pytest-rerunfailures count.
        turns = (
            parameters_of(item).get("__pytest_repeat_step_number", 0),
            getattr(item, "execution_count", 1) - 1,
        )
        turn = f"/turn {turns}" if any(turns) else ""
        item.stash[CASE] = case = Case(self.unit, item.stash[KEY], entry_of(item), turn)
        case.only_reads, self._reported = item in self.collection.only_read, 0
        if has_pytest_check(item.config):
            self._soft_checks = SoftChecks(
                lambda text: case.without_value("fail", _first_line(text)), _is_verdict
            )
        return (yield)

    @pytest.hookimpl(tryfirst=True, specname="pytest_runtest_setup")
    def pytest_runtest_setup_if_allowed(self, item: pytest.Item) -> None:
        if item.get_closest_marker("spec") and not entry_of(item):
            raise InputError("pytest cannot give a unittest class its cases; mark a plain function or class")
        item.stash[CASE].check_allowed()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        case = item.stash[CASE]
        readings = case.bench.dut.bench.readings
        case.was_called = self._is_calling = True
        try:
            yield
            case.bench.check_overstress()
        except ReadingTaken:
            case.took_its_reading = True
        finally:
            self._is_calling = False
            case.returned(case.bench.dut.bench.readings - readings)

    @pytest.hookimpl(wrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Generator[None, object, object]:
        """A plugin can answer this hook and never call the test."""
        case, test = pyfuncitem.stash[CASE], pyfuncitem.obj
        if inspect.iscoroutinefunction(test):
            return (yield)
        case.was_called = False

        @wraps(test)
        def call(**fixtures: object) -> object:
            returned = case.call(lambda: test(**fixtures))
            # Python's or numpy's.
            if type(returned).__name__.startswith("bool") and not returned:
                raise InputError("the test returned False, which pytest ignores; assert it instead")
            return returned

        pyfuncitem.obj = call
        try:
            return (yield)
        finally:
            pyfuncitem.obj = test

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Generator[None, None, None]:
        if (case := item.stash.get(CASE, None)) is None:
            return (yield)
        try:
            return (yield)
        except BaseException as error:
            case.was_cut_short |= _is_of_the_harness(error)
            raise
        finally:
            case.clean_up()

    # Outermost, as unittest, xfail and pytest-check decide a phase's outcome only in this hook.
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        error = call.excinfo.value if call.excinfo else None
        if isinstance(error, FormationError):
            # Only a fault of the code needs its traceback.
            plain = pytest.fail.Exception(str(error), pytrace=False).with_traceback(error.__traceback__)
            call.excinfo = pytest.ExceptionInfo.from_exception(plain)
        raised = call.excinfo
        if self._soft_checks and CASE in item.stash:
            self._soft_checks.end_phase()
        report = yield
        if (case := item.stash.get(CASE, None)) is None:
            return report
        if call.excinfo is not raised and call.excinfo and not isinstance(error, FormationError):
            error = call.excinfo.value
        row = None if report.passed and error is None else _explain(case, error, report)
        if row and case.is_excused and row.verdict == "not_measured":
            report.outcome, report.longrepr = (
                "skipped",
                (str(item.path), (item.location[1] or 0) + 1, row.note),
            )
        elif row and isinstance(error, FormationError):
            _fail(report, [row])
        if call.when == "teardown":
            del item.stash[CASE]
            case.end()
        elif call.when == "call" and not self._is_calling:
            if report.passed:
                case.check_recorded()
        elif report.passed:
            # A subtest, or a setup. What they have checked is told at the end of the call.
            return report
        if (bad := case.bad_rows[self._reported :]) and not report.failed:
            _fail(report, bad)
        self._reported = 0 if self._is_calling else len(case.bad_rows)
        return report

    def pytest_warning_recorded(self, warning_message: WarningMessage) -> None:
        if self.unit and warning_message.category is pytest.PytestUnhandledThreadExceptionWarning:
            cause = [
                line
                for line in str(warning_message.message).splitlines()
                if re.match(r"\w+(Error|Exception)", line)
            ]
            self.unit.note_trouble(
                "thread", f"a test's thread ended with {cause[-1] if cause else 'an exception'}"
            )

    def tear_down_the_rest(self, session: pytest.Session) -> None:
        """The fixtures that a run which stopped early has left set up."""
        try:
            session._setupstate.teardown_exact(None)
        except (Exception, pytest.fail.Exception, pytest.skip.Exception, BaseExceptionGroup) as error:
            if self.unit:
                self.unit.note_trouble("teardown", f"{type(error).__name__}: {error}")


def _explain(case: Case, error: BaseException | None, report: pytest.TestReport) -> Measurement:
    reason = _first_line(report.longreprtext if error is None else str(error))
    if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception) or (
        error is None and report.skipped
    ):
        return case.without_value("not_measured", f"skipped: {reason or 'no reason was given'}")
    if error is None:
        return case.without_value("error", reason or "a plugin marked it as failed")
    if _is_of_the_harness(error):
        # A timeout may have struck half way through a command.
        case.was_cut_short = True
        return case.without_value("error", reason or "an assertion failed outside the test")
    if _is_verdict(error):
        # A fixture that fails before the part is even powered, as on a missing file, says nothing of it.
        is_too_early = report.when == "setup" and not case.is_prepared
        return case.without_value("error" if is_too_early else "fail", reason or "an assertion failed")
    return case.explain(error)


def _first_line(text: str) -> str:
    return re.sub(r"\x1b\[[0-9;]*m", "", text).strip().partition("\n")[0]


def _is_verdict(error: BaseException) -> bool:
    return isinstance(error, AssertionError | pytest.fail.Exception) and not _is_of_the_harness(error)


def _is_of_the_harness(error: BaseException) -> bool:
    """Told by the module that made the assertion, or that called `pytest.fail`."""
    names = [str(frame.f_globals.get("__name__")) for frame, _ in traceback.walk_tb(error.__traceback__)]
    raiser = next((name for name in reversed(names) if name != "_pytest.outcomes"), "")
    return isinstance(error, AssertionError | pytest.fail.Exception) and _HARNESS.match(raiser) is not None


def _fail(report: pytest.TestReport, rows: list[Measurement]) -> None:
    report.outcome = "failed"
    report.longrepr = "\n".join(f"{row.case or row.spec}: {describe(row)}" for row in rows)
    vars(report).pop("wasxfail", None)
