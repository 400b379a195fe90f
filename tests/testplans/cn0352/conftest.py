import pytest

from pytest_formation.clock import VirtualClock
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.cell import Cell
from pytest_formation.simulation.twins.serial_port import SimulatedPort
from pytest_formation.testplans.cn0352.rs485 import Bus, Line
from pytest_formation.testplans.cn0352.simulated.segment import Segment, module_with


class Rig:
    """Simulated modules on one bus, with half-charged cells that each show another voltage."""

    def __init__(self, ids=(255,), capacity_ah=2.75):
        self.clock = VirtualClock()
        self.cells = [Cell(capacity_ah, 0.3 + 0.02 * number) for number in range(8 * len(ids))]
        self.modules = [
            module_with(self.cells[8 * at : 8 * at + 8], self.clock, Chance(1), module_id, name=f"m{at}")
            for at, module_id in enumerate(ids)
        ]
        self.segment = Segment(self.modules, self.clock)
        self.port = SimulatedPort(self.segment.receive, self.clock)
        self.line = Line(self.port, self.clock)
        self.bus = Bus(self.line)

    def true_amps(self):
        for module in self.modules:
            module.catch_up()
        return [channel.connector.sense().amps for module in self.modules for channel in module.channels]


@pytest.fixture
def make_rig():
    return Rig


@pytest.fixture
def rig():
    return Rig()
