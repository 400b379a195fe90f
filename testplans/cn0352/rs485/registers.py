"""This project's own Modbus register map, set out in docs/cn0352.md. It is not the vendor's protocol."""

import math
import struct
from collections.abc import Sequence

from .program import CHANNELS, DISCHARGE_STEPS, Charge, Discharge, Program, Protection
from .status import ChannelStatus, Identity, ModuleStatus, State, Stop

MAP_VERSION = 1

IDENTITY = 0x0000
MODULE_ID = 0x0008
# Apart, so that a late acknowledgement of a start cannot pass for that of a stop.
START, STOP = 0x0010, 0x0018
# Holds whatever was last written. The status follows it.
TAG = 0x0020
PROGRAM = 0x0100
PROGRAM_STRIDE = 0x20

_IDENTITY = struct.Struct(">HIBB")
_HEADER = struct.Struct(">IH")
_CHANNEL = struct.Struct(">BBHHiii")
_PROGRAM = struct.Struct(">5H6HHHHhhH")

IDENTITY_WORDS = _IDENTITY.size // 2
STATUS_WORDS = (_HEADER.size + len(CHANNELS) * _CHANNEL.size) // 2
PROGRAM_WORDS = _PROGRAM.size // 2

_UNDER, _OVER = -(2**31), 2**31 - 1
_BEYOND = {_UNDER: -math.inf, _OVER: math.inf}
# Counts in one volt, ampere and degree of a reading, and of a setting.
_READ_VOLT, _READ_AMP, _READ_DEGREE = 1e6, 1e6, 1e4
_VOLT, _AMP, _TENTHS = 1e3, 1e4, 10


def to_words(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def to_bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def pack_identity(identity: Identity) -> bytes:
    return _IDENTITY.pack(MAP_VERSION, *identity)


def unpack_identity(data: bytes) -> tuple[int, Identity]:
    """The map's version, and the identity."""
    version, serial, channels, simulated = _IDENTITY.unpack(data)
    return version, Identity(serial, channels, bool(simulated))


def _counts(value: float, scale: float) -> int:
    return round(value * scale) if math.isfinite(value) else _OVER if value > 0 else _UNDER


def pack_status(status: ModuleStatus) -> bytes:
    return _HEADER.pack(status.serial, status.conversion) + b"".join(
        _CHANNEL.pack(
            *channel[:4],
            _counts(channel.volts, _READ_VOLT),
            _counts(channel.amps, _READ_AMP),
            _counts(channel.celsius, _READ_DEGREE),
        )
        for channel in status.channels
    )


def unpack_status(data: bytes) -> ModuleStatus:
    """Raises ValueError for a state or a reason that the map lacks."""
    serial, conversion = _HEADER.unpack_from(data)
    channels = tuple(
        ChannelStatus(
            State(state),
            Stop(stop),
            cycle,
            fan,
            _BEYOND.get(volts) or volts / _READ_VOLT,
            _BEYOND.get(amps) or amps / _READ_AMP,
            _BEYOND.get(celsius) or celsius / _READ_DEGREE,
        )
        for state, stop, cycle, fan, volts, amps, celsius in _CHANNEL.iter_unpack(data[_HEADER.size :])
    )
    return ModuleStatus(serial, conversion, channels)


def pack_program(program: Program) -> bytes:
    charge, guard = program.charge, program.protection
    fields = [0.0] * 5
    if charge:
        fields = [charge.amps * _AMP, charge.volts * _VOLT, charge.end_amps * _AMP]
        fields += [charge.trickle_amps * _AMP, charge.trickle_volts * _VOLT]
    for step in program.discharge:
        fields += [step.amps * _AMP, step.volts * _VOLT]
    fields += [0, 0] * (DISCHARGE_STEPS - len(program.discharge))
    fields += [program.cycles, guard.max_volts * _VOLT, guard.min_volts * _VOLT]
    fields += [guard.min_celsius * _TENTHS, guard.max_celsius * _TENTHS, guard.silence * _TENTHS]
    return _PROGRAM.pack(*map(round, fields))


def unpack_program(data: bytes) -> Program:
    """Raises InputError for a setting that the hardware cannot make."""
    amps, volts, end, trickle, threshold, *steps, cycles, high, low, cold, hot, silence = _PROGRAM.unpack(
        data
    )
    pairs = zip(steps[::2], steps[1::2], strict=True)
    return Program(
        Charge(amps / _AMP, volts / _VOLT, end / _AMP, trickle / _AMP, threshold / _VOLT) if amps else None,
        tuple(Discharge(load / _AMP, floor / _VOLT) for load, floor in pairs if load),
        cycles,
        Protection(high / _VOLT, low / _VOLT, cold / _TENTHS, hot / _TENTHS, silence / _TENTHS),
    )
