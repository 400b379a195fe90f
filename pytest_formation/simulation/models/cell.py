"""A cell as an equivalent circuit: a voltage, a resistance and one RC pair, with heat."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

from ..chance import Chance

Chemistry = Literal["li-ion", "lfp", "lto", "sodium"]

# Volts at each state of charge. From 0 to 1 a generic curve of its kind; beyond, our own steep ends.
_STATES = (-0.03, -0.02, -0.01, 0.0, 0.1, 0.5, 0.9, 1.0, 1.1, 1.2)
_OPEN_CIRCUIT: dict[Chemistry, tuple[float, ...]] = {
    "li-ion": (0.0, 2.4, 2.95, 3.2, 3.494, 3.697, 4.046, 4.187, 4.45, 5.0),
    "lfp": (0.0, 1.6, 2.2, 2.6, 3.2, 3.29, 3.34, 3.6, 4.3, 5.0),
    "lto": (0.0, 1.1, 1.6, 1.9, 2.15, 2.3, 2.52, 2.72, 3.3, 4.0),
    "sodium": (0.0, 1.0, 1.45, 1.8, 2.45, 3.05, 3.78, 3.98, 4.35, 5.0),
}
_PIECES = 40

# Resistances of a 1 Ah cell at 25 °C: a larger cell is so many of these in parallel.
_SERIES_OHMS, _POLARIZATION_OHMS, _POLARIZATION_SECONDS = 0.11, 0.07, 60.0
_ACTIVATION_KELVIN = 2400.0
_JOULES_PER_KELVIN_PER_AH, _COOLING_SECONDS = 16.0, 600.0
# The share of charge that side reactions take: always, and at first while the interphase forms.
_STEADY_LOSS, _FORMING_LOSS, _FORMING_CAPACITIES = 0.002, 0.25, 0.3

_KELVIN = 273.15


def chemistry_for(min_volts: float, max_volts: float) -> Chemistry:
    """The kind of cell whose maker would give these limits."""
    if max_volts <= 3.0:
        return "lto"
    if max_volts <= 3.8:
        return "lfp"
    return "sodium" if min_volts <= 2.0 and max_volts <= 4.1 else "li-ion"


@dataclass
class Extremes:
    """The worst that a cell's terminals have seen. Safety is judged by these, and not by a run's record."""

    least_volts: float = math.inf
    most_volts: float = -math.inf
    least_amps: float = 0.0
    most_amps: float = 0.0


@dataclass
class Cell:
    """Positive current charges. It describes no particular product."""

    capacity_ah: float
    state_of_charge: float = 0.0
    ambient: float = 25.0
    fitted: Literal["properly", "reversed", "missing"] = "properly"
    # Multiplies both resistances.
    wear: float = 1.0
    # An internal short.
    leak_ohms: float = math.inf
    chemistry: Chemistry = "li-ion"

    def __post_init__(self) -> None:
        self.celsius = self.ambient
        # What has truly passed the terminals.
        self.charged_ah = self.discharged_ah = 0.0
        self.amps = 0.0
        self.extremes = Extremes()
        self._polarization = 0.0
        self._settle()

    @classmethod
    def drawn(cls, capacity_ah: float, chance: Chance, chemistry: Chemistry = "li-ion") -> "Cell":
        """An empty, unformed cell from a lot of this nominal capacity."""
        capacity, wear = capacity_ah * (1 + 0.02 * chance.fixed("capacity")), 1 + 0.1 * chance.fixed("wear")
        return cls(capacity, wear=wear, chemistry=chemistry)

    def source(self) -> tuple[float, float]:
        """The volts and ohms that the holder's terminals show now."""
        if self.fitted == "missing":
            return 0.0, 1e9
        return (self._volts if self.fitted == "properly" else -self._volts), self._ohms

    def feel(self, amps: float) -> None:
        """Note that `amps` flows into the holder's positive terminal, if only for an instant."""
        self.amps = amps = amps * {"properly": 1, "reversed": -1, "missing": 0}[self.fitted]
        seen, volts = self.extremes, self._volts + amps * self._ohms
        seen.least_volts, seen.most_volts = min(seen.least_volts, volts), max(seen.most_volts, volts)
        seen.least_amps, seen.most_amps = min(seen.least_amps, amps), max(seen.most_amps, amps)

    def carry(self, amps: float, seconds: float) -> None:
        """Pass `amps` into the holder's positive terminal for a time that is short beside a cycle."""
        self.feel(amps)
        amps = self.amps
        moved = amps * seconds / 3600
        if moved > 0:
            forming = math.exp(-self.charged_ah / (_FORMING_CAPACITIES * self.capacity_ah))
            self.charged_ah += moved
            moved *= 1 - _STEADY_LOSS - _FORMING_LOSS * forming
        else:
            self.discharged_ah -= moved
        leak = self._volts / self.leak_ohms
        self.state_of_charge += (moved - leak * seconds / 3600) / self.capacity_ah

        steady = amps * self._ohms * _POLARIZATION_OHMS / _SERIES_OHMS
        self._polarization = steady + (self._polarization - steady) * math.exp(
            -seconds / _POLARIZATION_SECONDS
        )
        watts = amps * (amps * self._ohms + self._polarization) + leak * self._volts
        steady = self.ambient + watts * _COOLING_SECONDS / (_JOULES_PER_KELVIN_PER_AH * self.capacity_ah)
        self.celsius = steady + (self.celsius - steady) * math.exp(-seconds / _COOLING_SECONDS)
        self._settle()

    def _settle(self) -> None:
        warmth = math.exp(_ACTIVATION_KELVIN * (1 / (self.celsius + _KELVIN) - 1 / (25 + _KELVIN)))
        self._ohms = _SERIES_OHMS * self.wear * warmth / self.capacity_ah
        self._volts = open_circuit_volts(self.state_of_charge, self.chemistry) + self._polarization


def open_circuit_volts(state_of_charge: float, chemistry: Chemistry = "li-ion") -> float:
    states, volts = _curve(chemistry)
    after = min(max(bisect_right(states, state_of_charge), 1), len(states) - 1)
    share = (state_of_charge - states[after - 1]) / (states[after] - states[after - 1])
    return max(volts[after - 1] + share * (volts[after] - volts[after - 1]), 0.0)


@cache
def _curve(chemistry: Chemistry) -> tuple[list[float], list[float]]:
    """A monotonic cubic through the points, since corners would show as steps in dQ/dV."""
    spans = list(pairwise(zip(_STATES, _OPEN_CIRCUIT[chemistry], strict=True)))
    chords = [(v1 - v0) / (s1 - s0) for (s0, v0), (s1, v1) in spans]
    slopes = [chords[0], *(2 / (1 / left + 1 / right) for left, right in pairwise(chords)), chords[-1]]
    points = []
    for ((s0, v0), (s1, v1)), chord, (m0, m1) in zip(spans, chords, pairwise(slopes), strict=True):
        for t in (piece / _PIECES for piece in range(_PIECES)):
            bow = (s1 - s0) * t * (1 - t) * ((m0 - chord) * (1 - t) - (m1 - chord) * t)
            points.append((s0 + t * (s1 - s0), v0 + t * (v1 - v0) + bow))
    points.append(spans[-1][1])
    return [state for state, _ in points], [volts for _, volts in points]
