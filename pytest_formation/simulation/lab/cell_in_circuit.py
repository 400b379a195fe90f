"""A cell as an element of a world's circuit, which charges and discharges as the clock runs."""

import math

from ...circuit.form import GROUND, across, form
from ...circuit.netlist import Circuit
from ...clock import Clock, VirtualClock
from ..models.cell import Cell
from .world import World

# Shorter waits add up, since each step costs a solution. A change of current is misplaced by at most this.
_SHORTEST_STEP, _LONGEST_STEP = 0.25, 10.0
# The circuit is made anew when the cell's resistance has moved by this share.
_RESISTANCE_DRIFT = 0.05


class CellInCircuit:
    def __init__(self, cell: Cell, plus: str, minus: str = GROUND) -> None:
        self.cell = cell
        self._plus, self._minus = plus, minus
        self._name = f"cell at {plus}"
        self._ohms = cell.source()[1]
        self._amps = form(0.0)
        self._owed = 0.0

    def add_to(self, circuit: Circuit) -> None:
        volts, self._ohms = self.cell.source()
        self._amps = (across(self._plus, self._minus) - circuit.input(self._name, volts)) / self._ohms
        circuit.current(self._plus, self._minus, self._amps)
        circuit.optional -= {self._plus, self._minus}

    def follow(self, world: World, clock: Clock) -> None:
        assert isinstance(clock, VirtualClock)

        def keep_up(seconds: float) -> None:
            with world.unattended():
                self._pass(world, seconds)

        clock.listeners.append(keep_up)

    def _pass(self, world: World, seconds: float) -> None:
        self._owed += seconds
        if self._owed < _SHORTEST_STEP:
            return
        seconds, self._owed = self._owed, 0.0
        steps = math.ceil(seconds / _LONGEST_STEP)
        for _ in range(steps):
            solver = world.solver
            self.cell.carry(solver.read(self._amps), seconds / steps)
            volts, ohms = self.cell.source()
            if abs(ohms / self._ohms - 1) > _RESISTANCE_DRIFT:
                world.rebuild()
            else:
                solver.set(self._name, volts)
