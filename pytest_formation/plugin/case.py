"""What one test has measured, judged and recorded as it goes."""

from dataclasses import replace

import pytest

from ..datasheet.entry import Entry
from ..errors import InputError
from ..results.judge import End, judge, judge_check, unmeasured
from ..results.measurement import Measurement, Verdict
from ..uncertainty import Beyond, Reading, nominal
from .session import Session

CASE = pytest.StashKey["Case"]()


class Case:
    def __init__(self, session: Session, item: pytest.Item, entry: Entry | None) -> None:
        self.session, self.entry = session, entry
        self.name = entry.case_id if entry else item.name
        self.measurements: list[Measurement] = []
        # A drift's earlier cases take a reading for its last one, and have no result of their own.
        self.only_reads = False
        self.prepared = False
        self.start_clock()

    def start_clock(self) -> None:
        """The next measurement's station time counts from now."""
        self._since = self.session.dut.bench.clock.now()

    def record(
        self,
        value: Reading | None = None,
        *,
        min: Reading | None = None,
        max: Reading | None = None,
        end: End | None = None,
        note: str = "",
    ) -> None:
        """Judge the test's entry, in SI units: a value, or the `min` and `max` ends of a range.

        A case that measures one end of a range gives `value` and `end`.
        """
        entry = self.entry
        if entry is None:
            raise InputError(
                "record() needs a test marked @pytest.mark.spec(...); for other values use check()"
            )
        ends: dict[End | None, Reading] = {end: value}
        if value is None and (min is not None or max is not None):
            ends = {"min": min, "max": max}
            ends = {name: each for name, each in ends.items() if getattr(entry, str(name)) is not None}
        self.session.check_overstress()
        levels = self.session.part.levels(entry)
        for name, result in ends.items():
            reading = result.reading if isinstance(result, Beyond) else result
            relation = result.relation if isinstance(result, Beyond) else ""
            reading = None if reading is None else reading - self._rail_error(entry, name)
            self.keep(judge(entry, reading, levels, end=name, relation=relation, note=note))

    def check(
        self,
        name: str,
        value: Reading,
        *,
        min: float | None = None,
        max: float | None = None,
        typ: float | None = None,
        unit: str = "",
    ) -> bool:
        """Judge a value, in SI units, against limits in `unit`. A failure fails the test when it ends."""
        self.session.check_overstress()
        measurement = judge_check(name, value, min, max, typ, unit)
        self.keep(replace(measurement, temperature_c=self.session.dut.bench.celsius))
        return self.measurements[-1].verdict in ("pass", "typical")

    def without_value(self, verdict: Verdict, note: str) -> None:
        if self.entry is None:
            self.keep(Measurement(self.name, self.name, verdict, "Checks", case=self.name, note=note))
        else:
            self.keep(unmeasured(self.entry, verdict, note))

    def keep(self, measurement: Measurement) -> None:
        now = self.session.dut.bench.clock.now()
        measurement = self.session.options.limits.guarded(replace(measurement, seconds=now - self._since))
        self._since = now
        self.session.keep(measurement)
        self.measurements.append(measurement)

    def _rail_error(self, entry: Entry, end: End | None) -> Reading:
        """A bound such as `AVCC - 1.5` is known only as well as AVCC is."""
        bound = getattr(entry, end) if end else entry.min or entry.max
        power = self.session.dut.bench.power
        rails = [
            (power.forced(pin), k) for pin, k in (bound.terms if bound else ()) if pin in (power.levels or {})
        ]
        return sum((volts - nominal(volts)) * factor for volts, factor in rails)
