"""The simulated MCU board: eight channels, the Modbus registers, and the watchdog on the host."""

import math
import struct
from collections.abc import Sequence

from pymodbus.framer import FramerRTU

from pytest_formation.clock import Clock
from pytest_formation.errors import InputError

from ..rs485 import Identity, ModuleStatus, State, Stop, registers
from ..rs485.modbus import EXCEPTION
from ..rs485.program import CHANNELS, MODULE_IDS, NEW_MODULE_ID
from .channel import SimulatedChannel

_CONVERSION_SECONDS = 0.008
# Time is made up when the module is next looked at, in steps no longer than this.
_LONGEST_STEP = 5.0

_READ, _WRITE, _WRITE_THEN_READ = 3, 16, 23
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _BUSY = 1, 2, 3, 6


class _Declined(Exception):
    """Carries a Modbus exception code."""


class SimulatedModule:
    def __init__(
        self, channels: Sequence[SimulatedChannel], clock: Clock, serial: int, module_id: int = NEW_MODULE_ID
    ) -> None:
        self.channels = channels
        self.id = module_id
        self.serial = serial
        self.accepted_ids = MODULE_IDS
        self.powered = True
        self._clock = clock
        self._tag = bytes(2)
        self._reached = self._heard = clock.now()

    def catch_up(self) -> None:
        """Do what the firmware would have done since it was last looked at."""
        now = self._clock.now()
        for channel in self.channels:
            time = self._reached
            if channel.program and channel.state is not State.IDLE:
                deadline = self._heard + channel.program.protection.silence
                if deadline < now:
                    time = _run(channel, time, deadline)
                    channel.interrupt(Stop.HOST_SILENT)
            _run(channel, time, now)
        self._reached = now

    def reset(self) -> None:
        """As after a loss of power: only the ID is kept."""
        self.catch_up()
        for channel in self.channels:
            channel.stop(Stop.NONE)
            channel.program = None

    def answer(self, frame: bytes) -> bytes:
        """The reply to an intact frame: nothing, unless it is addressed to this module."""
        if frame[0] != self.id or not self.powered:
            return b""
        self.catch_up()
        self._heard = self._reached
        try:
            reply = frame[:2] + self._execute(frame[1], frame[2:-2])
        except _Declined as declined:
            reply = bytes([frame[0], frame[1] | EXCEPTION, *declined.args])
        return reply + FramerRTU.compute_CRC(reply).to_bytes(2)

    def _execute(self, function: int, data: bytes) -> bytes:
        if function == _READ:
            return self._read(data)
        if function == _WRITE:
            self._write(*_written(data))
            return data[:4]
        if function == _WRITE_THEN_READ:
            self._write(*_written(data[4:]))
            return self._read(data[:4])
        raise _Declined(_BAD_FUNCTION)

    def _read(self, data: bytes) -> bytes:
        if len(data) != 4:
            raise _Declined(_BAD_VALUE)
        address, count = struct.unpack(">HH", data)
        if address < registers.TAG:
            identity = Identity(self.serial, len(CHANNELS), simulated=True)
            start, block = registers.IDENTITY, registers.pack_identity(identity)
        else:
            conversion = int(self._reached / _CONVERSION_SECONDS) % 2**16
            status = ModuleStatus(self.serial, conversion, tuple(each.status() for each in self.channels))
            start, block = registers.TAG, self._tag + registers.pack_status(status)
        words = block[2 * (address - start) :][: 2 * count]
        if not count or len(words) < 2 * count:
            raise _Declined(_BAD_ADDRESS)
        return bytes([len(words)]) + words

    def _write(self, address: int, data: bytes) -> None:
        index, within = divmod(address - registers.PROGRAM, registers.PROGRAM_STRIDE)
        value = int.from_bytes(data)
        if address == registers.MODULE_ID and len(data) == 2:
            if value not in self.accepted_ids:
                raise _Declined(_BAD_VALUE)
            self.id = value
        elif address == registers.TAG and len(data) == 2:
            self._tag = data
        elif address - registers.START in CHANNELS and len(data) == 2:
            channel = self.channels[address - registers.START]
            if value != 1 or channel.program is None:
                raise _Declined(_BAD_VALUE)
            if channel.state is State.IDLE:
                channel.start()
        elif address - registers.STOP in CHANNELS and len(data) == 2:
            self.channels[address - registers.STOP].interrupt(Stop.BY_HOST)
        elif index in CHANNELS and not within and len(data) == 2 * registers.PROGRAM_WORDS:
            if self.channels[index].state is not State.IDLE:
                raise _Declined(_BUSY)
            try:
                self.channels[index].program = registers.unpack_program(data)
            except InputError:
                raise _Declined(_BAD_VALUE) from None
        else:
            raise _Declined(_BAD_ADDRESS)


def _written(data: bytes) -> tuple[int, bytes]:
    """The address and the values of a request to write."""
    if len(data) < 7 or not len(data) - 5 == data[4] == 2 * int.from_bytes(data[2:4]):
        raise _Declined(_BAD_VALUE)
    return int.from_bytes(data[:2]), data[5:]


def _run(channel: SimulatedChannel, start: float, end: float) -> float:
    steps = math.ceil((end - start) / _LONGEST_STEP)
    for _ in range(steps):
        channel.run((end - start) / steps)
    return max(start, end)
