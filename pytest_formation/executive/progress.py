"""How far a unit's test has come, and how long the rest will take."""

from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from statistics import fmean

from ..errors import InputError
from ..results.cases import COMPLETE
from ..results.info import RunInfo
from ..results.order import name_ending
from ..results.run import read_run
from ..results.wording import duration_text
from .ledger import Ledger

_RUNS_LOOKED_AT = 5


class Progress:
    """Cases differ in length a thousandfold, so earlier runs in `results` are the best guide to the rest."""

    def __init__(self, ledger: Ledger, results: Path, info: RunInfo) -> None:
        self._ledger, self.results, self._info = ledger, results, info

    def counts(self) -> tuple[int, int]:
        """The cases that are done, and all that are due."""
        states = [case.state for case in self._ledger.cases.values() if case.state != "left_out"]
        return len(states) - states.count("due"), len(states)

    def seconds_left(self) -> float | None:
        """Of station time. A case that no run has timed is taken to be like the others of its entry."""
        cases = self._ledger.cases.values()
        timed: dict[str | None, list[float]] = defaultdict(list)
        for case in cases:
            if seconds := case.seconds or self._earlier.get(case.key):
                timed[case.spec].append(seconds)
                timed[None].append(seconds)
        usual = {spec: fmean(seconds) for spec, seconds in timed.items()}
        if not usual:
            return None
        left = (case for case in cases if case.state == "due")
        return sum(self._earlier.get(case.key, usual.get(case.spec, usual[None])) for case in left)

    def text(self, celsius: float) -> str:
        (done, due), left = self.counts(), self.seconds_left()
        estimate = "" if left is None else f", about {duration_text(left)} of station time left"
        return f"{done} of {due} cases done, at {celsius:g} °C{estimate}"

    @cached_property
    def _earlier(self) -> dict[str, float]:
        info, seconds = self._info, dict[str, float]()
        for folder in sorted(self.results.glob(f"*Z{name_ending(info.part)}*"))[-_RUNS_LOOKED_AT - 1 :]:
            with suppress(InputError):
                run = read_run(folder)
                if (run.info.part, run.info.plan, run.info.station) == (info.part, info.plan, info.station):
                    seconds |= {case.key: case.seconds for case in run.cases() if case.state in COMPLETE}
        return seconds
