"""Finds a part's plans, makes a test of each case of each entry, and orders them to spare the chamber."""

from collections.abc import Generator, Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from ..bench.by_hand import is_wired_by_hand
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..errors import InputError, MissingEquipment
from ..loadboard.board import DEFAULT_BOARD, board_names, load_board
from ..parts import plans
from ..production.plan import wiring_order
from .hand_order import hand_order
from .options import TABLE_PLANS
from .session import Session
from .spec_marker import SpecMarkers


class Untested(Exception):
    """The table has an entry that no test measures."""


def entry_of(item: pytest.Item) -> Entry | None:
    if isinstance(item, UntestedEntry):
        return item.entry
    entry = item.callspec.params.get("entry") if hasattr(item, "callspec") else None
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
    def __init__(self, config: pytest.Config, session: Session) -> None:
        self._options, self._part = session.options, session.part
        self._whole_plan = config.args_source != pytest.Config.ArgsSource.ARGS
        if self._whole_plan:
            config.args = []
        self._claimed: set[str] = set()
        self._markers = SpecMarkers(self._part)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        report = yield
        if self._whole_plan and isinstance(collector, pytest.Session):
            report.result = [self._module(path, collector) for path in self._plan_files()]
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_pycollect_makemodule(
        self, module_path: Path, parent: pytest.Collector
    ) -> pytest.Module | None:
        return (
            self._module(module_path, parent) if module_path.resolve().parent == self._part.folder else None
        )

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        marks = list(metafunc.definition.iter_markers("spec"))
        if not marks:
            return
        try:
            specs = {spec for mark in marks for spec in self._markers.specs(mark, metafunc.definition.path)}
        except InputError as error:
            raise pytest.Collector.CollectError(f"{metafunc.definition.name}: {error}") from None
        self._claimed |= specs
        cases = [case for entry in self._part.entries if entry.spec in specs for case in entry.cases()]
        if "entry" not in metafunc.fixturenames:
            metafunc.fixturenames.append("entry")
        cases = [self._options.limits.tightened(case) for case in cases]
        metafunc.parametrize("entry", cases, ids=[case.case_id for case in cases])

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_collection_modifyitems(
        self, session: pytest.Session, config: pytest.Config, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        if self._whole_plan and self._options.plan in TABLE_PLANS and not session.testsfailed:
            items += self._untested(session)
        in_plan = [item for item in items if self._in_plan(item)]
        left_out = [item for item in in_plan if not self._options.selects(entry_of(item))]
        if left_out:
            config.hook.pytest_deselected(items=left_out)
        selected = [item for item in in_plan if self._options.selects(entry_of(item))]
        if is_wired_by_hand(self._options.board, self._options.station):
            items[:] = hand_order({item: entry_of(item) for item in selected})
        else:
            if self._options.production:
                selected.sort(key=lambda item: wiring_order(entry) if (entry := entry_of(item)) else ())
            items[:] = sorted(selected, key=self._place)
        return (yield)

    def _in_plan(self, item: pytest.Item) -> bool:
        entry = entry_of(item)
        # pytest stands a placeholder in for a test whose entries are all of other variants.
        return self._options.includes(entry) if entry else item.get_closest_marker("spec") is None

    def _place(self, item: pytest.Item) -> tuple[bool, bool, float, int]:
        """Room first, then cold to hot, and stress last, as it may harm the part. Supplies change least."""
        entry = entry_of(item)
        if entry is None:
            return False, False, ROOM_CELSIUS, 0
        supply = entry.conditions.get("supply")
        supply_order = list(self._part.supply_sets).index(supply) if supply else 0
        return entry.stress, entry.temperature != ROOM_CELSIUS, entry.temperature, supply_order

    def _plan_files(self) -> list[Path]:
        """In the order of their names. `test_PLAN*.py` belongs to that plan, and the rest to the table's."""
        files = sorted(self._part.folder.glob("test_*.py"))
        names = [*plans(self._part), *board_names(self._part)]
        own_files = tuple(f"test_{name}" for name in names if name not in (*TABLE_PLANS, DEFAULT_BOARD))
        if self._options.plan in TABLE_PLANS:
            if self._board_files():
                return self._board_files()
            return [file for file in files if not file.name.startswith(own_files)]
        return [file for file in files if file.name.startswith(f"test_{self._options.plan}")]

    def _board_files(self) -> list[Path]:
        """`test_NAME*.py` measures the table on `board_NAME.toml`, in place of the usual files."""
        name = self._options.board.path.stem.removeprefix("board_")
        return [] if name == DEFAULT_BOARD else sorted(self._part.folder.glob(f"test_{name}*.py"))

    def _module(self, path: Path, parent: pytest.Collector) -> PlanModule:
        root = parent.config.rootpath
        inside = path.is_relative_to(root) and "site-packages" not in path.parts
        nodeid = path.relative_to(root).as_posix() if inside else f"{self._part.folder.name}/{path.name}"
        module = PlanModule.from_parent(parent, path=path, nodeid=nodeid)
        module.dotted_name = f"{self._part.package}.{path.stem}"
        return module

    def _untested(self, session: pytest.Session) -> Iterable[pytest.Item]:
        needs = load_board(self._part).name if self._board_files() else None
        for entry in self._part.entries:
            cases = [case for case in entry.cases() if self._options.includes(case)]
            if cases and entry.spec not in self._claimed:
                nodeid = f"{self._part.folder.name}::{entry.spec}"
                item = UntestedEntry.from_parent(
                    session, name=entry.spec, nodeid=nodeid, path=self._part.folder
                )
                item.entry, item.needs = cases[0], needs
                yield item
