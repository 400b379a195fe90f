"""The relay between a load board's power stage and a real cell."""

import time

from ..errors import BenchError, FormationError, LinkError, in_one_line
from ..loadboard.board import Board, Relay
from ..loadboard.routing import Router
from ..station.rack import Rack


class StillJoined(LinkError):
    """The stage is idle, so next to no current flows, but the cell's relay is not known to be open."""

    # For how many seconds it has been so.
    idle_for = 0.0


class CellRelay:
    """It matters only while the rack holds a cell on this stage. An SMU that plays a battery is none."""

    def __init__(self, rack: Rack, board: Board, router: Router) -> None:
        self._rack, self._board, self._router = rack, board, router
        self._relays = {board.by_channel[channel] for channel in board.cell_channels}
        # From before the command to close it until it has been read back as open.
        self.may_be_closed = False

    def is_among(self, relays: frozenset[Relay]) -> bool:
        hookup = self._rack.hookup
        return hookup is not None and hookup.relays is not None and not self._relays.isdisjoint(relays)

    def before_closing(self, wanted: frozenset[Relay]) -> None:
        """Tell the safe end which sources set the stage's current."""
        hookup, stage, groups = self._rack.hookup, self._board.file.cell, self._router.groups(wanted)
        assert hookup and stage
        idle = {
            port: volts
            for net, volts in stage.idle.items()
            for port in groups.get(net, ())
            if port.startswith("smu") and port in self._rack.ports
        }
        if idle != hookup.idle_volts:
            self._rack.hold(hookup.model_copy(update={"idle_volts": idle}))
        self.may_be_closed = True

    def open(self) -> None:
        """Raises unless the relay is then read back as open."""
        if errors := self._rack.stop_cells():
            raise self._failure(errors)
        self._router.named -= self._relays
        self._router.closed -= self._relays
        self.may_be_closed = False

    def _failure(self, errors: list[FormationError]) -> BenchError:
        problem = (
            f"the cell's relay is not known to be open, so its stage stays powered: {in_one_line(errors)}"
        )
        if self._rack.current_stopped_at is None:
            return LinkError(problem)
        error = StillJoined(problem)
        error.idle_for = max(time.time() - self._rack.current_stopped_at, 0.0)
        return error
