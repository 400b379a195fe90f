"""pytest inside a command that collects a plan once, and runs it again and again on one open bench."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeVar

import pytest

from ..datasheet.entry import Entry
from ..errors import BenchError, InputError
from ..executive.ledger import Due
from ..executive.open_bench import OpenBench
from ..executive.unit import Tests, Unit
from .cases import Cases
from .collection import KEY, entry_of

_T = TypeVar("_T")

# What a project's `addopts` may ask for, but suits one run alone.
_TURNED_OFF: dict[str, object] = {
    "xmlpath": None,
    "allure_report_dir": None,
    "numprocesses": 0,
    "dist": "no",
    "tx": [],
}


def with_plan(arguments: Sequence[str], work: Callable[[OpenBench, Tests], _T]) -> _T:
    """Call `work` with the open bench, and the tests that pytest collects here for these arguments."""
    results: list[_T] = []
    embedded = Embedded(lambda bench, tests: results.append(work(bench, tests)))
    pytest.main([*arguments, "--capture=no"], plugins=[embedded])
    if embedded.error is not None:
        raise embedded.error
    if not results:
        raise BenchError("the plan could not be collected; run it with pytest to see why")
    return results[0]


class Embedded:
    def __init__(self, work: Callable[[OpenBench, Tests], None]) -> None:
        self._work = work
        # Raised again once pytest has left the bench safe.
        self.error: BaseException | None = None

    def attach(self, bench: OpenBench, cases: Cases) -> None:
        self._bench, self._cases = bench, cases

    def give_up(self, error: BaseException) -> pytest.UsageError:
        self.error = error
        return pytest.UsageError()

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, object, object]:
        vars(config.option).update({name: off for name, off in _TURNED_OFF.items() if name in config.option})
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        """The command has its own output, but other plugins count on there being a terminal."""
        config, plugins = session.config, session.config.pluginmanager
        if terminal := plugins.get_plugin("terminalreporter"):
            nowhere = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
            config.add_cleanup(nowhere.close)
            terminal._tw = type(terminal._tw)(nowhere)
        # What --lf remembers is for pytest's own runs.
        for name in filter(plugins.has_plugin, ("lfplugin", "nfplugin")):
            plugins.unregister(name=name)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self.error = InputError(f"{report.nodeid}: {report.longreprtext.strip().splitlines()[-1]}")

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.error = self.error or BenchError(f"pytest broke down: {excinfo.exconly()}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        try:
            if self.error is None:
                self._bench.open()
                self._work(self._bench, _Collected(session, self._cases))
        except pytest.exit.Exception as error:
            self.error = BenchError(f"stopped by pytest.exit: {error}")
        except BaseException as error:
            self.error = error
        return True


class _Collected:
    """Implements `Tests`."""

    def __init__(self, session: pytest.Session, cases: Cases) -> None:
        self._session, self._cases = session, cases
        self._items = {item.stash[KEY]: item for item in session.items}
        self.due: Sequence[Due] = cases.collection.due
        self.entries: Mapping[str, Entry | None] = {key: entry_of(item) for key, item in self._items.items()}

    def run(self, unit: Unit, keys: Sequence[str] | None = None) -> None:
        session: Any = self._session
        items = [self._items[key] for key in (self._items if keys is None else keys)]
        self._cases.unit = unit
        session._shouldfail, session._shouldstop, session.testsfailed = False, False, 0
        try:
            for item, following in zip(items, [*items[1:], None], strict=False):
                session.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
                # These would otherwise grow with every unit.
                item._report_sections.clear()
                item.user_properties.clear()
                if reason := session.shouldfail or session.shouldstop:
                    unit.stop(str(reason))
        except KeyboardInterrupt:
            # A fixture may be slow to let go.
            unit.bench.connection.make_safe()
            raise
        finally:
            self._cases.tear_down_the_rest(session)
            if terminal := session.config.pluginmanager.get_plugin("terminalreporter"):
                terminal.stats.clear()
        if session.testsfailed and unit.ledger.verdict() == "pass":
            unit.note_trouble("pytest", "every case passed, but a plugin reported a failure")
