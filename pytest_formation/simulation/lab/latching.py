"""The circuit is solved only when it must be, but a part that latches has to see what nobody reads."""

from collections.abc import Collection

from ...loadboard.board import Board
from ...loadboard.routing import only_watches
from .terminal import Leads
from .world import World


class Latching:
    """Has the circuit solved at each new temperature, and whenever a relay moves on one of `pins`."""

    def __init__(self, world: World, board: Board, pins: Collection[str]) -> None:
        self._world = world
        self._channels = {
            relay.channel
            for relay in board.by_channel.values()
            if not only_watches(relay)
            and any(net in pins for pair in (*relay.joins, *relay.opens) for net in pair)
        }
        self._seen = self._now()
        world.watchers.append(self._changed)

    def _now(self) -> tuple[float, frozenset[int]]:
        return self._world.celsius, self._world.closed & self._channels

    def _changed(self, leads: Leads | None) -> None:
        if leads is None and self._now() != self._seen:
            self._seen = self._now()
            _ = self._world.solver
