"""The modules that a station lists, as `formation station` and the watchdog need them."""

from dataclasses import dataclass

from pytest_formation.station.connections import Connections

from .connection import CYCLER_PORT, PORT, open_bus, read_options
from .rs485 import BAUD, Bus

# The module under test draws its power from the load board.
SUPPLIES = {PORT: "supply1", CYCLER_PORT: None}


@dataclass
class ListedModule:
    name: str
    bus: Bus
    id: int

    def identify(self) -> str:
        identity = self.bus.module(self.id).identity
        return f"serial {identity.serial}{' (SIMULATED)' * identity.simulated}"

    def make_safe(self) -> None:
        self.bus.make_safe(self.id)


def modules(rack: Connections, port: str) -> list[ListedModule]:
    options = read_options(rack.station, port)
    bus = open_bus(options, rack.serial_port(port, BAUD, options.timeout), rack.clock)
    return [ListedModule(f"CN0352 module {each}", bus, each) for each in options.modules]
