"""A unit whose test goes into a run folder as it happens, and ends in a verdict."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..drivers.transcript import save_transcript
from ..results.cases import CaseState
from ..results.info import RunInfo
from ..results.measurement import Measurement
from ..results.record import RecordError, RunRecord
from ..results.run import Run
from .events import CaseEnded, Listener
from .ledger import Due
from .open_bench import OpenBench
from .resume import restore
from .unit import Unit


class RecordedUnit(Unit):
    """It gets a new folder under `results`, unless it goes on with the `aborted` run."""

    def __init__(
        self,
        bench: OpenBench,
        due: Iterable[Due],
        listeners: Iterable[Listener],
        results: Path,
        info: RunInfo,
        aborted: Run | None = None,
    ) -> None:
        super().__init__(bench, due, listeners)
        ledger = self.ledger
        if aborted is None:
            self.record = RunRecord(results, replace(info, partial=ledger.partial), ledger.cases.values())
        else:
            restore(ledger, aborted)
            self.record = RunRecord.reopen(aborted, ledger.cases.values())
            self._drop_earlier_tries()
            self._started -= sum(case.seconds for case in ledger.cases.values())
            channels = (channel for case in ledger.cases.values() for channel in case.relays)
            bench.relay_check.owed = {bench.request.board.by_channel[channel] for channel in channels}
            for key in ledger.cases:
                self.stop_if_bad(key)
        self.folder = self.record.folder
        self.progress.results = self.folder.parent

    def shut_down(self) -> None:
        connection = self.bench.connection
        in_haste = self.ledger.interrupted or connection.interruptions.received is not None
        with connection.interruptions.deferred():
            self.ledger.bench_faults += self.bench.end_unit(in_haste=in_haste)
        # A signal that came too late to stop a test has still kept the relays from being proved.
        self.ledger.interrupted = in_haste

    def finish(self, seconds: float | None = None) -> Run:
        """Account for every case that is still due, and store the verdict. Shut the bench down first."""
        ledger, record, request = self.ledger, self.record, self.bench.request
        if ledger.interrupted and (transcript := self.bench.transcript.text()):
            save_transcript(self.folder / "transcripts", "interrupted", transcript)
        self._close_open_cases()
        for due, reason in list(ledger.gaps()):
            self.expect([due])
            self._end_without_value(due.key, reason)
        for row in ledger.fault_rows():
            record.add(row)
        if ledger.partial != record.info.partial:
            record.update(replace(record.info, partial=ledger.partial))
        verdict = ledger.verdict()
        bin = request.bins.of(verdict, record.measurements) if request.production else None
        return record.finish(verdict, self.seconds if seconds is None else seconds, bin)

    def _close_open_cases(self) -> None:
        ledger = self.ledger
        # The row that stopped the run explains the rest, which would only bury it.
        explained = any(case.state in ("failed", "error", "missed") for case in ledger.cases.values())
        for key in [key for key, case in ledger.cases.items() if case.state == "due"]:
            if dropped := ledger.due[key].dropped:
                self._end_without_value(key, dropped)
            elif ledger.interrupted:
                self._end_without_value(key, "the run was interrupted")
                # Even with a failure among its rows, it is still to be done.
                self._end_as(replace(ledger.cases[key], state="missed"))
            elif explained and not ledger.rows[key]:
                reason = f"not reached: {self.stopped or 'the run had stopped'}"
                self._end_as(replace(ledger.cases[key], state="unreached", reason=reason))
            else:
                self._end_without_value(key, self.stopped or "its test was never run")

    def _end_as(self, case: CaseState) -> None:
        self.ledger.cases[case.key] = case
        self._store_cases([case])

    def _store_cases(self, cases: Sequence[CaseState]) -> None:
        with self._storing():
            self.record.note(cases)

    def _store_row(self, row: Measurement) -> None:
        with self._storing():
            self.record.add(row)

    def _store_attachments(self, ended: CaseEnded) -> None:
        name = self.ledger.due[ended.case.key].blank.case
        with self._storing():
            for trace in ended.traces:
                self.record.add_trace(ended.rows[0].case if ended.rows else name, trace, ended.case.key)
        if ended.transcript:
            save_transcript(self.folder / "transcripts", name, ended.transcript)

    def _drop_earlier_tries(self) -> None:
        ledger = self.ledger
        kept = [row for row in self.record.measurements if row in ledger.rows.get(row.test, ())]
        with self._storing():
            self.record.keep_only(kept, {key for key, case in ledger.cases.items() if case.state != "due"})

    @contextmanager
    def _storing(self) -> Iterator[None]:
        """The record remembers a lost write, and `finish` raises it."""
        try:
            yield
        except RecordError as error:
            self.stop(str(error))
