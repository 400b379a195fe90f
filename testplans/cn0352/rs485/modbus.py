"""The default codec: this project's register map in Modbus RTU frames, which pymodbus builds and checks.

pymodbus's own client is not used, because it waits on the wall clock and skips bytes that it cannot
place. Here such bytes are the sign of a second module with the same ID.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadWriteMultipleRegistersRequest,
    WriteMultipleRegistersRequest,
)

from . import registers
from .codec import BadFrame, Exchange, Refusal
from .program import Program
from .status import Identity, ModuleStatus

T = TypeVar("T")

EXCEPTION = 0x80
_EXCEPTION_LENGTH = 5
_REFUSALS = {1: "unknown function", 2: "unknown register", 3: "bad value", 6: "the channel is running"}


def intact(frame: bytes) -> bool:
    return len(frame) >= 4 and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class ModbusCodec:
    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._tag = 0

    def identify(self, module: int) -> Exchange[Identity]:
        def identity(data: bytes) -> Identity:
            version, found = registers.unpack_identity(data)
            if version != registers.MAP_VERSION:
                raise Refusal(f"its register map is version {version}, not {registers.MAP_VERSION}")
            return found

        count = registers.IDENTITY_WORDS
        request = ReadHoldingRegistersRequest(dev_id=module, address=registers.IDENTITY, count=count)
        return self._exchange(request, bytes([2 * count]), 2 * count, identity)

    def read(self, module: int) -> Exchange[ModuleStatus]:
        # Modbus RTU does not number its frames. Without the tag, a late reply could pass for a fresh one.
        self._tag = (self._tag + 1) % 2**16
        count = registers.STATUS_WORDS
        request = ReadWriteMultipleRegistersRequest(
            dev_id=module,
            write_address=registers.TAG,
            write_registers=[self._tag],
            read_address=registers.TAG,
            read_count=1 + count,
        )
        heading = bytes([2 + 2 * count]) + self._tag.to_bytes(2)
        return self._exchange(request, heading, 2 * count, registers.unpack_status)

    def configure(self, module: int, channel: int, program: Program) -> Exchange[None]:
        address = registers.PROGRAM + channel * registers.PROGRAM_STRIDE
        return self._write(module, address, registers.to_words(registers.pack_program(program)))

    def start(self, module: int, channel: int) -> Exchange[None]:
        return self._write(module, registers.START + channel, [1])

    def stop(self, module: int, channel: int) -> Exchange[None]:
        return self._write(module, registers.STOP + channel, [1])

    def set_id(self, module: int, new_id: int) -> Exchange[None]:
        return self._write(module, registers.MODULE_ID, [new_id])

    def _write(self, module: int, address: int, words: Sequence[int]) -> Exchange[None]:
        # Function 16 even for one register: function 6's reply cannot be told from an echo of its request.
        request = WriteMultipleRegistersRequest(dev_id=module, address=address, registers=list(words))
        return self._exchange(request, registers.to_bytes([address, len(words)]), 0, lambda _: None)

    def _exchange(
        self, request: ModbusPDU, heading: bytes, data_length: int, unpack: Callable[[bytes], T]
    ) -> Exchange[T]:
        expected = bytes([request.dev_id, request.function_code]) + heading
        refused = bytes([request.dev_id, request.function_code | EXCEPTION])

        def reply_length(received: bytes) -> int:
            if len(received) < 2 or received.startswith(refused):
                return _EXCEPTION_LENGTH
            return len(expected) + data_length + 2

        def decode(reply: bytes) -> T:
            if not intact(reply):
                raise BadFrame("a bad checksum")
            if reply.startswith(refused):
                raise Refusal(_REFUSALS.get(reply[2], f"Modbus exception {reply[2]}"))
            if not reply.startswith(expected):
                raise BadFrame("the reply to another request")
            try:
                return unpack(reply[len(expected) : -2])
            except ValueError as error:
                raise BadFrame(f"a value outside the register map ({error})") from error

        return Exchange(self._framer.buildFrame(request), reply_length, decode)
