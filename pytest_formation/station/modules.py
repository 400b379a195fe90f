"""Modules on a station's serial ports, which drive cells with no instrument's help.

A part's folder makes its own known with a `modules.py`. That has `SUPPLIES`, which maps each serial port's
name to the station port that powers what is on it, or to None, and `modules(rack, port)`.
"""

from functools import cache
from types import ModuleType
from typing import Protocol

from ..parts import installed_modules
from .connections import Connections
from .inventory import Station


class SerialModule(Protocol):
    name: str

    def identify(self) -> str:
        """Who answers, in words. Changes nothing."""

    def make_safe(self) -> None:
        """Stop every channel, even if nothing answers, and raise unless that is then read back."""


def modules_on(rack: Connections, port: str) -> list[SerialModule] | None:
    """None if no installed part knows a port of this name."""
    owner = _owners().get(port)
    return list(owner.modules(rack, port)) if owner else None


def holds_modules(port: str) -> bool:
    return port in _owners()


def supply_of(station: Station, port: str) -> str | None:
    """The station's own port that powers the module, so that it is silent between runs."""
    supply: str | None = _owners()[port].SUPPLIES[port]
    return supply if supply in station.ports else None


@cache
def _owners() -> dict[str, ModuleType]:
    return {port: owner for owner in installed_modules("modules") for port in getattr(owner, "SUPPLIES", ())}
