"""The cell holders of a simulated bench, and the hands that fill them."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Protocol

from ...clock import VirtualClock
from ...errors import InputError
from ...station.inventory import Station
from ..chance import Chance
from ..models.cell import Cell, chemistry_for
from .cell_in_circuit import CellInCircuit
from .world import World

# A metre of test lead each way, and the holder's two contacts.
_LEAD_OHMS = 0.05


class Holder(Protocol):
    def put(self, cell: Cell) -> None: ...

    def catch_up(self) -> None:
        """Bring the cell up to the present."""


def new_cell(channel: str, capacity_ah: float, min_volts: float, max_volts: float, chance: Chance) -> Cell:
    return Cell.drawn(capacity_ah, chance.of(f"cell/{channel}"), chemistry_for(min_volts, max_volts))


class Cells:
    """A holder is known by its place: an SMU's port, a net of the board, or the name that a part gives it."""

    def __init__(self, world: World, clock: VirtualClock, station: Station, chance: Chance) -> None:
        self.fitted: dict[str, Cell] = {}
        # For a part with holders of its own. Asked only once a cell is wanted.
        self.own_holders: Callable[[], Mapping[str, Holder]] = dict
        self._world, self._clock, self._station, self._chance = world, clock, station, chance
        self._holders: dict[str, Holder] = {}
        self._places: dict[str, str] = {}
        self._path_ohms: dict[str, float] = {}

    def put(self, channel: str, place: str, cell: Cell) -> None:
        if place not in self._holders:
            self._holders[place] = self.own_holders().get(place) or self._in_circuit(place)
        if leads := self._world.leads.get(place):
            self._path_ohms.setdefault(place, leads.path_ohms)
            leads.path_ohms, leads.has_sense_wires = _LEAD_OHMS, self._station.holder(place).four_wire
        self._holders[place].put(cell)
        self.fitted[channel], self._places[channel] = cell, place

    def fit(self, channel: str, place: str, capacity_ah: float, min_volts: float, max_volts: float) -> None:
        """Put in a new cell that has these limits."""
        self.put(channel, place, new_cell(channel, capacity_ah, min_volts, max_volts, self._chance))

    def require(self, channel: str) -> None:
        if channel not in self.fitted:
            raise InputError(f"the served bench no longer holds the cell of {channel}")

    def clear(self) -> None:
        """Take the cells off the instruments and the board. A part's own holders disturb neither."""
        for channel, place in list(self._places.items()):
            if isinstance(holder := self._holders[place], CellInCircuit):
                holder.put(None)
                del self.fitted[channel], self._places[channel]
        while self._path_ohms:
            port, ohms = self._path_ohms.popitem()
            self._world.leads[port].path_ohms, self._world.leads[port].has_sense_wires = ohms, False

    def report(self) -> dict[str, dict[str, float]]:
        """What each cell has truly been through, by channel."""
        for place in self._places.values():
            self._holders[place].catch_up()
        now = ("amps", "celsius", "charged_ah", "discharged_ah")
        return {
            channel: {name: getattr(cell, name) for name in now} | asdict(cell.extremes)
            for channel, cell in self.fitted.items()
        }

    def _in_circuit(self, net: str) -> Holder:
        return CellInCircuit(self._world, self._clock, net, self._station.holder(net).thermistor)
