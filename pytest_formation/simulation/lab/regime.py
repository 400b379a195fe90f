"""Follows the part's state, for a specimen that is bad in only some of its states."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...circuit.engine import Engine
from ...loadboard.board import Board
from ..models.conditions import NEAR_CELSIUS, Choice, Condition
from ..models.specimen import Confined, Specimen


@dataclass(frozen=True)
class _Pins:
    solver: Engine
    board: Board
    closed: Collection[int]

    def volts(self, net: str) -> float:
        return self.solver.read(net)

    def is_set(self, flag: str) -> bool:
        return self.solver.is_set(flag)

    def joined_to(self, pin: str) -> Collection[str]:
        return self.board.groups(self.closed).get(pin, set()) - {pin}


class Regime:
    """Only the choices that the specimen's defects name are followed, so a circuit is seldom built anew."""

    def __init__(self, board: Board, specimen: Specimen, conditions: Sequence[Condition]) -> None:
        self._board = board
        named = [
            (spec, choice)
            for (spec, _), level in specimen.forced.items()
            if isinstance(level, Confined)
            for choice in level.where
        ]
        self._temperatures = {float(value) for _, (name, value) in named if name == "temperature"}
        self._tests = {
            (name, value): each.holds[value]
            for spec, (name, value) in named
            for each in conditions
            if each.name == name and value in each.holds and each.bears_on(spec)
        }

    @property
    def every_choice(self) -> frozenset[Choice]:
        return frozenset([*self._tests, *(("temperature", each) for each in self._temperatures)])

    def of_pins(self, solver: Engine, closed: Collection[int]) -> frozenset[Choice]:
        return frozenset(
            choice for choice, holds in self._tests.items() if holds(_Pins(solver, self._board, closed))
        )

    def of_temperature(self, celsius: float) -> frozenset[Choice]:
        near = (each for each in self._temperatures if abs(each - celsius) <= NEAR_CELSIUS)
        return frozenset(("temperature", each) for each in near)
