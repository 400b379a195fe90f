"""Runs each production test at the quickest pace that resolves it, and records only that try."""

from collections.abc import Callable, Generator
from dataclasses import replace

import pytest

from ..bench.pace import PRODUCTION
from ..production.pacing import SLOWEST, Habits, will_do
from ..production.plan import Plan
from ..results.measurement import Measurement
from .case import CASE, Case
from .session import Session


class Pacing:
    def __init__(self, session: Session, plan: Plan) -> None:
        self._session, self._plan = session, plan
        self._habits = Habits()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self) -> None:
        """A fixture's own readings are taken once, so at the slowest pace."""
        self._session.dut.pace = PRODUCTION[SLOWEST]

    @pytest.hookimpl(wrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Generator[None, object, object]:
        session, case = self._session, pyfuncitem.stash[CASE]
        # A try after a lead has been moved by hand would cost the operator more than it saves.
        if case.entry is None or not case.prepared or session.dut.bench.by_hand:
            return (yield)
        test, keep, before = pyfuncitem.obj, session.keep, len(case.measurements)
        stated = self._plan.first_pace[case.name]
        pyfuncitem.obj = lambda **fixtures: self._climb(case, stated, lambda: test(**fixtures))
        session.keep = lambda measurement: None
        try:
            return (yield)
        finally:
            pyfuncitem.obj, session.keep = test, keep
            for measurement in case.measurements[before:]:
                keep(measurement)

    def _climb(self, case: Case, stated: int, test: Callable[[], object]) -> object:
        session, dut = self._session, self._session.dut
        before, traces, restore = len(case.measurements), len(dut.traces), dut.checkpoint()
        tries: dict[int, list[Measurement]] = {}
        for step in range(self._habits.first_pace(case.name, stated), SLOWEST + 1):
            if tries:
                del case.measurements[before:], dut.traces[traces:]
                restore()
                session.begin_episode(f"{case.name}/{step}")
            dut.pace = PRODUCTION[step]
            returned = test()
            tries[step] = case.measurements[before:]
            if will_do(tries):
                break
        self._habits.learn(case.name, tries)
        if tries[step]:
            spent = sum(row.seconds for each, rows in tries.items() if each != step for row in rows)
            case.measurements[before] = replace(tries[step][0], seconds=tries[step][0].seconds + spent)
        return returned
