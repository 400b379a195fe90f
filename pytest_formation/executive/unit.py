"""The test of the unit in the socket. All that is learned of it goes through here, into its ledger."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from ..datasheet.entry import Entry
from ..results.cases import CaseState
from ..results.measurement import Measurement, Verdict
from .events import CaseEnded, CaseStarted, Event, Listener
from .ledger import Due, Ledger
from .open_bench import OpenBench
from .progress import Progress


class Tests(Protocol):
    """A plan as whatever runs its code has collected it."""

    due: Sequence[Due]
    # In the order in which they run, by key.
    entries: Mapping[str, Entry | None]

    def run(self, unit: "Unit", keys: Sequence[str] | None = None) -> None:
        """All of them, or these, with every fixture set up afresh."""


class Unit:
    """One that is kept in memory only. A trial on a model `never_stops` at a failure."""

    def __init__(
        self,
        bench: OpenBench,
        due: Iterable[Due] = (),
        listeners: Iterable[Listener] = (),
        *,
        never_stops: bool = False,
    ) -> None:
        self.bench, self.listeners = bench, list(listeners)
        self.ledger = Ledger(due, whole_plan=bench.request.production is not None)
        self.progress = Progress(self.ledger, bench.request.results, bench.info)
        # Where a test may keep files of its own.
        self.folder: Path = bench.request.results
        # Those that several entries share.
        self.readings: dict[Hashable, Any] = {}
        # Why no further case is to run, if none is.
        self.stopped = ""
        # The keys of the cases that stand for trouble of the harness.
        self.troubles: list[str] = []
        # The keys of the cases whose error a bad part could have caused as well as a bad bench.
        self.in_doubt: set[str] = set()
        self._never_stops = never_stops
        self._started = bench.now()
        # The cases that have failed in an earlier try, by test.
        self._standing: dict[str, set[str]] = {}

    @property
    def seconds(self) -> float:
        return self.bench.now() - self._started

    def send(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)

    def stop(self, reason: str) -> None:
        if not self._never_stops:
            self.stopped = self.stopped or reason

    def stop_if_bad(self, key: str) -> None:
        """Once a case has had its last try. After an error in doubt, a later test may yet show a bad part."""
        state = self.ledger.cases[key].state
        is_bad = state in ("failed", "missed") or (state == "error" and key not in self.in_doubt)
        if trouble := self.bench.connection.trouble:
            self.stop(trouble)
        elif is_bad and not self.bench.request.keep_going:
            self.stop("the plan stops at its first failure")

    def expect(self, due: Sequence[Due]) -> None:
        self.ledger.expect(due)
        self._store_cases([self.ledger.cases[each.key] for each in due])

    def begin(self, key: str) -> None:
        if self.ledger.cases[key].state != "due":
            self.ledger.reopen(key)
            self._store_cases([self.ledger.cases[key]])
            self._drop_earlier_tries()
        self._standing[key] = {row.case for row in self.ledger.rows[key]}
        celsius = self.ledger.due[key].celsius
        self.send(CaseStarted(key, celsius, self.progress))

    def keep(self, row: Measurement) -> None:
        if row.case not in self._standing.get(row.test, ()):
            self.ledger.rows[row.test].append(row)
            self._store_row(row)

    def end(self, ended: CaseEnded) -> None:
        key = ended.case.key
        self.ledger.cases[key] = ended.case
        self._store_attachments(ended)
        self._store_cases([ended.case])
        self.send(ended)

    def note_trouble(self, name: str, reason: str, verdict: Verdict = "error") -> None:
        """Of the harness, outside any test. It counts as a case of its own."""
        if name not in self.ledger.due:
            self.expect([Due.of(name, name)])
            self.troubles.append(name)
        self._end_without_value(name, reason, verdict)

    def _end_without_value(self, key: str, reason: str, verdict: Verdict = "not_measured") -> None:
        self.keep(replace(self.ledger.due[key].blank, verdict=verdict, note=reason))
        self.ledger.end(key)
        self._store_cases([self.ledger.cases[key]])

    def _store_cases(self, cases: Sequence[CaseState]) -> None:
        """This and the three below are for a unit that has a record."""

    def _store_row(self, row: Measurement) -> None: ...

    def _store_attachments(self, ended: CaseEnded) -> None: ...

    def _drop_earlier_tries(self) -> None: ...
