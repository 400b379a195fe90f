"""The states that a part can be in, such as a gain or a mode, by which a defect may come and go."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import Protocol, TypeAlias

from ...datasheet.entry import ROOM_CELSIUS
from ...datasheet.part import Part

# A condition's name and one of its values.
Choice: TypeAlias = tuple[str, float | str]

_Points: TypeAlias = Mapping[float | str, Mapping[str, float]]

# A defect at one temperature holds this near to it.
NEAR_CELSIUS = 5.0


class Pins(Protocol):
    """All that a part can know of its state. It never learns which test is running."""

    def volts(self, net: str) -> float: ...

    def is_set(self, flag: str) -> bool: ...

    def joined_to(self, pin: str) -> Collection[str]:
        """The other nets that the board now ties to it."""


@dataclass(frozen=True)
class Condition:
    name: str
    # Patterns for the entries that can differ by it.
    specs: tuple[str, ...]
    # For each of its values, whether the part is in that state.
    holds: Mapping[float | str, Callable[[Pins], bool]]

    def bears_on(self, spec: str) -> bool:
        return any(fnmatchcase(spec, pattern) for pattern in self.specs)


def nearest_level(
    name: str, specs: tuple[str, ...], net: str, levels: Mapping[float | str, float]
) -> Condition:
    """Each choice holds while a net is nearer to its volts than to any other's."""
    points = {choice: {net: volts} for choice, volts in levels.items()}
    return Condition(name, specs, {choice: partial(_is_nearest, points, choice) for choice in points})


def table_conditions(part: Part) -> Iterator[Condition]:
    """The supply sets that the table and the screens use at room temperature, and their voltages on a pin."""
    entries = (*part.entries, *part.screens)
    cases = [case for entry in entries if not entry.stress for case in entry.cases()]
    used = {case.conditions.get("supply") for case in cases if case.temperature == ROOM_CELSIUS}
    sets: _Points = {name: volts for name, volts in part.supply_sets.items() if name in used}
    if len(sets) > 1:
        # A supply's own range is no value at one of the sets.
        specs = tuple(entry.spec for entry in part.entries if not entry.spec.startswith("supply.range"))
        yield Condition("supply", specs, {name: partial(_is_nearest, sets, name) for name in sets})
    swept: dict[tuple[str, str], dict[float | str, float]] = {}
    for entry in entries:
        for pin in sorted(entry.sweeps.keys() & part.pins.keys()):
            levels = swept.setdefault((entry.spec, pin), {})
            levels |= {volts: volts for volts in entry.sweeps[pin] if isinstance(volts, float)}
    for (spec, pin), levels in swept.items():
        yield nearest_level(pin, (spec,), pin, levels)


def _is_nearest(points: _Points, choice: float | str, pins: Pins) -> bool:
    def distance(each: float | str) -> float:
        return math.hypot(*(pins.volts(net) - volts for net, volts in points[each].items()))

    return min(points, key=distance) == choice
