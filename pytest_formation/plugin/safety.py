"""Hooks that keep a bench's trouble from outliving the test that met it."""

from collections.abc import Generator

import pytest

from .case import CASE
from .session import Session


class Safety:
    def __init__(self, session: Session) -> None:
        self._session, self._connection = session, session.connection
        self._failures = self._count_failures()
        self._refused = False
        session.rack.listeners.append(self._hear)

    def pytest_collection(self, session: pytest.Session) -> None:
        if terminal := session.config.pluginmanager.get_plugin("terminalreporter"):
            for notice in self._connection.notices:
                terminal.write_line(f"formation: {notice}", yellow=True)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Generator[None, None, None]:
        try:
            return (yield)
        finally:
            rows = item.stash[CASE].measurements if CASE in item.stash else []
            cut_short = self._refused and any(row.verdict == "error" for row in rows)
            if (cut_short or self._count_failures() != self._failures) and not self._connection.trouble:
                self._recover()
            self._refused = False
            if self._connection.trouble:
                item.session.shouldfail = self._connection.trouble

    @pytest.hookimpl(tryfirst=True)
    def pytest_keyboard_interrupt(self) -> None:
        """Before any report: the terminal may be gone, and writing to it may fail or block."""
        self._connection.interruptions.ending()
        self._connection.make_safe()

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_sessionfinish(self) -> Generator[None, None, None]:
        self._connection.interruptions.ending()
        return (yield)

    def _recover(self) -> None:
        """After an instrument's error nobody knows what is on. Start afresh, or stop if that fails."""
        if errors := self._connection.make_safe():
            self._connection.give_up(f"the bench is not usable: {errors[0]}")
        self._failures = self._count_failures()

    def _hear(self, instrument: str, event: str, text: str) -> None:
        self._refused = self._refused or event == "error"

    def _count_failures(self) -> int:
        return sum(driver.link.failures for driver in self._session.rack.drivers.values())
