"""The record of the unit in the socket, from its first row to its verdict and bin."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

from ..drivers.transcript import save_transcript
from ..errors import FormationError
from ..production.verdict import missing_rows, verdict_of
from ..results.info import RunInfo, RunVerdict
from ..results.measurement import Measurement
from ..results.record import RunRecord
from ..results.run import Run
from .case import CASE
from .session import Session


class UnitRecord:
    def __init__(self, session: Session, results: Path, info: RunInfo) -> None:
        self._session = session
        self._started = session.dut.bench.clock.now()
        self.record = record = RunRecord(results, info)
        session.keep, session.keep_trace = record.add, record.add_trace
        session.keep_transcript = partial(save_transcript, record.folder / "transcripts")
        session.folder = record.folder

    @property
    def seconds(self) -> float:
        return self._session.dut.bench.clock.now() - self._started

    def finish(self, verdict: RunVerdict, problems: Sequence[str], seconds: float) -> Run:
        """`problems` are those of the shutdown. In production, `pass` stands only if the rows bear it out."""
        record, options = self.record, self._session.options
        for problem in problems:
            record.add(Measurement("shutdown", "Shutdown", "error", "Bench", note=problem))
        if problems and verdict == "fail":
            # A bench that is at fault cannot condemn a part.
            verdict = "error"
        if options.production is None:
            return record.finish(verdict, seconds)
        if verdict == "pass":
            for row in list(missing_rows(options.production, record.measurements)):
                record.add(row)
            verdict = verdict_of(record.measurements)
        return record.finish(verdict, seconds, options.bins.of)


def shut_down(session: Session) -> list[str]:
    """End the unit's test, and give whatever makes its result, or the bench, untrustworthy."""
    problems = []
    try:
        # After an interruption or a fault, the only thing that matters is to be safe soon.
        if not (session.connection.trouble or session.connection.interruptions.received):
            session.begin_episode("relays")
            problems += [f"no result can be trusted: {fault}" for fault in session.relay_check.faults()]
    except FormationError as error:
        problems.append(f"the relays could not be checked: {error}")
    finally:
        # First, since the summary shows only the first.
        problems[:0] = [f"the bench may not be safe: {error}" for error in session.end_unit()]
    if trouble := session.connection.trouble:
        problems.append(trouble)
    try:
        session.check_overstress()
    except FormationError as error:
        problems.append(str(error))
    return problems


def run_unit(
    session: Session, items: Sequence[pytest.Item], unit: UnitRecord, advance: Callable[[], None]
) -> RunVerdict:
    """Run collected tests on the unit in the socket. Gives the verdict that `finish` takes."""
    for item in items:
        item.session._shouldfail = False
        failures = [report for report in runtestprotocol(item, log=False) if report.failed]
        rows = item.stash[CASE].measurements if CASE in item.stash else []
        if failures and all(row.verdict in ("pass", "typical") for row in rows):
            # A fixture's teardown, say, which no row tells of.
            reason = failures[0].longreprtext.strip().rpartition("\n")[2]
            unit.record.add(Measurement(item.name, item.name, "error", "Checks", case=item.name, note=reason))
        advance()
        if item.session.shouldfail or (failures and not session.options.keep_going):
            break
    verdict = verdict_of(unit.record.measurements)
    return "error" if verdict == "pass" and item.session.shouldfail else verdict
