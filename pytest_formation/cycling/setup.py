"""The way from a station to the hardware of a cycling run, real or simulated."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import astuple
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..bench.bench import Bench
from ..bench.dut import Dut
from ..clock import Clock, VirtualClock
from ..datasheet.part import Part
from ..errors import BenchError, InputError, MissingEquipment, RatingsError, in_one_line
from ..loadboard.board import Board, load_board
from ..results.info import InstrumentInfo
from ..simulation.chance import Chance
from ..simulation.lab.assembly import Simulation
from ..simulation.lab.cells import new_cell
from ..simulation.models.cell import Cell
from ..simulation.twins.serial_port import SimulatedPort
from ..station.custody import Custody, keeps_trying
from ..station.deadlines import attempt
from ..station.hookup import Hookup, Keeper
from ..station.inventory import Station
from ..station.modules import holds_modules
from ..station.rack import Rack
from ..station.serial_port import address_of
from ..station.served import ServedClock
from .job import Past
from .recipe import Recipe

_SHUT_DOWN_SECONDS = 15.0
# While a link is waited for, the cells that depend on it go unwatched.
_LONGEST_TIMEOUT = 5.0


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
        # What each channel did before the run was resumed.
        self.past: Mapping[str, Past] = {}
        # Called with what the user should know before the first step.
        self.notify: Callable[[str], None] = lambda notice: None
        self.resources = ExitStack()
        self._racks: list[Rack] = []
        self._modules: tuple[Rack, str] | None = None

    def __enter__(self) -> "Setup":
        return self

    def __exit__(self, *raised: object) -> None:
        self.resources.close()

    @property
    def keepers(self) -> list[Keeper]:
        return [rack.keeper for rack in self._racks if rack.hookup]

    def new_cell(self, channel: str) -> Cell:
        limits = self.recipe.cell
        cell = new_cell(channel, limits.capacity_ah, limits.min_volts, limits.max_volts, self.chance)
        # A simulated cell ended with the process that held it, so it is put through its record again.
        for before, row in pairwise(self.past[channel].rows if channel in self.past else ()):
            cell.carry((before.amps + row.amps) / 2, row.seconds - before.seconds)
        self.cells[channel] = cell
        return cell

    def rack(
        self, twins: Callable[[], Rack], board: Board | None = None, cells: Mapping[str, str] | None = None
    ) -> Rack:
        """The station's instruments, open. `board` gives the order in which they go off.

        `cells` gives the port or net of each channel's cell, for a served bench.
        """
        rails = board.power_ports if board else []
        rack = (
            self._borrow() if self.lender else self._take(twins() if self.simulate else self.station, board)
        )
        self.fit_served_cells(cells or {}, alone=True)
        if not self.lender:
            rack.open(rails)
            self._guard(rack, rails)
        for driver in rack.drivers.values():
            if self.lender:
                self.resources.callback(setattr, driver.link, "timeout", driver.link.timeout)
            driver.link.timeout = min(driver.link.timeout, _LONGEST_TIMEOUT)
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
        if board.file.cell and "switch" not in self.station.ports:
            raise MissingEquipment(
                f"cycling on the {board.name} needs a switch, to take the cell off its stage"
            )

        def twins() -> Rack:
            simulation = Simulation(board, self.station, self.seed)
            simulation.rack.cells.put(channel, cell_net, self.new_cell(channel))
            self.resources.callback(_raise_overstress, simulation)
            return simulation.rack

        rack = self.rack(twins, board, {channel: cell_net})
        rack.hold(Hookup(relays=board.cell_channels))
        dut = self.lender or Dut(Bench(rack, board))

        def shut_down() -> None:
            dut.reset()
            # The cell leaves the part's inputs before the rails do.
            dut.bench.commit()
            dut.power_off()

        self.resources.callback(attempt, {"shutting down": shut_down}, _SHUT_DOWN_SECONDS, together=False)
        return dut

    def serial_port(
        self, name: str, twin: Callable[[], Callable[[bytes], bytes]], baud: int, timeout: float
    ) -> Any:
        """One of the station's serial ports, open. Read `clock` after this, and follow it with `met`."""
        if self.simulate:
            return SimulatedPort(twin(), self.clock, timeout)
        address_of(self.station, name)
        if self.lender:
            rack = self._borrow()
        else:
            rack = self._take(self.station.only_serial_port(name), None)
            self._guard(rack, [])
        self.clock, self._modules = rack.clock, (rack, name) if holds_modules(name) else None
        return rack.serial_port(name, baud, timeout)

    def met(self, devices: Sequence[InstrumentInfo], *, simulated: Sequence[bool]) -> None:
        """Note what answered on a serial port. Waits are skipped only if none of it is real."""
        self.instruments += devices
        self.simulated |= any(simulated)
        if all(simulated) and isinstance(self.clock, ServedClock) and not self.clock.attached:
            self.clock.attach()
        if self._modules:
            rack, port = self._modules
            rack.hold((rack.hookup or Hookup()).model_copy(update={"serial_ports": (port,)}))

    def fit_served_cells(self, places: Mapping[str, str], *, alone: bool = False) -> None:
        """Do on a served bench what an operator does on a real one. `alone` takes other cells off."""
        if self.simulate or self.station.control_port is None:
            return
        control = self.resources.enter_context(closing(ServedClock(self.station.control_port)))
        try:
            control.request("now")
        except BenchError:
            return  # The instruments will show what is wrong.
        if alone and not self.past:
            control.request("clear cells")
        limits = self.recipe.cell
        for channel, place in places.items():
            if self.past:
                control.request("keep cell", channel)
            else:
                control.request(
                    "fit cell", channel, place, limits.capacity_ah, limits.min_volts, limits.max_volts
                )
        control.close()

    def name_run(self, folder: Path) -> None:
        """So that whoever stops the cells can tell a resumed run when that was."""
        for rack in self._racks:
            if rack.hookup:
                rack.hold(rack.hookup.model_copy(update={"run": str(folder.resolve())}))

    def when_stopped(self, folder: Path) -> float | None:
        """The date, in seconds, at which the cells of that run were stopped, if it was the last here."""
        notes = [keeper.last_note for keeper in self.keepers if isinstance(keeper, Custody)]
        return next((note.stopped_at for note in notes if note.run == str(folder.resolve())), None)

    def _take(self, source: Rack | Station, board: Board | None) -> Rack:
        if isinstance(source, Rack):
            rack = self.resources.enter_context(closing(source))
        else:
            rails, relays = (board.power_ports, board.cell_channels) if board else ([], ())
            custody = self.resources.enter_context(closing(Custody(source, rails, relays)))
            rack = custody.rack
            for notice in custody.notices:
                self.notify(notice)
        self._racks.append(rack)
        return rack

    def _guard(self, rack: Rack, rails: Sequence[str]) -> None:
        def leave() -> None:
            if errors := rack.make_safe(rails):
                trying = f"; {keeps_trying(None if rack.cells_are_off else rack.hookup)}" * (
                    not self.simulate
                )
                raise BenchError(f"the bench may not be safe: {in_one_line(errors)}{trying}")

        self.resources.callback(leave)
        if isinstance(rack.keeper, Custody):
            rack.keeper.wait_until_ready()

    def _borrow(self) -> Rack:
        assert self.lender
        rack = self.lender.bench.rack

        def give_back() -> None:
            if errors := rack.stop_cells():
                raise BenchError(f"the bench may not be safe: {in_one_line(errors)}")
            rack.hold(None)
            # The next test wants the leads for itself.
            if isinstance(rack.clock, ServedClock) and rack.clock.attached:
                with suppress(BenchError):
                    rack.clock.request("clear cells")

        if rack not in self._racks:
            self._racks.append(rack)
            self.resources.callback(give_back)
        return rack


def _raise_overstress(simulation: Simulation) -> None:
    if seen := simulation.overstress.take():
        raise RatingsError(seen)
