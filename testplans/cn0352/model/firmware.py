"""The simulated module, with its connectors in the same circuit as the instruments' terminals."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from pytest_formation.circuit.form import across, form
from pytest_formation.simulation.lab.world import World
from pytest_formation.simulation.models.cell import Cell

from ..channel import channel_name
from ..connection import CYCLER_PORT, PORT, read_options
from ..rs485.program import CHANNELS
from ..simulated.channel import SimulatedChannel
from ..simulated.connector import CellHolder, Drive, Sensed
from ..simulated.module import SimulatedModule
from ..simulated.segment import Segment, module_with, serial_number
from ..simulated.traits import Traits
from .analog import input_name, sensors_of
from .truth import channel_traits, module_ids

if TYPE_CHECKING:
    from pytest_formation.simulation.lab.assembly import Simulation

_LEAST_SUPPLY_VOLTS = 4.0
# The cells of the example recipe.
_CELL_AH = 2.75


def serial_devices(simulation: "Simulation") -> dict[str, Callable[[bytes], bytes]]:
    """The module under test, and on a second port those that hold cells."""
    chance, clock = simulation.chance, simulation.rack.clock

    @cache
    def cycler() -> Segment:
        modules = []
        for module in read_options(simulation.rack.station, CYCLER_PORT).modules:
            cells = [Cell.drawn(_CELL_AH, chance.of(f"cell/{channel_name(module, n)}")) for n in CHANNELS]
            modules.append(module_with(cells, clock, chance, module))
        return Segment(modules, clock)

    simulation.rack.cells.own_holders = lambda: {
        channel_name(module.id, n): _Holder(module, n) for module in cycler().modules for n in CHANNELS
    }
    return {PORT: _UnderTest(simulation).receive, CYCLER_PORT: lambda data: cycler().receive(data)}


class _Holder:
    def __init__(self, module: SimulatedModule, number: int) -> None:
        self.catch_up = module.catch_up
        self._connector = module.channels[number].connector

    def put(self, cell: Cell) -> None:
        assert isinstance(self._connector, CellHolder)
        self.catch_up()
        self._connector.cell = cell


class _Pins:
    """One channel's connectors."""

    def __init__(self, world: World, number: int, traits: Traits) -> None:
        self._world, self.traits = world, traits
        self._names = [input_name(number, field) for field in (*Drive._fields, "powered")]
        self._forms = *map(form, sensors_of(number)), across(f"TP{number}", f"TN{number}")
        self._drive = Drive()
        self._last: tuple[object, Sensed] | None = None

    def drive(self, drive: Drive) -> None:
        self._drive = drive
        self.apply(powered=True)

    def apply(self, powered: bool) -> None:
        """The circuit is built anew at each temperature, and must then be told again."""
        solver = self._world.solver
        for name, value in zip(self._names, (*self._drive, 1.0), strict=True):
            solver.set(name, value * powered)

    def sense(self) -> Sensed:
        solver = self._world.solver
        if self._last is None or self._last[0] is not solver.point:
            volts, amps, air, thermistor = map(solver.read, self._forms)
            sensed = Sensed(volts, amps, thermistor / self.traits.excitation_amps, air)
            self._last = solver.point, sensed
        return self._last[1]

    def wait(self, seconds: float) -> None:
        """Nothing on the load board changes by itself."""


class _UnderTest:
    def __init__(self, simulation: "Simulation") -> None:
        self._simulation, self._world = simulation, simulation.world
        self._segment = Segment([], simulation.rack.clock)
        self._specimen: object = None
        self._settings: object = None
        self._pins: list[_Pins] = []
        # Ahead of whatever else looks at the pins.
        self._world.watchers.insert(0, self._follow_the_bench)

    def receive(self, data: bytes) -> bytes:
        if self._specimen is not self._simulation.specimen:
            self._follow_the_bench()
        return self._segment.receive(data)

    def _follow_the_bench(self, changed: object = None) -> None:
        if self._specimen is not self._simulation.specimen:
            self._segment.modules = self._new_modules()
        for module in self._segment.modules:
            self._follow_defects(module)
            powered = self._world.level(form("PWR")) > _LEAST_SUPPLY_VOLTS
            if module.powered and not powered:
                module.reset()
            module.powered = powered
            for pins in self._pins:
                pins.apply(powered)
            module.catch_up()
            for channel in module.channels if powered else ():
                channel.supervise()

    def _follow_defects(self, module: SimulatedModule) -> None:
        """Of a specimen that is bad at one temperature only."""
        present = self._simulation.present_specimen
        if present.settings != self._settings:
            self._settings = present.settings
            for pins, channel, traits in zip(
                self._pins, module.channels, channel_traits(present), strict=True
            ):
                pins.traits = traits
                channel.become(traits)

    def _new_modules(self) -> list[SimulatedModule]:
        simulation = self._simulation
        self._specimen = specimen = simulation.specimen
        if simulation.faults.empty:
            return []
        self._settings, chance = specimen.settings, simulation.chance
        self._pins = [_Pins(self._world, *each) for each in enumerate(channel_traits(specimen))]
        channels = [
            SimulatedChannel(pins, pins.traits, chance.of(f"cn0352/{n}")) for n, pins in enumerate(self._pins)
        ]
        module_id = read_options(simulation.rack.station, PORT).modules[0]
        serial = serial_number(chance.of(f"cn0352 {specimen.seed}"))
        module = SimulatedModule(channels, simulation.rack.clock, serial, module_id)
        module.accepted_ids = module_ids(specimen)
        return [module]
