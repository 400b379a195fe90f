"""The order of tests that spares an operator, for whom a supply costs nothing to change and a lead does."""

from collections.abc import Mapping

import pytest

from ..datasheet.entry import ROOM_CELSIUS, Entry


def hand_order(cases: Mapping[pytest.Item, Entry | None]) -> list[pytest.Item]:
    """Test functions in their own order, and within each, the cases that differ only in supply together."""
    functions: dict[str, list[Entry]] = {}
    for item, entry in cases.items():
        functions.setdefault(_function(item), []).extend([entry] if entry else [])
    numbers = {function: number for number, function in enumerate(functions)}
    # The conditions that all of a function's entries state are those that can choose its wiring.
    shared = {
        function: sorted(set.intersection(*(set(each.conditions) for each in entries)) - {"supply"})
        for function, entries in functions.items()
        if entries
    }
    seen: dict[tuple[object, ...], int] = {}

    def place(item: pytest.Item) -> tuple[bool, bool, float, int, list[int]]:
        function, entry = _function(item), cases[item]
        if entry is None:
            return False, False, ROOM_CELSIUS, numbers[function], []
        # Each condition's values keep the table's order.
        ranks = [
            seen.setdefault((function, name, entry.conditions[name]), len(seen)) for name in shared[function]
        ]
        return entry.stress, entry.temperature != ROOM_CELSIUS, entry.temperature, numbers[function], ranks

    return sorted(cases, key=place)


def _function(item: pytest.Item) -> str:
    return item.nodeid.partition("[")[0]
