"""Gross faults of the socket, the part or the board, as `--sim-fault` names them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ...datasheet.package import lead_name
from ...errors import InputError, nearest
from ...loadboard.board import GROUND, Board

_KINDS = ("empty", "open", "short", "bridge", "dead", "stuck", "stuck-open", "stuck-closed")


@dataclass
class GrossFaults:
    empty: bool = False
    # Pins, and the leads that the board keeps apart.
    open_pins: set[str] = field(default_factory=set)
    # To ground. On a rail, that is a supply short.
    shorted_pins: set[str] = field(default_factory=set)
    bridges: set[tuple[str, str]] = field(default_factory=set)
    # A function of the model, and whether it is stuck on. Otherwise it is dead.
    functions: dict[str, bool] = field(default_factory=dict)
    # Switch channel to the state that its relay stays in.
    stuck: dict[int, bool] = field(default_factory=dict)

    @property
    def of_the_part(self) -> bool:
        return bool(self.open_pins or self.shorted_pins or self.bridges or self.functions)

    def board_net(self, net: str) -> str:
        return f"socket.{net}" if net in self.open_pins else net

    def really_closed(self, closed: Collection[int]) -> set[int]:
        return {channel for channel in (*closed, *self.stuck) if self.stuck.get(channel, True)}


def parse_faults(board: Board, texts: Iterable[str]) -> GrossFaults:
    faults, open_leads = GrossFaults(), set[str]()
    for text in texts:
        kind, _, target = (piece.strip() for piece in text.partition(":"))
        try:
            if kind not in _KINDS:
                raise InputError(f"unknown fault; {nearest(kind, _KINDS)}")
            if kind == "empty":
                faults.empty = True
            elif kind in ("dead", "stuck"):
                faults.functions[target] = kind == "stuck"
            elif kind.startswith("stuck-"):
                faults.stuck[_channel(board, target)] = kind == "stuck-closed"
            elif kind == "bridge":
                faults.bridges.add(_pair(board, target))
            elif (pin := _pin(board, target)) == GROUND:
                raise InputError(f"{GROUND} is the circuit's reference, and cannot be faulted")
            elif kind == "short":
                faults.shorted_pins.add(pin)
            else:
                leads = {lead for lead, owner in board.package.leads.items() if owner == pin}
                open_leads |= leads if target == pin else leads & {target, lead_name(pin, _number(target))}
                faults.open_pins |= set() if leads else {pin}
        except InputError as error:
            raise InputError(f"--sim-fault={text}: {error}") from None
    faults.open_pins |= _opened(board, open_leads)
    return faults


def _opened(board: Board, leads: set[str]) -> set[str]:
    """A pin is open only when all of the leads that the board ties together are."""
    owners = board.package.leads
    touching = {pin for lead, pin in owners.items() if lead not in leads and lead not in board.leads_apart}
    return {owners[lead] for lead in leads} - touching | leads.intersection(board.leads_apart)


def _number(text: str) -> int:
    return int(text) if text.isdecimal() else -1


def _pin(board: Board, text: str) -> str:
    """By its name or a number of its."""
    pins = board.part.pins
    numbered = next((pin for pin in pins if _number(text) in pins[pin]), None)
    if (pin := text if text in pins else board.package.leads.get(text, numbered)) is None:
        raise InputError(f"no pin '{text}'; {nearest(text, pins)}")
    return pin


def _pair(board: Board, text: str) -> tuple[str, str]:
    names = [name.strip() for name in text.split(",")]
    if len(names) != 2 or len(set(pins := [_pin(board, name) for name in names])) != 2:
        first, second = list(board.part.pins)[:2]
        raise InputError(f"a bridge joins two different pins, as in bridge:{first},{second}")
    return pins[0], pins[1]


def _channel(board: Board, name: str) -> int:
    channels = {each: r.channel for r in board.by_channel.values() for each in (r.name, str(r.channel))}
    if name not in channels:
        raise InputError(f"no relay '{name}'; {nearest(name, channels)}")
    return channels[name]
