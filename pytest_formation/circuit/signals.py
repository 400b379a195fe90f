"""Inputs that change with time."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Sine:
    hertz: float
    amplitude: float
    offset: float = 0.0

    @property
    def period(self) -> float:
        return 1 / self.hertz

    @property
    def steady(self) -> float:
        """What a DC meter sees."""
        return self.offset

    def at(self, time: float) -> float:
        return self.offset + self.amplitude * math.sin(2 * math.pi * self.hertz * time)

    def next_corner(self, time: float) -> float:
        """The end of the straight piece that stands in for the curve after `time`."""
        piece = self.period / 64
        return (math.floor(time / piece + 1e-6) + 1) * piece


@dataclass(frozen=True)
class Segments:
    """Straight lines through (time, level) points that start at time zero.

    With a `period` they repeat, and must end at the level they start from. Without, the last level holds.
    """

    points: tuple[tuple[float, float], ...]
    period: float = 0.0

    @property
    def steady(self) -> float:
        """What a DC meter sees."""
        if not self.period:
            return self.points[-1][1]
        closed = (*self.points, (self.period, self.points[0][1]))
        pairs = zip(closed, closed[1:], strict=False)  # noqa: RUF007
        return sum((t1 - t0) * (v0 + v1) / 2 for (t0, v0), (t1, v1) in pairs) / self.period

    def at(self, time: float) -> float:
        time = time % self.period if self.period else max(time, 0.0)
        after = bisect_right(self.points, (time, math.inf))
        if after == len(self.points):
            return self.points[-1][1]
        (t0, v0), (t1, v1) = self.points[after - 1], self.points[after]
        return v0 + (v1 - v0) * (time - t0) / (t1 - t0)

    def next_corner(self, time: float) -> float:
        """When the slope next changes after `time`."""
        time += abs(time) * 1e-12 + 1e-15
        begun = math.floor(time / self.period) * self.period if self.period else 0.0
        after = bisect_right(self.points, (time - begun, math.inf))
        if after < len(self.points):
            return begun + self.points[after][0]
        return begun + self.period if self.period else math.inf


Signal: TypeAlias = Sine | Segments


def constant(level: float) -> Segments:
    return Segments(((0.0, level),))
