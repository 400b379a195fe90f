"""A simulated RS-485 cable: the time that bytes take, collisions, and damage to order."""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from operator import and_
from typing import Literal

from pytest_formation.clock import Clock
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.cell import Cell

from ..rs485 import BAUD
from ..rs485.line import FRAME_GAP
from ..rs485.modbus import intact
from ..rs485.program import NEW_MODULE_ID
from .channel import SimulatedChannel
from .connector import CellHolder
from .module import SimulatedModule
from .traits import Traits

Damage = Literal["none", "checksum", "half_frame", "lost_request", "lost_reply", "late"]

_BYTE_SECONDS = 10 / BAUD


class Segment:
    """Takes the bytes that the host sends, and gives those that it hears."""

    def __init__(self, modules: Sequence[SimulatedModule], clock: Clock) -> None:
        self.modules = list(modules)
        # Whether the adapter hears its own requests.
        self.echo = False
        self.cut = False
        # What happens to each of the next exchanges.
        self.damage: list[Damage] = []
        self._clock = clock
        self._unfinished = self._late = b""

    def receive(self, data: bytes) -> bytes:
        self._clock.sleep(len(data) * _BYTE_SECONDS)
        frame = data if intact(data) else self._unfinished + data
        if intact(frame):
            self._unfinished, reply = b"", self._exchange(frame)
        else:
            self._unfinished, reply = frame[-256:], b""
        if reply:
            self._clock.sleep(FRAME_GAP + len(reply) * _BYTE_SECONDS)
        return data + reply if self.echo else reply

    def _exchange(self, frame: bytes) -> bytes:
        damage = self.damage.pop(0) if self.damage else "none"
        if self.cut or damage == "lost_request":
            return b""
        replies = [reply for module in self.modules if (reply := module.answer(frame))]
        reply = replies[0] if len(replies) == 1 else _collided(replies)
        late, self._late = self._late, reply if damage == "late" else b""
        if damage == "checksum" and reply:
            reply = reply[:-3] + bytes([reply[-3] ^ 0x10]) + reply[-2:]
        kept = {"half_frame": len(reply) // 2, "lost_reply": 0, "late": 0}.get(damage)
        return late + reply[:kept]


def _collided(replies: Sequence[bytes]) -> bytes:
    """Where drivers disagree, the zero is taken to win."""
    return bytes(reduce(and_, column) for column in zip_longest(*replies, fillvalue=0xFF))


def serial_number(chance: Chance) -> int:
    return int((chance.fixed("serial") + 1) * 2**30)


def module_with(
    cells: Sequence[Cell], clock: Clock, chance: Chance, module_id: int = NEW_MODULE_ID, name: str = ""
) -> SimulatedModule:
    """A typical module with these eight cells in its holders. `name` tells modules of one ID apart."""
    owner = f"cn0352/{name or module_id}"
    channels = []
    for number, cell in enumerate(cells):
        own = chance.of(f"{owner}/{number}")
        traits = Traits.drawn(own)
        channels.append(SimulatedChannel(CellHolder(cell, traits), traits, own))
    return SimulatedModule(channels, clock, serial_number(chance.of(owner)), module_id)
