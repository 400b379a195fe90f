"""Collects a plan once, for a command that runs its tests again and again on one open bench."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import pytest
from _pytest.runner import runtestprotocol

from ..errors import BenchError, InputError
from ..results.measurement import Measurement
from .case import CASE
from .session import SESSION, Session
from .start import DRIVEN

_T = TypeVar("_T")


def with_plan(arguments: Sequence[str], work: Callable[[Session, list[pytest.Item]], _T]) -> _T:
    """Call `work` with the open bench and the tests that pytest collects for these arguments."""
    driver = _Driver(work)
    quiet = ["-p", "no:terminal", "-p", "no:cacheprovider", "-p", "no:allure_pytest", "--capture=no"]
    pytest.main([*arguments, *quiet, "--noconftest", "-o", "addopts="], plugins=[driver])
    if driver.error is not None:
        raise driver.error
    if not driver.result:
        raise BenchError("the plan could not be collected; run it with pytest to see why")
    return driver.result[0]


def run_test(item: pytest.Item) -> list[Measurement]:
    """Run one collected test, and give what it recorded."""
    item.session._shouldfail = False
    runtestprotocol(item, log=False)
    return item.stash[CASE].measurements


class _Driver(Generic[_T]):
    name = DRIVEN

    def __init__(self, work: Callable[[Session, list[pytest.Item]], _T]) -> None:
        self._work = work
        self.result: list[_T] = []
        self.error: BaseException | None = None

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.error = InputError(f"{report.nodeid}: {report.longreprtext.strip().splitlines()[-1]}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if self.error is None:
            try:
                self.result.append(self._work(session.config.stash[SESSION], session.items))
            except BaseException as error:
                # Raised again once pytest has left the bench safe.
                self.error = error
        return True
