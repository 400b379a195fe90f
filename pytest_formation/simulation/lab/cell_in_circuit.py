"""A cell as an element of a world's circuit, which charges and discharges as the clock runs."""

import math

from ...circuit.form import GROUND, across, form
from ...circuit.netlist import Circuit
from ...clock import VirtualClock
from ...station.file import Thermistor
from ..models.cell import Cell
from .world import World

# Shorter waits add up, since each step costs a solution.
_SHORTEST_STEP, _LONGEST_STEP = 0.25, 10.0
# A step that moved more of the capacity would overshoot the steep ends of the cell's curve.
_MOST_SHARE = 0.001
# The circuit is made anew when the cell's resistance or its temperature has moved this far.
_RESISTANCE_DRIFT, _KELVIN_DRIFT = 0.05, 0.2


class CellInCircuit:
    """A holder from `net` to ground, empty at first. A thermistor on its cell leads to that one's meter."""

    def __init__(
        self, world: World, clock: VirtualClock, net: str, thermistor: Thermistor | None = None
    ) -> None:
        self.cell: Cell | None = None
        self._world, self._net, self._thermistor = world, net, thermistor
        self._name = f"cell at {net}"
        self._ohms = self._celsius = math.nan
        self._amps = form(0.0)
        self._flowing = self._owed = 0.0
        world.add(self._add_to)
        world.watchers.append(lambda changed: self.catch_up())
        clock.listeners.append(self._pass)

    def put(self, cell: Cell | None) -> None:
        self.cell, self._flowing, self._owed = cell, 0.0, 0.0
        self._world.rebuild()

    def catch_up(self) -> None:
        """Pass the time that is owed at the current that flowed, and then find the one that flows now."""
        if (cell := self.cell) is None:
            return
        if self._owed:
            seconds, self._owed = self._owed, 0.0
            self._carry(cell, seconds)
        # First, since building the circuit anew replaces `_amps`.
        solver = self._world.solver
        self._flowing = solver.read(self._amps)
        cell.feel(self._flowing)

    def _add_to(self, circuit: Circuit) -> None:
        if self.cell is None:
            return
        (volts, self._ohms), self._celsius = self.cell.source(), self.cell.celsius
        self._amps = (across(self._net, GROUND) - circuit.input(self._name, volts)) / self._ohms
        circuit.current(self._net, GROUND, self._amps)
        circuit.optional -= {self._net}
        if sensor := self._thermistor:
            ohms = sensor.ohms * math.exp(sensor.beta * (1 / (self._celsius + 273.15) - 1 / 298.15))
            circuit.resistor(sensor.meter, f"{sensor.meter}.lo", ohms)
            circuit.join(f"{sensor.meter}.lo", GROUND)

    def _pass(self, seconds: float) -> None:
        if (cell := self.cell) is None:
            return
        left, self._owed = self._owed + seconds, 0.0
        with self._world.unattended():
            while left >= _SHORTEST_STEP:
                fills_in = 3600 * cell.capacity_ah / max(abs(self._flowing), 1e-12)
                self._owed = min(left, _LONGEST_STEP, max(_MOST_SHARE * fills_in, _SHORTEST_STEP))
                left -= self._owed
                self.catch_up()
            self._owed = left

    def _carry(self, cell: Cell, seconds: float) -> None:
        solver = self._world.solver
        cell.carry(self._flowing, seconds)
        volts, ohms = cell.source()
        warmed = self._thermistor is not None and abs(cell.celsius - self._celsius) > _KELVIN_DRIFT
        if warmed or abs(ohms / self._ohms - 1) > _RESISTANCE_DRIFT:
            self._world.rebuild()
        else:
            solver.set(self._name, volts)
