"""Collects a part's plan, makes a test of each case of each entry, and works out which cases are due."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import pytest

from ..datasheet.entry import Entry
from ..errors import InputError, MissingEquipment
from ..executive.case import Untested
from ..executive.ledger import Due
from ..executive.plan import PlanFiles, in_order, stage
from ..executive.request import Request
from ..loadboard.board import load_board
from .project import names_tests

# Names a test in the ledger.
KEY = pytest.StashKey[str]()
_BY_PATH = "the run was narrowed to the paths that it names"


def parameters_of(item: pytest.Item) -> dict[str, object]:
    return dict(item.callspec.params) if hasattr(item, "callspec") else {}


def entry_of(item: pytest.Item) -> Entry | None:
    entry = item.entry if isinstance(item, UntestedEntry) else parameters_of(item).get("entry")
    return entry if isinstance(entry, Entry) else None


class PlanModule(pytest.Module):
    """Imported as a member of the part's package, wherever that is installed."""

    dotted_name = ""

    def _getobj(self) -> ModuleType:
        pytest.register_assert_rewrite(self.dotted_name)
        return import_module(self.dotted_name)


class UntestedEntry(pytest.Item):
    entry: Entry
    # The load board that has tests for it, if another is in use.
    needs: str | None = None

    def runtest(self) -> None:
        if self.needs:
            raise MissingEquipment(f"needs the {self.needs}")
        raise Untested(f'no test measures it; mark one with @pytest.mark.spec("{self.entry.spec}")')

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name


class Collection:
    """`conftest_folders` are those whose fixtures the plan is to see, outermost first."""

    def __init__(self, config: pytest.Config, request: Request, conftest_folders: Sequence[Path]) -> None:
        self._request, self._part, self._files = request, request.part, PlanFiles(request)
        self._whole_plan = not names_tests(config)
        if self._whole_plan:
            config.args = []
        self._folders = [folder for folder in conftest_folders if config.rootpath in folder.parents]
        # Every test of the plan, before any is deselected, and its place as it was collected.
        self._found: dict[pytest.Item, int] = {}
        self._lost: list[Due] = []
        self._whole_files: set[Path] = set()
        self._cut_files = {
            (config.invocation_params.dir / each.partition("::")[0]).resolve()
            for each in config.args
            if "::" in each
        }
        self.due: list[Due] = []
        # Of a drift's cases, all but the last that was selected.
        self.only_read: set[pytest.Item] = set()

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        """With this, --lf would hide tests from collection, and not only deselect them."""
        if hiding := session.config.pluginmanager.get_plugin("lfplugin-collwrapper"):
            session.config.pluginmanager.unregister(hiding)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        report = yield
        if self._whole_plan and isinstance(collector, pytest.Session):
            parent: pytest.Collector = collector
            for folder in self._folders:
                # A conftest's fixtures come into being as its folder is collected.
                parent = _EmptyFolder.from_parent(parent, path=folder)
                collector.config.hook.pytest_make_collect_report(collector=parent)
            report.result = [self._module(path, parent) for path in self._files.paths()]
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(
        self, module_path: Path, parent: pytest.Collector
    ) -> pytest.Module | None:
        return (
            self._module(module_path, parent) if module_path.resolve().parent == self._part.folder else None
        )

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        test, specs = metafunc.definition, set[str]()
        if not (marks := list(test.iter_markers("spec"))):
            return
        try:
            specs = specs.union(*(self._files.specs_named(m.args, m.kwargs, test.path) for m in marks))
        except InputError as error:
            raise pytest.Collector.CollectError(f"{test.name}: {error}") from None
        cases = [case for entry in self._request.entries if entry.spec in specs for case in entry.cases()]
        if "entry" not in metafunc.fixturenames:
            metafunc.fixturenames.append("entry")
        cases = [self._request.limits.tightened(case) for case in cases]
        metafunc.parametrize("entry", cases, ids=[case.case_id for case in cases])

    def pytest_collectstart(self, collector: pytest.Collector) -> None:
        if isinstance(collector, PlanModule) and collector.path.resolve() not in self._cut_files:
            self._whole_files.add(collector.path.resolve())

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            cause = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longreprtext
            reason = (
                "it could not be collected: " + cause.strip().rpartition("\n")[2].removeprefix("E ").strip()
            )
            name = report.nodeid or "collection"
            self._lost.append(replace(Due.of(name, name), dropped=reason))

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        entry = entry_of(item)
        # pytest stands a placeholder in for a test whose entries are all of other variants.
        is_placeholder = item.get_closest_marker("spec") is not None and "entry" in parameters_of(item)
        if self._request.includes(entry) if entry else not is_placeholder:
            self._found.setdefault(item, len(self._found))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, config: pytest.Config, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        """From the order of collection, since a shuffled run could not be replayed, nor spare the relays."""
        if self._whole_plan and not session.testsfailed:
            for item in self._untested(session):
                items.append(item)
                self.pytest_itemcollected(item)
        present = self._found.keys() & items
        tests = {item: entry_of(item) for item in self._found if item in present}
        if left_out := [item for item, entry in tests.items() if not self._request.selects(entry)]:
            config.hook.pytest_deselected(items=left_out)
        chosen = {
            item: (_function(item), entry) for item, entry in tests.items() if self._request.selects(entry)
        }
        items[:] = in_order(self._request, chosen)
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Whatever plugins have done to the order, each temperature is visited once and stress comes last."""
        session.items.sort(key=lambda item: stage(entry_of(item)))
        absent = self._found.keys() - session.items
        narrowed = _deselected_by_user(session.config, [item for item in self._found if item in absent])
        due = {each.key: each for each in self._lost}
        for item in dict.fromkeys([*session.items, *self._found]):
            entry, key = entry_of(item), self._key(item)
            while key in due:
                key += "'"
            item.stash[KEY], due[key] = key, Due.of(key, item.name, entry)
            if item in absent and not self._request.selects(entry):
                due[key] = replace(due[key], left_out="the run was narrowed by --dut-spec")
            elif item in narrowed:
                due[key] = replace(due[key], left_out=f"the run was narrowed by {narrowed[item]}")
            elif item in absent:
                due[key] = replace(due[key], dropped="pytest's cache or a plugin dropped its test")
        self.due = [*due.values(), *self._beyond_the_paths()]
        last: dict[object, pytest.Item] = {}
        for item in session.items:
            if (entry := entry_of(item)) and entry.drift:
                others = [choice for choice in entry.choices.items() if choice[0] != "temperature"]
                drift = (_function(item), entry.spec, *others, item.name.replace(entry.case_id, ""))
                self.only_read.update([last[drift]] if drift in last else [])
                last[drift] = item

    def _key(self, item: pytest.Item) -> str:
        """A built-in plan's node ids depend on where the package is installed."""
        path = item.path.resolve()
        if self._part.folder not in path.parents:
            return item.nodeid
        return f"{path.relative_to(self._part.folder).as_posix()}::{item.nodeid.partition('::')[2]}"

    def _module(self, path: Path, parent: pytest.Collector) -> PlanModule:
        root = parent.config.rootpath
        inside = path.is_relative_to(root) and "site-packages" not in path.parts
        nodeid = path.relative_to(root).as_posix() if inside else f"{self._part.folder.name}/{path.name}"
        module = PlanModule.from_parent(parent, path=path, nodeid=nodeid)
        module.dotted_name = f"{self._part.package}.{path.stem}"
        return module

    def _cases_without_a_test(self) -> list[Entry]:
        tested = {entry.case_id for item in self._found if (entry := entry_of(item))}
        return [case for case in self._files.table_cases() if case.case_id not in tested]

    def _untested(self, session: pytest.Session) -> Iterator[pytest.Item]:
        needs = load_board(self._part).name if self._files.of_other_board() else None
        firsts: dict[str, Entry] = {}
        for case in self._cases_without_a_test():
            if firsts.setdefault(case.name, case) is case:
                nodeid = f"{self._part.folder.name}::{case.name}"
                item = UntestedEntry.from_parent(
                    session, name=case.name, nodeid=nodeid, path=self._part.folder
                )
                item.entry, item.needs = case, needs
                yield item

    def _beyond_the_paths(self) -> list[Due]:
        if self._whole_plan:
            return []
        rest = [Due.of(case.case_id, case.case_id, case) for case in self._cases_without_a_test()]
        # The table does not show the checks that a file of the plan may hold.
        rest += [
            Due.of(path.name, path.name)
            for path in self._files.paths()
            if path.resolve() not in self._whole_files
        ]
        return [replace(each, left_out=_BY_PATH) for each in rest]


class _EmptyFolder(pytest.Directory):
    def collect(self) -> list[pytest.Item]:
        return []


class _Unheard:
    """A config on which deselecting tells nobody."""

    def __init__(self, config: pytest.Config) -> None:
        self._config, self.hook = config, SimpleNamespace(pytest_deselected=lambda items: None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._config, name)


def _deselected_by_user(config: pytest.Config, absent: list[pytest.Item]) -> dict[pytest.Item, str]:
    """No hook says who deselected a test, so pytest's own filters are asked again."""
    found: dict[pytest.Item, str] = {}
    for plugin, options in (("main", "--deselect"), ("mark", "-k or -m")) if absent else ():
        kept = list(absent)
        config.pluginmanager.getplugin(plugin).pytest_collection_modifyitems(
            items=kept, config=_Unheard(config)
        )
        found |= dict.fromkeys(set(absent).difference(kept), options)
    return found


def _function(item: pytest.Item) -> str:
    return item.nodeid.partition("[")[0]
