"""What an operator must do to a load board, in words."""

from collections.abc import Collection, Iterable

from ..station.inventory import Station
from .board import Board, Relay, is_port, low_side


def whole_wiring(board: Board, station: Station, closed: Collection[Relay]) -> list[str]:
    """Every connection, for a board in an unknown state."""
    steps = [f"use the {board.name}, and take off every lead and jumper that is not listed here"]
    wired = [pair for pair in board.file.wired.items() if pair[0].removesuffix(".lo") in station.ports]
    steps += [_connect(board, station, lead, net) for lead, net in wired]
    steps += [f"set {switch} to {position}" for switch, position in _positions(board, closed).items()]
    steps += [
        f"link {net} to {relay.opens[0][1]}" for net, relay in board.parking.items() if relay not in closed
    ]
    off, on = _steps(board, station, [relay for relay in closed if relay.kind != "parking"], closing=True)
    return [*steps, *off, *on]


def changes(board: Board, station: Station, before: frozenset[Relay], after: frozenset[Relay]) -> list[str]:
    """Connections come off before others go on."""
    opened, closed = (
        _steps(board, station, before - after, closing=False),
        _steps(board, station, after - before, closing=True),
    )
    old, new = _positions(board, before), _positions(board, after)
    moved = [f"set {switch} to {position}" for switch, position in new.items() if position != old[switch]]
    return [*opened[0], *closed[0], *moved, *opened[1], *closed[1]]


def _connect(board: Board, station: Station, lead: str, net: str) -> str:
    if not is_port(lead):
        return f"link {lead} to {net}"
    grounded = is_port(low_side(lead)) and low_side(lead) not in board.nets
    return f"connect {_end(station, lead)} to {net}{', with its low lead on GND' if grounded else ''}"


def _positions(board: Board, closed: Collection[Relay]) -> dict[str, str]:
    """A relay named `SWITCH=POSITION` stands for that position of one of the board's own switches."""
    chosen = dict(relay.name.split("=", 1) for relay in closed if _is_position(board, relay))
    return board.file.switches | chosen


def _is_position(board: Board, relay: Relay) -> bool:
    switch, marked, _ = relay.name.partition("=")
    return bool(marked) and switch in board.file.switches


def _steps(
    board: Board, station: Station, relays: Iterable[Relay], *, closing: bool
) -> tuple[list[str], list[str]]:
    """What to take off, and what to put on."""
    off: list[str] = []
    on: list[str] = []
    for relay in sorted(relays, key=lambda relay: relay.channel):
        if _is_position(board, relay):
            continue
        made, broken = (relay.joins, relay.opens) if closing else (relay.opens, relay.joins)
        for a, b in broken:
            off.append(
                f"take {_end(station, a)} off {b}" if is_port(a) else f"remove the link from {a} to {b}"
            )
        on += [_connect(board, station, a, b) for a, b in made]
    return off, on


def _end(station: Station, lead: str) -> str:
    """A lead by the name that the station file gives its instrument."""
    port = lead.removesuffix(".lo")
    if port not in station.ports:
        return lead
    name, channel = station.ports[port]
    owner = f"{name} channel {channel}" if station.model_at(port).channels > 1 else name
    return f"the {'low' if lead != port else 'high'} lead of {owner}"
