"""Curves against temperature, taken on one journey of the temperature forcer."""

from collections.abc import Callable, Sequence
from typing import Any

from ..bench.dut import Dut
from ..datasheet.entry import ROOM_CELSIUS
from ..errors import FormationError
from .curves import Points

Measure = Callable[[Dut], Any]


class TemperatureSweep:
    """Measurements that share one journey of the temperature forcer, which visits each temperature once.

    Mark each with `@sweep.at(-40, 25, 85)`. A test gets its points from `shared(sweep.run, dut).of(measure)`.
    """

    def __init__(self) -> None:
        self._wanted: dict[Measure, Sequence[float]] = {}

    def at(self, *celsius: float) -> Callable[[Measure], Measure]:
        def register(measure: Measure) -> Measure:
            self._wanted[measure] = celsius
            return measure

        return register

    def run(self, dut: Dut) -> "TemperatureReadings":
        """Room first, then cold to hot, then back. Each measurement starts on the first supply set."""
        readings = TemperatureReadings()
        stops = {celsius for each in self._wanted.values() for celsius in each}
        for celsius in sorted(stops, key=lambda each: (each != ROOM_CELSIUS, each)):
            dut.reset()
            dut.set_temperature(celsius)
            for measure in (each for each, wanted in self._wanted.items() if celsius in wanted):
                dut.reset()
                dut.power()
                try:
                    readings.points.setdefault(measure, []).append((celsius, measure(dut)))
                except FormationError as error:
                    readings.errors.setdefault(measure, error)
        dut.reset()
        dut.power()
        dut.set_temperature(ROOM_CELSIUS)
        return readings


class TemperatureReadings:
    def __init__(self) -> None:
        self.points: dict[Measure, Points] = {}
        self.errors: dict[Measure, FormationError] = {}

    def of(self, measure: Measure) -> Points:
        """(°C, what `measure` gave), from cold to hot. What stopped it is raised here, in its own test."""
        if measure in self.errors:
            raise self.errors[measure]
        return sorted(self.points[measure], key=lambda point: point[0])


def by_name(points: Points) -> dict[str, Points]:
    """Points whose readings are dicts, as one curve for each key."""
    return {name: [(at, values[name]) for at, values in points] for name in points[0][1]}


def by_temperature(points: Points) -> dict[str, Points]:
    """Points whose readings are whole curves, as one curve for each temperature."""
    return {f"{celsius:g} °C": curve for celsius, curve in points}
