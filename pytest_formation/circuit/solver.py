"""The state of a circuit, and its DC operating point."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from ..errors import NoSolution, OscillationError
from .form import INPUT_MARK, NOISE_MARK, FormLike, form
from .netlist import Circuit
from .stamps import Flags, Floats, Stamps
from .system import Region, Setting, System
from .walk import walk

_SYSTEMS_KEPT = 10
_MOST_SETTLING_ROUNDS = 200
# An unpowered part sits on many corners at once, where the exact solution may never be found. After this many
# seconds of its own dynamics, it is where a real one would be.
_AS_GOOD_AS_DC = 1.0


class Solver:
    """Each solution starts from the last, as a real circuit does."""

    # Whether the equations hold only near the operating point, so that no corner can be followed from afar.
    is_linearised = False

    def __init__(self, circuit: Circuit) -> None:
        self.behaviours = circuit.behaviours
        self.stamps = stamps = Stamps(circuit)
        self.time = 0.0
        self.inputs: Floats = np.array([1.0, *circuit.inputs.values()])
        self.noise_density = np.array([noise.density for noise in circuit.noises.values()])
        self.noise_corner = np.array([noise.corner for noise in circuit.noises.values()])
        self.setting = Setting()
        self._wired_as = lru_cache(_SYSTEMS_KEPT)(
            lambda joins, loads: System(stamps, Setting(joins, loads), circuit.joins)
        )
        self._system = self._system_for(self.setting)
        self._system_setting = self.setting
        # The nets of the system in use, then the inputs that they were solved for.
        self.point: Floats = np.concatenate([np.zeros(self._system.size), self.inputs])
        self.passed: Flags = self._system.guards @ self.point > 0
        # The corners that exist at DC.
        self.at_dc = ~stamps.corner_is_slew
        self.changed = True

    @property
    def system(self) -> System:
        """The equations for the present setting, with the last solution carried over to them."""
        if self._system_setting is not self.setting:
            old, new = self._system, self._system_for(self.setting)
            self._system, self._system_setting = new, self.setting
            if new.position is not old.position:
                nets = np.append(self.point[: old.size], 0.0)[old.position[new.leaders]]
                self.move_to(np.concatenate([nets, self.point[old.size :]]))
        return self._system

    @property
    def region(self) -> Region:
        return self.system.region(self.passed)

    def move_to(self, point: Floats) -> None:
        self.point = point
        self.passed = self._system.guards @ point > 0

    def start_from(self, other: "Solver") -> None:
        """Take over the state of a solver whose circuit has much the same nets."""
        if other is not self:
            self._change(replace(self.setting, flags=other.setting.flags))
            nets, known = self.stamps.nets, other.stamps.column_of
            volts = [other.read(nets[net]) if nets[net] in known else 0.0 for net in self.system.leaders]
            self.move_to(np.concatenate([volts, self.inputs]))
            self.changed = True

    def set(self, name: str, value: float) -> None:
        index = self.input_index(name)
        if self.inputs[index] != value:
            self.inputs[index] = value
            self.changed = True

    def input_index(self, name: str) -> int:
        return self.stamps.column_of[INPUT_MARK + name] - len(self.stamps.nets)

    def set_noise(self, name: str, density: float) -> None:
        first = len(self.stamps.nets) + self.stamps.input_count
        self.noise_density[self.stamps.column_of[NOISE_MARK + name] - first] = density

    def is_set(self, flag: str) -> bool:
        return flag in self.setting.flags

    def switch(self, flag: str, state: bool) -> None:
        if state != self.is_set(flag):
            self._change(replace(self.setting, flags=self.setting.flags ^ {flag}))

    def connect(self, joins: Iterable[tuple[str, str]], loads: Iterable[tuple[str, str, float]] = ()) -> None:
        """Join these nets, and put these resistances across those, in place of the last ones."""
        self._change(replace(self.setting, joins=frozenset(joins), loads=frozenset(loads)))

    def read(self, value: FormLike) -> float:
        """`value` at the last solution."""
        position, column_of = self.system.position, self.stamps.column_of
        total = 0.0
        for name, factor in form(value).terms.items():
            column = position[column_of[name]]
            if 0 <= column < len(self.point):
                total += factor * self.point[column]
        return float(total)

    def volts(self) -> Floats:
        """Every net at the last solution, in the order of `stamps.nets`."""
        system = self.system
        return np.append(self.point[: system.size], 0.0)[system.position[: len(self.stamps.nets)]]

    def operating_point(self) -> Self:
        """Solve at DC, if anything has changed."""
        for _ in range(_MOST_SETTLING_ROUNDS):
            if not self.changed:
                return self
            self._solve_dc()
            self.changed = False
            for behaviour in self.behaviours:
                behaviour.settle(self)
        raise OscillationError("the simulated circuit oscillates")

    def step(self, active: Flags, rate: float = 0.0, past: Floats | None = None) -> bool:
        """Move to the solution of `currents + capacitance @ (rate * nets - past) = 0`, if it is found."""
        system = self.system
        history = 0.0 if past is None else system.capacitance @ past
        try:
            found = walk(system, self.point, self.passed & active, self.inputs, active, rate, history)
        except np.linalg.LinAlgError:
            return False
        if found is not None:
            self.point, self.passed = found
        return found is not None

    def _solve_dc(self) -> None:
        if not (self.step(self.at_dc) or self._creep() or self._start_again()):
            raise NoSolution("the simulated circuit has no operating point")

    def _creep(self) -> bool:
        """Let the circuit's own dynamics choose the way: backward Euler with a growing step."""
        interval, seconds = 1e-9, 0.0
        for _ in range(300):
            if self.step(self.at_dc, 1 / interval, self.point[: self.system.size] / interval):
                interval, seconds = interval * 8, seconds + interval
                if interval > 1e-3 and (self.step(self.at_dc) or seconds > _AS_GOOD_AS_DC):
                    return True
            else:
                interval /= 8
            if interval < 1e-20:
                break
        return False

    def _start_again(self) -> bool:
        """From rest, for a path that is trapped where it stands."""
        self.move_to(np.concatenate([np.zeros(self.system.size), self.inputs]))
        return self.step(self.at_dc) or self._creep()

    def _system_for(self, setting: Setting) -> System:
        return self._wired_as(setting.joins, setting.loads).under(setting.flags)

    def _change(self, setting: Setting) -> None:
        if setting != self.setting:
            self.setting = setting
            self.changed = True
