"""Gross faults of the socket, the part or the board, as `--sim-fault` names them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ...errors import InputError, nearest
from ...loadboard.board import GROUND, Board

_KINDS = ("empty", "open", "short", "stuck-open", "stuck-closed")


@dataclass
class GrossFaults:
    empty: bool = False
    open_pins: set[str] = field(default_factory=set)
    # To ground. On a rail, that is a supply short.
    shorted_pins: set[str] = field(default_factory=set)
    # Switch channel to the state that its relay stays in.
    stuck: dict[int, bool] = field(default_factory=dict)

    def board_net(self, net: str) -> str:
        return f"socket.{net}" if net in self.open_pins else net

    def really_closed(self, closed: Collection[int]) -> set[int]:
        return {channel for channel in (*closed, *self.stuck) if self.stuck.get(channel, True)}


def parse_faults(board: Board, texts: Iterable[str]) -> GrossFaults:
    faults = GrossFaults()
    pins = board.part.pins
    for text in texts:
        kind, _, target = text.partition(":")
        if kind not in _KINDS:
            raise InputError(f"--sim-fault={text}: unknown fault; {nearest(kind, _KINDS)}")
        if kind == "empty":
            faults.empty = True
        elif kind.startswith("stuck"):
            channels = {
                name: r.channel for r in board.by_channel.values() for name in (r.name, str(r.channel))
            }
            if target not in channels:
                raise InputError(f"--sim-fault={text}: no relay '{target}'; {nearest(target, channels)}")
            faults.stuck[channels[target]] = kind == "stuck-closed"
        elif target not in pins:
            raise InputError(f"--sim-fault={text}: no pin '{target}'; {nearest(target, pins)}")
        elif target == GROUND:
            raise InputError(
                f"--sim-fault={text}: {GROUND} is the circuit's reference, and cannot be faulted"
            )
        else:
            (faults.open_pins if kind == "open" else faults.shorted_pins).add(target)
    return faults
