"""One row of a specification table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Literal

from .level import Level
from .units import scale

Kind = Literal["limit", "capability", "typical"]

ROOM_CELSIUS = 25.0
SCREEN_PREFIX = "screen."


@dataclass(frozen=True, eq=False)
class Entry:
    """A table entry, or one case of it. Limits are in `unit`; numeric conditions are in SI units."""

    spec: str
    section: str
    parameter: str
    unit: str
    kind: Kind
    min: Level | None = None
    typ: Level | None = None
    max: Level | None = None
    conditions_text: str = ""
    # `name = value` conditions. A case also holds its choice from each sweep here.
    conditions: Mapping[str, Any] = field(default_factory=dict)
    # `name = a|b|c` conditions: each combination is a case.
    sweeps: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    # Whether the readings at all of the entry's temperatures make one result.
    drift: bool = False
    # Whether measuring it goes beyond the absolute maximum ratings.
    stress: bool = False
    source: str = ""
    note: str = ""
    # Whether its limits are ours, for production. It is measured by the tests of the table's entry `spec`.
    is_screen: bool = False

    @property
    def name(self) -> str:
        """What its results are called, which tells a screen from the table's entry."""
        return SCREEN_PREFIX * self.is_screen + self.spec

    @property
    def temperature(self) -> float:
        return float(self.conditions.get("temperature", ROOM_CELSIUS))

    @property
    def expected(self) -> float:
        """The typical value, or else a limit, in SI units: where a search may start."""
        level = self.typ or self.max or self.min
        return level.offset * scale(self.unit) if level else 0.0

    @property
    def choices(self) -> dict[str, str]:
        """What tells this case from the entry's other cases, as text."""
        chosen = {name: self.conditions[name] for name in self.sweeps if name in self.conditions}
        return {name: value if isinstance(value, str) else f"{value:g}" for name, value in chosen.items()}

    @property
    def case_id(self) -> str:
        return "-".join([self.name, *(f"{name}={value}" for name, value in self.choices.items())])

    def cases(self) -> list["Entry"]:
        return [
            self.under(**dict(zip(self.sweeps, values, strict=True)))
            for values in product(*self.sweeps.values())
        ]

    def under(self, **conditions: float | str) -> "Entry":
        """The same entry with these conditions added or changed."""
        return replace(self, conditions={**self.conditions, **conditions})
