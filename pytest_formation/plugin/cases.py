"""Runs each test as a measurement: however it ends, the record says so and its sources go off."""

from collections.abc import Generator
from typing import NoReturn

import pytest

from ..bench.contact import ContactFault
from ..drivers.transcript import Transcript
from ..errors import FormationError, MissingEquipment, PartFault
from ..loadboard.listing import describe_state
from ..results.judge import describe
from ..results.measurement import Measurement
from ..results.record import RecordError
from . import allure_report
from .case import CASE, Case
from .collection import Untested, entry_of
from .session import Session
from .shared import ReadingTaken

# Set on a test that was skipped for a reason that leaves the run good.
EXCUSED = pytest.StashKey[bool]()
_WIRING = pytest.StashKey[str]()


class Cases:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._only_read: set[pytest.Item] = set()
        self._transcript = Transcript()

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Of a drift's cases, the last that was selected gives the result."""
        last: dict[object, pytest.Item] = {}
        for item in session.items:
            if (entry := entry_of(item)) and entry.drift:
                others = tuple(choice for choice in entry.choices.items() if choice[0] != "temperature")
                key = (item.nodeid.partition("[")[0], entry.spec, others)
                if key in last:
                    self._only_read.add(last[key])
                last[key] = item

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, None, None]:
        session, entry = self._session, entry_of(item)
        item.stash[CASE] = case = Case(session, item, entry)
        item.stash[EXCUSED] = False
        case.only_reads = item in self._only_read
        allure_report.describe_case(item, session.part, entry, session.info)
        self._transcript.clear()
        if self._transcript not in session.rack.listeners:
            session.rack.listeners.append(self._transcript)
        if entry and entry.stress and not session.connection.may_stress:
            self._excuse(item, "it goes beyond the absolute maximum ratings; allow that with --dut-stress")
        try:
            return (yield)
        except BaseException as error:
            self._explain(item, error)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        case = item.stash[CASE]
        try:
            yield
            self._session.check_overstress()
        except ReadingTaken:
            return
        except BaseException as error:
            self._explain(item, error)
        finally:
            bench = self._session.dut.bench
            item.stash[_WIRING] = describe_state(bench.power.levels, bench.router.closed)
        if case.entry and all(each.spec != case.entry.spec for each in case.measurements):
            case.without_value("error", "the test recorded no value")
        if bad := [each for each in case.measurements if each.verdict in ("fail", "error", "marginal")]:
            _fail(*bad)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Generator[None, None, None]:
        try:
            return (yield)
        finally:
            self._finish(item)

    @pytest.hookimpl(trylast=True)
    def pytest_keyboard_interrupt(self) -> None:
        """The test that was cut short has no teardown. Its transcript ends with the shutdown."""
        if transcript := self._transcript.text():
            self._session.keep_transcript("interrupted", transcript)

    def _finish(self, item: pytest.Item) -> None:
        session, case = self._session, item.stash.get(CASE, None)
        if case is None:
            return
        dut = session.dut
        traces, dut.traces = dut.traces, []
        try:
            if case.prepared:
                dut.reset()
                session.check_overstress()
            for trace in traces:
                session.keep_trace(case.measurements[0].case if case.measurements else case.name, trace)
        except FormationError as error:
            self._explain(item, error)
        finally:
            bad = any(each.verdict in ("fail", "error", "marginal") for each in case.measurements)
            transcript = self._transcript.text() if bad else None
            if transcript:
                session.keep_transcript(case.name, transcript)
            allure_report.report_case(case.measurements, traces, item.stash.get(_WIRING, ""), transcript)

    def _excuse(self, item: pytest.Item, reason: str) -> NoReturn:
        item.stash[CASE].without_value("not_measured", reason)
        if self._session.options.plan == "production":
            _fail(item.stash[CASE].measurements[-1])
        item.stash[EXCUSED] = True
        raise pytest.skip.Exception(reason, _use_item_location=True) from None

    def _explain(self, item: pytest.Item, error: BaseException) -> NoReturn:
        """Record why a test ended early. Only a fault of the code keeps its traceback."""
        case, reason = item.stash[CASE], str(error)
        if isinstance(error, RecordError):
            item.session.shouldfail = reason
            raise pytest.fail.Exception(reason, pytrace=False) from None
        if isinstance(error, MissingEquipment):
            self._excuse(item, reason)
        if isinstance(error, ContactFault):
            item.session.shouldfail = f"contact check: {reason}"
            case.keep(Measurement("contact", "Contact check", "fail", "Contact", case="contact", note=reason))
        elif isinstance(error, Untested):
            case.without_value("not_measured", reason)
        elif isinstance(error, FormationError):
            case.without_value("fail" if isinstance(error, PartFault) else "error", reason)
        else:
            if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
                if case.entry:
                    case.without_value("not_measured", f"skipped: {reason}")
            elif isinstance(error, AssertionError | pytest.fail.Exception):
                case.without_value("fail", reason.partition("\n")[0] or "an assertion failed")
            else:
                case.without_value("error", f"{type(error).__name__}: {reason}".removesuffix(": "))
            raise error
        _fail(case.measurements[-1])


def _fail(*measurements: Measurement) -> NoReturn:
    lines = [f"{each.case or each.spec}: {describe(each)}" for each in measurements]
    raise pytest.fail.Exception("\n".join(lines), pytrace=False) from None
