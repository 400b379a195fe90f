"""The host's side of the CN0352's RS-485 bus."""

from .codec import BadFrame, Codec, Exchange, Refusal
from .driver import Bus, Module
from .line import BAUD, Line, SilentModule
from .program import Charge, Discharge, Program, Protection
from .status import ChannelStatus, Identity, ModuleStatus, State, Stop

__all__ = [
    "BAUD",
    "BadFrame",
    "Bus",
    "ChannelStatus",
    "Charge",
    "Codec",
    "Discharge",
    "Exchange",
    "Identity",
    "Line",
    "Module",
    "ModuleStatus",
    "Program",
    "Protection",
    "Refusal",
    "SilentModule",
    "State",
    "Stop",
]
