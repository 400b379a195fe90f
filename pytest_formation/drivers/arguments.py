"""Refuses what no instrument could accept. That is the caller's mistake, and never missing equipment."""

import math

from ..errors import InputError


def require(who: str, holds: bool, name: str, value: object, wanted: str) -> None:
    """Write `holds` so that NaN makes it false."""
    if not holds:
        raise InputError(f"{who}: {name} cannot be {value!r}; give {wanted}")


def finite(who: str, /, **values: float) -> None:
    for name, value in values.items():
        require(who, -math.inf < value < math.inf, name, value, "a finite number")


def positive(who: str, /, **values: float) -> None:
    finite(who, **values)
    for name, value in values.items():
        require(who, value > 0, name, value, "a size above zero, with no sign")


def counted(who: str, /, **values: float) -> None:
    for name, value in values.items():
        require(who, 1 <= value < math.inf, name, value, "a whole number from 1 up")
