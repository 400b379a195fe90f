"""What one test has measured, judged and recorded as it goes."""

from collections.abc import Callable
from dataclasses import replace

from ..bench.contact import ContactFault
from ..bench.dut import Dut
from ..bench.pace import PRODUCTION
from ..datasheet.entry import Entry
from ..datasheet.screens import screen_of
from ..drivers.waveform import NoTrigger
from ..errors import (
    ComplianceError,
    FormationError,
    InputError,
    MissingEquipment,
    OscillationError,
    OverloadError,
    PartFault,
)
from ..loadboard.listing import describe_state, scaled
from ..results.judge import UNRESOLVED, End, judge, judge_check
from ..results.measurement import FAILING, Measurement, Verdict
from ..results.rows import trace_to_line
from ..results.typicals import flagged
from ..station.qualification import Qualification
from ..uncertainty import Beyond, Reading, nominal
from .events import CaseEnded
from .pacing import SLOWEST, is_resolved
from .unit import Unit

# Volts. More than an unqualified bench allows for in an ordinary lab.
_LOUD_HUM = 0.6e-3


class Untested(FormationError):
    """The table has an entry that no test measures."""


def _beyond_defaults(found: Qualification) -> list[str]:
    poor = Qualification()
    faults = {
        f"{scaled(found.ground_ohms, 'Ω', 2)} of ground": found.ground_ohms > poor.ground_ohms,
        f"leakage of {scaled(found.column_ohms, 'Ω', 2)}": found.column_ohms < poor.column_ohms,
        f"{scaled(found.most_column_farads, 'F', 2)} on a column": (
            found.most_column_farads > poor.most_column_farads
        ),
    }
    return [fault for fault, is_worse in faults.items() if is_worse]


class Case:
    """One try at a case that is due. Its `turn` tells a repetition, which takes readings of its own."""

    def __init__(self, unit: Unit, key: str, entry: Entry | None, turn: str = "") -> None:
        self.unit, self.bench, self.key, self.entry, self.turn = unit, unit.bench, key, entry, turn
        self._blank = unit.ledger.due[key].blank
        self.name = self._blank.case
        # A drift's earlier cases take a reading for its last one, and have no result of their own.
        self.only_reads = self.took_its_reading = False
        self.was_called = self.was_cut_short = False
        self.is_prepared = self._took_readings = False
        self._wiring = ""
        self._excuses = 0
        # The rows of a try that a slower one may replace.
        self._held: list[Measurement] | None = None
        self._relays_before = set(self.bench.dut.bench.router.used)
        self._began = self._since = self.bench.now()
        self.bench.transcript.clear()
        if self.bench.paces:
            # A fixture's own readings are taken once, so at the slowest pace.
            self.bench.dut.pace = PRODUCTION[SLOWEST]
        unit.begin(key)

    @property
    def rows(self) -> list[Measurement]:
        return self.unit.ledger.rows[self.key]

    @property
    def bad_rows(self) -> list[Measurement]:
        return [row for row in self.rows if row.verdict in (*FAILING, "error")]

    def check_allowed(self) -> None:
        if self.entry and self.entry.stress and not self.bench.connection.may_stress:
            raise MissingEquipment(
                "it goes beyond the absolute maximum ratings; allow that with --dut-stress"
            )

    def prepare(self) -> Dut:
        self.is_prepared, is_first = True, not self.bench.contact_checked
        self.bench.prepare(self.entry)
        self.bench.begin_episode(self.name + self.turn)
        if is_first:
            # The contact check is no part of this entry's time.
            self._since = self.bench.now()
        return self.bench.dut

    def call(self, test: Callable[[], object]) -> object:
        """In production, at the quickest pace that resolves it. Only that try is recorded."""
        bench, dut, self.was_called = self.bench, self.bench.dut, True
        # A try after a lead has been moved by hand would cost the operator more than it saves.
        if bench.paces is None or self.entry is None or not self.is_prepared or dut.bench.by_hand:
            return test()
        traces, restore = len(dut.traces), dut.checkpoint()
        tries: dict[int, list[Measurement]] = {}
        try:
            for step in range(bench.paces.first_pace(self.name), SLOWEST + 1):
                self._held = tries[step] = []
                if len(tries) > 1:
                    del dut.traces[traces:]
                    restore()
                    bench.begin_episode(f"{self.name}{self.turn}/{step}")
                dut.pace = PRODUCTION[step]
                returned = test()
                if is_resolved(tries):
                    break
            bench.paces.learn(self.name, tries)
            return returned
        except KeyboardInterrupt:
            # A quick try's doubtful failure must not stand against the resumed run.
            self._held = []
            raise
        finally:
            kept, self._held = self._held or [], None
            spent = sum(row.seconds for rows in tries.values() if rows is not kept for row in rows)
            for row in kept:
                self.unit.keep(replace(row, seconds=row.seconds + spent))
                spent = 0.0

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
        self.bench.check_overstress()
        levels = self.bench.part.levels(entry)
        screen = screen_of(entry, self.bench.request.limits.screens)
        for name, result in ends.items():
            reading = result.reading if isinstance(result, Beyond) else result
            relation = result.relation if isinstance(result, Beyond) else ""
            reading = None if reading is None else reading - self._rail_error(entry, name)
            row = judge(entry, reading, levels, end=name, relation=relation, note=note)
            self.keep(self._with_cause(flagged(row, screen, levels)))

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
        self.bench.check_overstress()
        measurement = judge_check(name, value, min, max, typ, unit)
        row = self.keep(replace(measurement, temperature_c=self.bench.dut.bench.celsius))
        return row.verdict in ("pass", "typical")

    def _with_cause(self, row: Measurement) -> Measurement:
        """Of a value that is lost in its uncertainty, as far as the bench knows one."""
        if row.verdict != "error" or UNRESOLVED not in row.note:
            return row
        paths = self.bench.dut.bench.paths
        faults = [f"{paths.hum_volts * 1e3:.2g} mV of hum"] * (paths.hum_volts > _LOUD_HUM)
        faults += _beyond_defaults(paths.qualification)
        causes = [f"it allows for {', '.join(faults)}"] * bool(faults)
        causes += ["`formation station qualify` measures its faults"] * (not paths.qualification.measured)
        return replace(row, note="; ".join([row.note, *causes]))

    def keep(self, row: Measurement) -> Measurement:
        now = self.bench.now()
        row = self.bench.request.limits.guarded(replace(row, seconds=now - self._since, test=self.key))
        self._since = now
        (self.unit.keep if self._held is None else self._held.append)(row)
        return row

    def without_value(self, verdict: Verdict, note: str) -> Measurement:
        return self.keep(replace(self._blank, verdict=verdict, note=note))

    def explain(self, error: BaseException) -> Measurement:
        """Record why the test ended early. Only a `PartFault` is the part's doing."""
        reason = str(error)
        if isinstance(error, ContactFault):
            self.unit.stop(f"contact check: {reason}")
            return self.keep(
                Measurement("contact", "Contact check", "fail", "Contact", case="contact", note=reason)
            )
        if isinstance(error, MissingEquipment | Untested):
            self._excuses += isinstance(error, MissingEquipment) and not self.unit.ledger.whole_plan
            return self.without_value("not_measured", reason)
        if isinstance(error, ComplianceError | OverloadError | NoTrigger | OscillationError):
            self.unit.in_doubt.add(self.key)
        if not isinstance(error, FormationError):
            reason = f"{type(error).__name__}: {reason}".removesuffix(": ")
        return self.without_value("fail" if isinstance(error, PartFault) else "error", reason)

    @property
    def is_excused(self) -> bool:
        """Whether it lacks values, and for want of equipment alone."""
        return 0 < self._excuses == sum(row.verdict == "not_measured" for row in self.rows)

    def returned(self, readings: int) -> None:
        """The test's own code has ended, however it did, after taking this many readings."""
        bench = self.bench.dut.bench
        self._took_readings = readings > 0
        self._wiring = describe_state(bench.power.levels, bench.router.closed)

    def check_recorded(self) -> None:
        expected = self.entry is not None and self.was_called and not self.took_its_reading
        if expected and all(row.spec != self._blank.spec for row in self.rows):
            self.without_value("error", "the test recorded no value")

    def clean_up(self) -> None:
        """Its sources go off, and the bench is left fit for the next case."""
        try:
            if self.is_prepared:
                self.bench.dut.reset()
                self.bench.check_overstress()
        except FormationError as error:
            self.explain(error)
        finally:
            had_error = any(row.verdict == "error" for row in self.rows)
            self.bench.recover(had_error=had_error, was_cut_short=self.was_cut_short)

    def end(self) -> None:
        dut, ledger, traces = self.bench.dut, self.unit.ledger, []
        for trace in dut.traces:
            try:
                trace_to_line(self.name, trace)
                traces.append(trace)
            except (TypeError, ValueError, AttributeError) as error:
                self.without_value("error", f"a trace cannot be stored: {error}")
        dut.traces = []
        if not self.was_called and all(row.verdict in ("pass", "typical") for row in self.rows):
            self.without_value("not_measured", "its test was never called")
        elif not self.rows and not self.entry and (traces or self._took_readings):
            note = "it gives a plot" if traces else "it took readings, and no assertion failed"
            self.without_value("typical" if traces else "pass", note)
        ledger.end(self.key, excused=self.is_excused)
        case = ledger.cases[self.key]
        relays = {*case.relays, *(relay.channel for relay in dut.bench.router.used - self._relays_before)}
        seconds = self.bench.now() - self._began
        case = replace(case, traces=len(traces), seconds=seconds, relays=tuple(sorted(relays)))
        transcript = self.bench.transcript.text() if self.bad_rows else ""
        self.unit.end(CaseEnded(case, self.rows, traces, self._wiring, transcript))

    def _rail_error(self, entry: Entry, end: End | None) -> Reading:
        """A bound such as `AVCC - 1.5` is known only as well as AVCC is."""
        bound = getattr(entry, end) if end else entry.min or entry.max
        bench = self.bench.dut.bench
        terms = [(pin, k) for pin, k in (bound.terms if bound else ()) if pin in (bench.power.levels or {})]
        rails = [(bench.power.forced(pin) + bench.paths.rail_drop(pin), k) for pin, k in terms]
        return sum((volts - nominal(volts)) * factor for volts, factor in rails)
