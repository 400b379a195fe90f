"""All that a simulated channel knows of the world: its connectors."""

from typing import NamedTuple, Protocol

from pytest_formation.simulation.models.cell import Cell

from .chains import thermistor_ohms
from .traits import Traits


class Drive(NamedTuple):
    """The true settings of a channel's charger, load and fan."""

    charge_amps: float = 0.0
    end_volts: float = 0.0
    # The mean over the sample-and-hold's period.
    load_amps: float = 0.0
    fan_duty: float = 0.0


class Sensed(NamedTuple):
    volts: float
    # Out of the channel, into the cell.
    amps: float
    thermistor_ohms: float
    air_celsius: float


class Connector(Protocol):
    def drive(self, drive: Drive) -> None: ...

    def sense(self) -> Sensed: ...

    def wait(self, seconds: float) -> None:
        """Let this much time pass under the present drive."""


class CellHolder:
    """A cell on four wires, with a thermistor on its case. The circuit is simple enough to solve by hand."""

    def __init__(self, cell: Cell, traits: Traits) -> None:
        self.cell = cell
        self.air_celsius = 25.0
        self.thermistor_fitted = True
        self._load_ohms = traits.load_ohms
        self._drive = Drive()

    def drive(self, drive: Drive) -> None:
        self._drive = drive
        self.cell.feel(self._amps(*self.cell.source()))

    def sense(self) -> Sensed:
        volts, ohms = self.cell.source()
        amps = self._amps(volts, ohms)
        thermistor = thermistor_ohms(self.cell.celsius) if self.thermistor_fitted else 1e9
        return Sensed(volts + amps * ohms, amps, thermistor, self.air_celsius)

    def wait(self, seconds: float) -> None:
        self.cell.carry(self._amps(*self.cell.source()), seconds)

    def _amps(self, volts: float, ohms: float) -> float:
        charge_amps, end_volts, load_amps, _ = self._drive
        if charge_amps:
            return min(max((end_volts - volts) / ohms, 0.0), charge_amps)
        return -min(max(volts / (ohms + self._load_ohms), 0.0), load_amps)
