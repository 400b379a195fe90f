"""The way from a station to the hardware of a cycling run, real or simulated."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import astuple
from typing import Any

from ..bench.bench import Bench
from ..bench.dut import Dut
from ..clock import Clock, VirtualClock
from ..datasheet.part import Part
from ..errors import BenchError, InputError, RatingsError
from ..loadboard.board import Board, load_board
from ..results.info import InstrumentInfo
from ..simulation.chance import Chance
from ..simulation.lab.assembly import Simulation
from ..simulation.lab.cell_in_circuit import CellInCircuit
from ..simulation.models.cell import Cell
from ..simulation.twins.serial_port import SimulatedPort
from ..station.deadlines import attempt
from ..station.inventory import Station
from ..station.rack import Rack
from ..station.serial_port import open_serial_port
from ..station.served import ServedClock, station_rack
from .recipe import Recipe

_SHUT_DOWN_SECONDS = 15.0


class Setup:
    """What a kind of channel is built from. Its twins are asked for only if `simulate` is set.

    Leaving it makes safe whatever it opened. `lender` gives a part on a bench that is open already.
    """

    def __init__(
        self, station: Station, recipe: Recipe, *, simulate: bool, seed: int = 0, lender: Dut | None = None
    ) -> None:
        self.station, self.recipe, self.simulate, self.seed = station, recipe, simulate, seed
        self.lender = None if simulate else lender
        self.chance = Chance(seed)
        self.virtual_clock = VirtualClock()
        self.clock: Clock = self.virtual_clock if simulate else Clock()
        self.instruments: list[InstrumentInfo] = []
        # Also true of a served bench, which is reached as hardware is.
        self.simulated = simulate
        # The simulated cells, by channel name.
        self.cells: dict[str, Cell] = {}
        self.resources = ExitStack()

    def __enter__(self) -> "Setup":
        return self

    def __exit__(self, *raised: object) -> None:
        self.resources.close()

    def new_cell(self, channel: str) -> Cell:
        self.cells[channel] = Cell.drawn(self.recipe.cell.capacity_ah, self.chance.of(f"cell/{channel}"))
        return self.cells[channel]

    def rack(self, twins: Callable[[], Rack], board: Board | None = None) -> Rack:
        """The station's instruments, open. `board` gives the order in which they go off."""
        if self.lender:
            rack = self.lender.bench.rack
        else:
            rack = twins() if self.simulate else station_rack(self.station)
            self.resources.callback(rack.close)
            rail_ports = Bench(rack, board).power.ports if board else []
            rack.open(rail_ports)
            self._guard(rack, rail_ports)
        self.clock = rack.clock
        self.simulated |= rack.simulated
        for name, each in self.station.instruments.items():
            identity = ",".join(astuple(rack.identities[name]))
            self.instruments.append(InstrumentInfo(name, each.model.name, each.address, identity))
        return rack

    def dut(self, part: Part, channel: str, cell_net: str) -> Dut:
        """A part on its load board, not yet powered, with the channel's cell from `cell_net` to ground."""
        board = load_board(part, self.station.board)
        if self.lender and self.lender.board.name != board.name:
            raise InputError(f"the bench holds the {self.lender.board.name}, not the {board.name}")

        def twins() -> Rack:
            simulation = Simulation(board, self.station, self.seed)
            cell = CellInCircuit(self.new_cell(channel), cell_net)
            simulation.world.add(cell.add_to)
            cell.follow(simulation.world, simulation.rack.clock)
            self.resources.callback(_raise_overstress, simulation)
            return simulation.rack

        rack = self.rack(twins, board)
        dut = self.lender or Dut(Bench(rack, board))
        self.resources.callback(attempt, {"shutting down": dut.power_off}, _SHUT_DOWN_SECONDS, together=False)
        return dut

    def serial_port(
        self, name: str, twin: Callable[[], Callable[[bytes], bytes]], baud: int, timeout: float
    ) -> Any:
        """One of the station's serial ports, open. Read `clock` after this."""
        if self.simulate:
            return SimulatedPort(twin(), self.clock, timeout)
        if self.lender:
            self.clock = self.lender.bench.clock
            return self.lender.bench.rack.serial_port(name, baud, timeout)
        if self.station.control_port is not None:
            self.clock = ServedClock(self.station.control_port)
            self.resources.callback(self.clock.close)
        return self.resources.enter_context(open_serial_port(self.station, name, baud, timeout))

    def met(self, devices: Sequence[InstrumentInfo], *, simulated: Sequence[bool]) -> None:
        """Note what answered on a serial port. Waits are skipped only if none of it is real."""
        self.instruments += devices
        self.simulated |= any(simulated)
        if all(simulated) and isinstance(self.clock, ServedClock) and not self.clock.attached:
            self.clock.attach()

    def _guard(self, rack: Rack, rail_ports: Sequence[str]) -> None:
        from ..station.watchdog import Watchdog

        watchdog = None if self.simulate else Watchdog(self.station, rail_ports)

        def leave() -> None:
            errors = rack.make_safe(rail_ports)
            if watchdog:
                watchdog.dismiss()
            if errors:
                raise BenchError(f"the bench may not be safe: {errors[0]}")

        self.resources.callback(leave)
        if watchdog:
            watchdog.wait_until_ready()


def _raise_overstress(simulation: Simulation) -> None:
    if seen := simulation.overstress.take():
        raise RatingsError(seen)
