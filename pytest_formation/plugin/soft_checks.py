"""pytest-check's failures, made rows as they happen. Its own report comes too late to outlive a kill."""

import sys
from collections.abc import Callable
from importlib import import_module

import pytest


def has_pytest_check(config: pytest.Config) -> bool:
    plugins = config.pluginmanager.get_plugins()
    return any(getattr(plugin, "__name__", "") == "pytest_check.plugin" for plugin in plugins)


class SoftChecks:
    """`fail` records a failure, and `is_verdict` tells an exception that blames the part from any other."""

    def __init__(self, fail: Callable[[str], object], is_verdict: Callable[[BaseException], bool]) -> None:
        self._fail, self._is_verdict = fail, is_verdict
        self._log = import_module("pytest_check.check_log")
        self._heard = 0
        import_module("pytest_check").check.call_on_fail(self._hear)

    def end_phase(self) -> None:
        """Leaves pytest-check nothing to report, since it would hide how the phase ended."""
        counted = getattr(self._log, "get_num_failures", lambda: len(self._log.get_failures()))()
        if counted > self._heard:
            self._fail(f"{counted - self._heard} more of pytest-check's checks failed")
        self._log.clear_failures()
        self._heard = 0

    def _hear(self, message: str) -> None:
        self._heard += 1
        # `with check:` swallows any exception, also a lost link, a timeout or Ctrl-C.
        error = sys.exception()
        if error is not None and str(error).strip() in message and not self._is_verdict(error):
            raise error
        self._fail(message)
