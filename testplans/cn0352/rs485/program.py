"""What a channel is told to do. A setting that the hardware cannot make is refused, never rounded."""

from collections.abc import Sequence
from dataclasses import dataclass

from pytest_formation.errors import InputError

CHANNELS = range(8)
MODULE_IDS = range(1, 256)
NEW_MODULE_ID = 255

# The settings of the ADP5065 charger.
CHARGE_AMPS = tuple(milliamps / 1000 for milliamps in range(550, 1251, 100))
END_VOLTS = tuple(millivolts / 1000 for millivolts in range(3500, 4421, 20))
END_AMPS = (0.0325, 0.0525, 0.0725, 0.0925)
TRICKLE_AMPS = (0.005, 0.01, 0.02)
TRICKLE_VOLTS = (2.4, 2.5, 2.6, 3.3)

MAX_LOAD_AMPS = 2.0
MAX_VOLTS = 5.0
# The load needs this many volts for each ampere.
LOAD_OHMS = 1.0
DISCHARGE_STEPS = 3
MAX_SILENCE = 600.0


def _one_of(what: str, value: float, unit: str, settings: Sequence[float]) -> None:
    closest = min(settings, key=lambda setting: abs(setting - value))
    if not abs(closest - value) < 1e-6:
        raise InputError(f"the CN0352 has no {what} of {value:g} {unit}; the nearest is {closest:g} {unit}")


def _between(what: str, value: float, unit: str, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"the CN0352's {what} is {low:g} to {high:g}{unit}, not {value:g}{unit}")


@dataclass(frozen=True)
class Charge:
    """Trickle below `trickle_volts`, then `amps` up to `volts`, held until the current is `end_amps`."""

    amps: float
    volts: float
    end_amps: float = 0.0525
    trickle_amps: float = 0.02
    trickle_volts: float = 2.5

    def __post_init__(self) -> None:
        _one_of("charge current", self.amps, "A", CHARGE_AMPS)
        _one_of("end voltage", self.volts, "V", END_VOLTS)
        _one_of("end current", self.end_amps, "A", END_AMPS)
        _one_of("trickle current", self.trickle_amps, "A", TRICKLE_AMPS)
        _one_of("trickle threshold", self.trickle_volts, "V", TRICKLE_VOLTS)


@dataclass(frozen=True)
class Discharge:
    """Draw `amps` until the cell is down to `volts`."""

    amps: float
    volts: float

    def __post_init__(self) -> None:
        _between("load current", self.amps, " A", 0.001, MAX_LOAD_AMPS)
        _between("discharge end voltage", self.volts, " V", 0, MAX_VOLTS)


@dataclass(frozen=True)
class Protection:
    """When the module stops a running channel by itself."""

    max_volts: float = 4.5
    # Below this there is taken to be no cell.
    min_volts: float = 0.5
    min_celsius: float = 0.0
    max_celsius: float = 45.0
    # Seconds without a request from the host.
    silence: float = 10.0

    def __post_init__(self) -> None:
        _between("overvoltage stop", self.max_volts, " V", 0, 5.5)
        _between("missing-cell threshold", self.min_volts, " V", 0, self.max_volts)
        _between("overtemperature stop", self.max_celsius, " °C", -40, 125)
        _between("undertemperature stop", self.min_celsius, " °C", -40, self.max_celsius)
        _between("host silence", self.silence, " s", 0.1, MAX_SILENCE)


@dataclass(frozen=True)
class Program:
    """`cycles` times: the charge, if any, then each discharge step."""

    charge: Charge | None = None
    discharge: tuple[Discharge, ...] = ()
    cycles: int = 1
    protection: Protection = Protection()

    def __post_init__(self) -> None:
        _between("number of discharge steps", len(self.discharge), "", 0, DISCHARGE_STEPS)
        _between("number of cycles", self.cycles, "", 1, 65535)
        if self.charge is None and not self.discharge:
            raise InputError("a CN0352 program needs a charge or a discharge step")


def check_id(module: int) -> None:
    _between("module ID", module, "", MODULE_IDS[0], MODULE_IDS[-1])


def check_channel(channel: int) -> None:
    _between("channel", channel, "", CHANNELS[0], CHANNELS[-1])
