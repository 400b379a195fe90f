"""Tests unit after unit on one open bench, as `formation lot` does."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import pytest

from ..errors import BenchError, InputError
from ..production.bins import deciding_row
from ..production.lot import Lot, lot_folder
from ..production.screen import Screen, yield_of
from ..production.serials import numbered
from ..production.times import Times
from ..results.info import RunVerdict
from ..results.run import Run
from .session import Session
from .unit import UnitRecord, run_unit, shut_down


class Line:
    def __init__(
        self, session: Session, items: Sequence[pytest.Item], screen: Screen, defect_rate: float
    ) -> None:
        options, info = session.options, session.info
        assert options.production is not None
        if not options.production.cases:
            raise InputError(f"{info.part} has no limit or capability that can be judged at room temperature")
        self._session, self._items, self._screen = session, items, screen
        self._insert: Callable[[str], None] | None = None
        if session.simulation:
            from ..production.specimens import Specimens

            self._insert = Specimens(session.simulation, options.production, options.seed, defect_rate).insert
        folder = lot_folder(options.results, info.part, info.lot, simulated=info.simulated)
        self._lot = Lot(folder, options.bins, info.checksum, info.limits)
        self.times = Times()
        # Units of this sitting that the bench left without a verdict.
        self.errors = 0

    def run(self, serials: Iterable[str] | int, stop_after: int) -> None:
        """`serials` may be a number of simulated units."""
        info, say = self._session.info, self._screen.say
        with self._lot as lot:
            say(f"{'SIMULATED ' * info.simulated}{info.part}, lot {info.lot}, on {info.station}", "bold")
            for notice in self._session.connection.notices:
                say(notice, "yellow")
            if lot.verdicts:
                say(f"Resuming the lot: {yield_of(lot)}")
            for serial in (serial for serial, verdict in lot.verdicts.items() if verdict == "aborted"):
                say(f"The test of {serial} was cut short; test it again", "yellow")
            try:
                self._test_all(
                    numbered(serials, lot.verdicts) if isinstance(serials, int) else serials, stop_after
                )
            finally:
                mean = f"; station time {self.times.mean:.1f} s a good unit" * bool(self.times.units)
                say(f"Lot {info.lot}{' (SIMULATED)' * info.simulated}: {yield_of(lot)}{mean}", "bold")
                say(f"Results: {lot.folder}")

    def _test_all(self, serials: Iterable[str], stop_after: int) -> None:
        streak, last_kind = 0, None
        for serial in serials:
            run = self._test(serial)
            row = deciding_row(run.verdict, run.measurements)
            kind = row and (row.verdict, row.spec)
            streak, last_kind = streak + 1 if kind == last_kind else 1, kind
            if row and streak == stop_after:
                raise BenchError(
                    f"stopped: {streak} units in a row ended at {row.spec}; "
                    "check the socket, the load board and the instruments, then resume the lot"
                )

    def _test(self, serial: str) -> Run:
        session, lot = self._session, self._lot
        interruptions = session.connection.interruptions
        if earlier := lot.verdicts.get(serial):
            self._screen.say(f"{serial} is in this lot already ({earlier}), so this is a retest", "yellow")
        info = replace(session.info, serial=serial, retest=bool(earlier))
        if self._insert and session.simulation:
            self._insert(serial)
            info = replace(info, seed=session.simulation.specimen.seed, sim_set=session.simulation.sim_set)
            session.attempt = lot.tests
        unit = UnitRecord(session, lot.folder, info)
        verdict: RunVerdict = "aborted"
        try:
            with self._screen.progress(len(self._items), shown=not session.dut.bench.by_hand) as advance:
                verdict = run_unit(session, self._items, unit, advance)
        finally:
            # The bench first, then the disk, and only then the screen.
            with interruptions.deferred():
                problems = shut_down(session)
                run = unit.finish(verdict, problems, unit.seconds)
                lot.add(run)
                self.times.add(run)
                self.errors += run.verdict == "error"
                self._screen.show(run, lot)
        if problems:
            raise BenchError(f"stopped: {problems[0]}")
        return run
