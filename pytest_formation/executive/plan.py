"""Which of a part's files hold a plan, which entries a test names, and the order of the cases."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from ..bench.by_hand import is_wired_by_hand
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..datasheet.family import Family
from ..errors import InputError, nearest
from ..loadboard.board import DEFAULT_BOARD, board_names
from ..parts import plans
from ..production.plan import matches, wiring_order
from .request import TABLE_PLANS, Request

_Test = TypeVar("_Test")


class PlanFiles:
    def __init__(self, request: Request) -> None:
        self._request, self._part = request, request.part
        self._specs = [entry.spec for entry in self._part.entries]

    def paths(self) -> list[Path]:
        """In the order of their names. `test_PLAN*.py` belongs to that plan, and the rest to the table's."""
        files = sorted(self._part.folder.glob("test_*.py"))
        if self._request.plan not in TABLE_PLANS:
            return [file for file in files if file.name.startswith(f"test_{self._request.plan}")]
        names = [*plans(self._part), *board_names(self._part)]
        others = tuple(f"test_{name}" for name in names if name not in (*TABLE_PLANS, DEFAULT_BOARD))
        return self.of_other_board() or [file for file in files if not file.name.startswith(others)]

    def of_other_board(self) -> list[Path]:
        """`test_NAME*.py` measures the table on `board_NAME.toml`, in place of the usual files."""
        name = self._request.board.path.stem.removeprefix("board_")
        return [] if name == DEFAULT_BOARD else sorted(self._part.folder.glob(f"test_{name}*.py"))

    def table_cases(self) -> list[Entry]:
        """Those that the plan must measure, whatever tests there are."""
        entries = self._request.entries if self._request.plan in TABLE_PLANS else ()
        return [case for entry in entries for case in entry.cases() if self._request.includes(case)]

    def specs_named(self, globs: Sequence[object], options: Mapping[str, object], path: Path) -> set[str]:
        """By a `spec` marker. Each glob must match an entry; in the part's folder, any variant's will do.

        With `sparse=True`, as for every pairing of some blocks and some parameters, one match is enough.
        """
        texts = [glob for glob in globs if isinstance(glob, str)]
        if not texts or len(texts) < len(globs) or options.keys() - {"sparse"}:
            raise InputError(f'name its entries in the marker, as in @pytest.mark.spec("{self._specs[0]}")')
        unknown = _unmatched(texts, self._specs)
        if unknown and path.resolve().parent == self._part.folder:
            unknown = _unmatched(unknown, self._specs_of_family)
        if unknown and (len(unknown) == len(texts) or not options.get("sparse")):
            raise InputError(
                f"{self._part.name} has no entry '{unknown[0]}'; {nearest(unknown[0], self._specs)}"
            )
        return {spec for spec in self._specs if matches(spec, texts)}

    @cached_property
    def _specs_of_family(self) -> set[str]:
        family = Family.read(self._part.folder)
        return {
            entry.spec for name in family.codes for entry in family.part(name, self._part.package).entries
        }


def _unmatched(globs: Iterable[str], specs: Iterable[str]) -> list[str]:
    return [glob for glob in globs if not any(matches(spec, [glob]) for spec in specs)]


def stage(entry: Entry | None) -> tuple[bool, bool, float]:
    """A sort key: room first, then cold to hot, and stress last, as it may harm the part."""
    if entry is None:
        return False, False, ROOM_CELSIUS
    return entry.stress, entry.temperature != ROOM_CELSIUS, entry.temperature


def in_order(request: Request, tests: Mapping[_Test, tuple[str, Entry | None]]) -> list[_Test]:
    """Given the function and the case of each. Within a stage, supplies change least."""
    if is_wired_by_hand(request.board, request.station):
        return _in_hand_order(tests)
    supplies = list(request.part.supply_sets)

    def place(test: _Test) -> tuple[object, ...]:
        entry = tests[test][1]
        supply = entry and entry.conditions.get("supply")
        wiring = wiring_order(entry) if entry and request.production else ()
        # The datasheet's limits first, so that a part which is outside both is binned by the vendor's.
        return (
            entry is not None and entry.is_screen,
            stage(entry),
            supplies.index(supply) if supply else 0,
            wiring,
        )

    return sorted(tests, key=place)


def _in_hand_order(tests: Mapping[_Test, tuple[str, Entry | None]]) -> list[_Test]:
    """To an operator a supply costs nothing to change and a lead does, so functions keep their order."""
    functions: dict[str, list[Entry]] = {}
    for function, entry in tests.values():
        functions.setdefault(function, []).extend([entry] if entry else [])
    numbers = {function: number for number, function in enumerate(functions)}
    # The conditions that all of a function's entries state are those that can choose its wiring.
    shared = {
        function: sorted(set.intersection(*(set(each.conditions) for each in entries)) - {"supply"})
        for function, entries in functions.items()
        if entries
    }
    seen: dict[tuple[object, ...], int] = {}

    def place(test: _Test) -> tuple[object, ...]:
        function, entry = tests[test]
        conditions = [(function, name, entry.conditions[name]) for name in shared[function]] if entry else []
        # Each condition's values keep the table's order.
        return stage(entry), numbers[function], [seen.setdefault(each, len(seen)) for each in conditions]

    return sorted(tests, key=place)
