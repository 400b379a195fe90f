"""What a lab adds to a reading as time passes: the mains, and thermal offsets that wander."""

import cmath
import math

import numpy as np

from ...circuit.engine import Engine
from ...circuit.form import Form
from ...circuit.netlist import Circuit
from ...circuit.small_signal import input_gains
from ...circuit.stamps import Floats
from ..chance import Chance
from .figures import Lab

# The circuit input that stands for the rate at which the mains voltage changes.
MAINS = "mains"
# Of 230 V. A 120 V supply couples less, and is taken as no kinder.
_MAINS_PEAK_VOLTS = 325.0
# Below this a net's capacitance takes next to nothing of the pickup, and its resistance gives the answer.
_SMALL_PICKUP = 1e-5
# Seconds and weights of two slow sines whose sum moves by at most 1 in a minute.
_SWAYS = ((170.0, 0.35), (410.0, 0.42))
_MOMENTS = 1000.0
WANDER = tuple(f"wander.{number}" for number in range(2 * len(_SWAYS)))


class Disturbances:
    def __init__(self, lab: Lab, nominal_hertz: float, chance: Chance) -> None:
        self._lab, self._chance = lab, chance
        self.nominal_hertz = nominal_hertz
        # From the bench's clock to the lab's.
        self._shift = 0.0

    def start_anywhere(self, now: float) -> None:
        """At a moment drawn by the episode, so that how long the bench stood idle changes no value."""
        self._shift = _MOMENTS * self._chance.normal("moment") - now

    @property
    def hertz(self) -> float:
        return self.nominal_hertz * (1 + math.copysign(self._lab.mains_error, self._chance.fixed("mains")))

    def declare(self, circuit: Circuit) -> None:
        """They stay at zero in the solution. Their small effect is added to each reading."""
        for name in (MAINS, *WANDER):
            circuit.input(name)

    def hum(self, port: str, start: float, seconds: float) -> float:
        """The mean volts in series with a port's input."""
        lab = self._lab
        if not lab.hum_volts:
            return 0.0
        first, third = (self._mean_turn(f"{port}/{order}", order, start, seconds).imag for order in (1, 3))
        return lab.hum_volts * (first + lab.third_harmonic * third)

    def in_reading(self, solver: Engine, value: Form, start: float, seconds: float) -> float:
        """What the board's pickup and its contacts' wander add to the mean of `value`."""
        if not (self._lab.mains_farads or self._lab.wander):
            return 0.0
        gains = input_gains(solver, value, (MAINS, *WANDER))
        pickup = complex(gains[0] * self._slope)
        if abs(pickup) > _SMALL_PICKUP:
            pickup = self._pickup(solver, value)
        wander = float(gains[1:] @ self.wandered(start + seconds / 2))
        return wander + (pickup * self._mean_turn("board", 1, start, seconds)).imag

    def in_trace(self, solver: Engine, value: Form, times: Floats) -> Floats | float:
        if not self._lab.mains_farads:
            return 0.0
        pickup = self._pickup(solver, value)
        phase = cmath.phase(pickup) + math.pi * self._chance.fixed("board")
        return np.asarray(abs(pickup) * np.sin(2 * math.pi * self.hertz * (times + self._shift) + phase))

    def wandered(self, time: float) -> Floats:
        """The value of each of the `WANDER` inputs."""
        angles = [2 * math.pi * (time + self._shift) / period for period, _ in _SWAYS]
        return np.array([turn(angle) for angle in angles for turn in (math.sin, math.cos)])

    def weights(self, path: str, limit: float) -> Floats:
        """Of the `WANDER` inputs, in the offset of one path."""
        sways = [(math.pi * self._chance.fixed(f"{path}/{period}"), weight) for period, weight in _SWAYS]
        each = [weight * turn(phase) for phase, weight in sways for turn in (math.cos, math.sin)]
        return np.array(each, dtype=np.float64) * (limit * self._lab.wander)

    @property
    def _slope(self) -> float:
        return 2 * math.pi * self.hertz * _MAINS_PEAK_VOLTS

    def _pickup(self, solver: Engine, value: Form) -> complex:
        return complex(solver.system.vector(value) @ solver.response(MAINS, self.hertz)) * self._slope

    def _mean_turn(self, name: str, order: int, start: float, seconds: float) -> complex:
        """The mean of a unit phasor that turns at this multiple of the mains frequency."""
        radians = 2 * math.pi * self.hertz * order
        half = radians * seconds / 2
        phase = radians * (start + self._shift) + half + math.pi * self._chance.fixed(name)
        return cmath.rect(math.sin(half) / half, phase)
