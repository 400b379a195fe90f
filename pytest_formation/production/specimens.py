"""The simulated units of a lot. A serial number always stands for the same specimen."""

import gc
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..datasheet.part import Part
from ..errors import InputError
from ..results.judge import End, tolerance
from ..simulation.lab.assembly import Simulation
from ..simulation.models.specimen import Key, ends_of
from .plan import Plan

_SIDES: tuple[End, End] = ("min", "max")


class Specimens:
    """What the simulation was built with, settings and faults, holds for every unit."""

    def __init__(self, simulation: Simulation, plan: Plan, seed: int, defect_rate: float) -> None:
        if defect_rate and simulation.sim_model:
            raise InputError("a SPICE model is one fixed part, with no defects; leave out --defect-rate")
        self._simulation, self._seed, self._defect_rate = simulation, seed, defect_rate
        self._settings, self._faults = simulation.specimen.forced, simulation.faults
        self._cases = list({case.name: case for case in plan.cases.values()}.values())

    def insert(self, serial: str) -> None:
        # The last unit's matrices are large, and too few objects for Python to collect soon by itself.
        gc.collect()
        chance = random.Random(f"{self._seed}/{serial}".encode(errors="backslashreplace"))
        seed = chance.getrandbits(31)
        if chance.random() >= self._defect_rate:
            self._simulation.insert(seed, self._settings, self._faults)
            return
        for case in chance.sample(self._cases, len(self._cases)):
            for key, level in _defects(self._simulation.part, case, chance):
                # A model cannot be built with every value.
                with suppress(InputError):
                    self._simulation.insert(seed, self._settings | {key: level}, self._faults)
                    return
        raise InputError(f"no defect can be built into {self._simulation.part.name}; leave out --defect-rate")


def _defects(part: Part, case: Entry, chance: random.Random) -> Iterator[tuple[Key, Level]]:
    """Out by more than a selftest's trial: a tenth of the bound, or twice the greatest uncertainty."""
    for side in chance.sample(_SIDES, 2):
        if (bound := getattr(case, side)) is None:
            continue
        end = side if side in ends_of(case) else None
        scale = tolerance(case, part.levels(case), end)
        # A capability is tried at its bound, so that no reading's uncertainty stands in the way.
        share = 0.1 if case.kind == "capability" else 0.5
        step = 0.0 if case.unit.startswith("dB") else 0.1 * abs(bound.offset)
        if scale < float("inf") and (step := max(step, share * scale)):
            outward = (1 if side == "max" else -1) * (-1 if case.kind == "capability" else 1)
            offset = bound.offset + outward * step * chance.uniform(1.1, 1.5)
            yield (case.spec, end), replace(bound, offset=float(f"{offset:.6g}"))
