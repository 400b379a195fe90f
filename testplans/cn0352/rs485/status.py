"""What a module reports."""

from enum import IntEnum
from typing import NamedTuple


class State(IntEnum):
    IDLE = 0
    TRICKLE = 1
    CONSTANT_CURRENT = 2
    CONSTANT_VOLTAGE = 3
    DISCHARGE_1 = 4
    DISCHARGE_2 = 5
    DISCHARGE_3 = 6


class Stop(IntEnum):
    """Why a channel is idle. NONE while it runs, and after a reset."""

    NONE = 0
    FINISHED = 1
    BY_HOST = 2
    OVERVOLTAGE = 3
    OVERTEMPERATURE = 4
    UNDERTEMPERATURE = 5
    NO_CELL = 6
    REVERSED_CELL = 7
    THERMISTOR_FAULT = 8
    HEAT_SINK_HOT = 9
    HOST_SILENT = 10


class Identity(NamedTuple):
    # Tells two modules apart, whatever their IDs.
    serial: int
    channels: int
    simulated: bool = False


class ChannelStatus(NamedTuple):
    """A reading beyond its converter's range is minus or plus infinity."""

    state: State
    stop: Stop
    # Counted from 1; 0 before the first start.
    cycle: int
    fan_percent: int
    volts: float
    # Positive charges the cell.
    amps: float
    celsius: float


class ModuleStatus(NamedTuple):
    serial: int
    # Changes with each round of conversions.
    conversion: int
    channels: tuple[ChannelStatus, ...]
