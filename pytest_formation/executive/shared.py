"""Readings that several entries use, and those that a drift takes at each temperature."""

from collections.abc import Callable, Hashable
from typing import Any

from ..errors import InputError
from ..uncertainty import Reading
from .case import Case


class ReadingTaken(Exception):
    """Ends a case of a drift whose result a later case will give."""


class Shared:
    """The `shared` fixture. A reading is known by its method, arguments, rails and temperature."""

    def __init__(self, case: Case) -> None:
        self._case, self._bench = case, case.bench

    def __call__(self, method: Callable[..., Reading], *arguments: Hashable) -> Reading:
        """`method(*arguments)`, measured once for each unit."""
        return self._at(self._bench.dut.bench.celsius, method, arguments)[1]

    def across(self, method: Callable[..., Reading], *arguments: Hashable) -> list[tuple[Reading, Reading]]:
        """(temperature, reading) at each of a drift's temperatures, going to those that are still missing."""
        entry = self._case.entry
        if entry is None or not entry.drift or "temperature" not in entry.sweeps:
            raise InputError("shared.across() needs an entry with the flag 'drift' and several temperatures")
        self._at(entry.temperature, method, arguments)
        if self._case.only_reads:
            raise ReadingTaken
        return [self._at(float(celsius), method, arguments) for celsius in entry.sweeps["temperature"]]

    def _at(self, celsius: float, method: Callable[..., Reading], arguments: tuple[Hashable, ...]) -> Any:
        bench, dut, readings = self._bench, self._bench.dut, self._case.unit.readings
        rails = bench.part.supply_set(self._case.entry)
        conditions = (arguments, tuple(rails.items()), celsius)
        key = (method, conditions, dut.pace, self._case.turn)
        if key not in readings:
            dut.reset()
            dut.set_temperature(celsius)
            dut.bench.wanted_rails = dict(rails)
            bench.begin_episode(f"{method.__qualname__}{conditions}{self._case.turn}")
            reading = method(*arguments)
            bench.check_overstress()
            # Only a drift needs the thermocouple, and production has none.
            measured = celsius if bench.request.production else dut.temperature()
            readings[key] = measured, reading
        return readings[key]
