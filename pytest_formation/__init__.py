"""Datasheet tests for battery formation and charger parts, on a bench or in simulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .drivers.roles import Aperture, Capture, Trigger, Window
    from .errors import BenchError, FormationError, InputError, MissingEquipment, PartFault
    from .results.measurement import Trace
    from .uncertainty import Beyond, expanded, nominal

__all__ = [
    "Aperture",
    "BenchError",
    "Beyond",
    "Capture",
    "FormationError",
    "InputError",
    "MissingEquipment",
    "PartFault",
    "Trace",
    "Trigger",
    "Window",
    "expanded",
    "nominal",
]

_HOMES = ("errors", "uncertainty", "results.measurement", "drivers.roles")


def __getattr__(name: str) -> Any:
    """Imported on first use, as every pytest run on the machine imports this package."""
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
