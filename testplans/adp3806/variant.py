"""What tells the adjustable part from the fixed ones."""

from collections.abc import Mapping
from typing import Any

from pytest_formation.datasheet.part import Part

_FOUR_CELLS = "BAT_FINAL_4_CELLS"
_HEADROOM = 0.4


def is_adjustable(part: Part) -> bool:
    return _FOUR_CELLS not in part.constants


def final_volts(part: Part, cells: float | None = None) -> float:
    """The nominal voltage that BAT is regulated to."""
    return part.constants[_FOUR_CELLS if cells == 4 else "BAT_FINAL"]


def vcc_for(part: Part, conditions: Mapping[str, Any]) -> float:
    """The end of an accuracy entry's supply range that a case names, raised to keep BAT below VCC."""
    stated: float = conditions[f"{conditions['vcc']}_vcc"]
    return round(max(stated, final_volts(part, conditions.get("cells")) + _HEADROOM), 6)
