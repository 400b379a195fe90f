"""Where a unit's station time goes."""

from collections import defaultdict

from ..results.run import Run

_REST = "(contact and relay checks, sources off, shutdown)"


class Times:
    """The mean over the good units, which alone run the whole plan."""

    def __init__(self) -> None:
        self.units = 0
        self._seconds: dict[str, float] = defaultdict(float)

    def add(self, run: Run) -> None:
        if run.verdict == "pass":
            self.units += 1
            for row in run.measurements:
                self._seconds[row.spec] += row.seconds
            self._seconds[_REST] += run.station_seconds - sum(row.seconds for row in run.measurements)

    @property
    def mean(self) -> float:
        return sum(self._seconds.values()) / max(self.units, 1)

    def lines(self) -> list[str]:
        """Slowest first."""
        ranked = sorted(self._seconds.items(), key=lambda each: -each[1])
        return [f"{seconds / self.units:8.3f} s  {spec}" for spec, seconds in ranked]
