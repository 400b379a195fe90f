"""Several sites at once: each pytest-xdist worker tests one unit on its own station, into one lot."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import combinations
from pathlib import Path
from typing import Any

import pytest

from ..errors import FormationError, InputError
from ..production.lot import Lot, lot_folder, reason_of
from ..production.screen import unit_line, yield_of
from ..production.serials import cleaned
from ..results.run import Run, read_run
from ..results.summary import printable
from .options import Options, read_options
from .run import SingleRun
from .session import Session
from .workers import KEY


def site_options(config: pytest.Config, number: int) -> Options:
    """Of the `--dut-site=SERIAL@STATION` with this number, from 1."""
    typed = config.option.dut_site[number - 1]
    serial, _, station = typed.rpartition("@") if "@" in typed else (typed, "", "")
    options = read_options(config, station or None)
    if not (serial := cleaned(serial)):
        raise InputError(f"--dut-site={typed}: write SERIAL@STATION, as in --dut-site=007@bench-1.toml")
    lot = options.lot.strip() or str(date.today())
    return replace(options, serial=serial, lot=lot, seed=options.seed + number - 1)


def worker_options(config: pytest.Config, given: dict[str, Any]) -> Options:
    return replace(site_options(config, given["site"]), lot=given["lot"], results=Path(given["folder"]))


class Site(SingleRun):
    """A worker. It stops at its own unit's failure, which must not stop the other sites."""

    def __init__(self, config: pytest.Config, session: Session, given: dict[str, Any]) -> None:
        if session.simulated != given["simulated"]:
            raise InputError(
                f"{session.options.station.path} is{' not' * given['simulated']} simulated, unlike the lot"
            )
        session.info = replace(session.info, site=given["site"], retest=given["retest"])
        super().__init__(config, session)
        self._stopped = False

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self) -> bool | None:
        return self._stopped or None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if item.session.shouldfail or (report.failed and not self._session.options.keep_going):
            self._stopped, item.session._shouldfail = True, False
        return report

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        super().pytest_sessionfinish(session, exitstatus)
        output = {"run": self._run and str(self._run.folder), "problems": self._problems}
        session.config.workeroutput[KEY] = output  # type: ignore[attr-defined]


class AbsentSite:
    """A worker whose bench did not open. It runs nothing, and says why."""

    def __init__(self, error: FormationError) -> None:
        self._error = error

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self) -> bool:
        return True

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        session.config.workeroutput[KEY] = {"run": None, "problems": [str(self._error)]}  # type: ignore[attr-defined]


class Sites:
    """The controller. It opens no bench, and it alone writes the lot's files."""

    def __init__(self, config: pytest.Config) -> None:
        self._sites = [site_options(config, number + 1) for number in range(len(config.option.dut_site))]
        _check(config, self._sites)
        first = self._sites[0]
        # A served bench is known by its control port.
        self._simulated = first.simulate or first.station.control_port is not None
        folder = lot_folder(first.results, first.part.name, first.lot, simulated=self._simulated)
        self._lot = Lot(folder, first.bins, first.checksum, str(first.limits)).__enter__()
        config.add_cleanup(self._lot.__exit__)
        self._numbers: dict[object, int] = {}
        self._runs: dict[int, Run] = {}
        self._problems: dict[int, str] = {}

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        self._numbers[node] = number = len(self._numbers) + 1
        options = self._sites[number - 1]
        node.workerinput[KEY] = {
            "site": number,
            "lot": options.lot,
            "folder": str(self._lot.folder),
            "retest": options.serial in self._lot.verdicts,
            "simulated": self._simulated,
        }

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        number, done = self._numbers[node], getattr(node, "workeroutput", {}).pop(KEY, None)
        try:
            if done and done["run"]:
                self._lot.add(run := read_run(Path(done["run"])))
                self._runs[number] = run
            elif done:
                self._problems[number] = "; ".join(done["problems"])
        except FormationError as error:
            self._problems[number] = str(error)

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if len(self._runs) < len(self._sites):
            # If this fails too, the next run on the lot does it.
            with suppress(FormationError):
                self._lot.recover()
        good = sum(run.verdict == "pass" for run in self._runs.values())
        if good < len(self._sites) and exitstatus != pytest.ExitCode.INTERRUPTED:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: "pytest.TerminalReporter") -> None:
        first = self._sites[0]
        terminalreporter.section(
            printable(f"{first.part.name}, lot {first.lot}{' (SIMULATED)' * self._simulated}")
        )
        for number, options in enumerate(self._sites, 1):
            run = self._runs.get(number)
            lost = f"ERROR  {options.serial}  {self._problems.get(number, 'its test did not finish')}"
            text = f"{unit_line(run)}  {reason_of(run)}".rstrip() if run else lost
            good = run is not None and run.verdict == "pass"
            terminalreporter.write_line(printable(f"Site {number}: {text}"), green=good, red=not good)
        terminalreporter.write_line(f"Lot: {yield_of(self._lot)}")
        terminalreporter.write_line(printable(f"Results: {self._lot.folder}"))


def _check(config: pytest.Config, sites: list[Options]) -> None:
    option = config.option
    if option.dut_serial or option.station or option.dut_record or option.dut_replay:
        raise InputError(
            "--dut-site names each unit and station; leave out --dut-serial, --station and recordings"
        )
    if len(option.tx) != len(sites):
        raise InputError(f"{len(sites)} sites need {len(sites)} workers; leave out -n and --maxprocesses")
    if option.maxfail:
        raise InputError("-x and --maxfail would stop every site at one unit's failure; leave them out")
    if any(site.plan != "production" for site in sites):
        raise InputError("--dut-site sorts units into bins; add --dut-plan=production")
    for one, other in combinations(sites, 2):
        if one.serial == other.serial:
            raise InputError(
                f"--dut-site: {one.serial} is at two sites; give each unit its own serial number"
            )
        if one.simulate != other.simulate:
            raise InputError("--dut-site: one site has a station and another has none; give each its own")
        addresses = [
            {each.address.casefold() for each in site.station.instruments.values()} for site in (one, other)
        ]
        if not one.simulate and (shared := addresses[0] & addresses[1]):
            raise InputError(
                f"--dut-site: {one.serial} and {other.serial} would share the instrument at {min(shared)}; "
                "give each site its own station"
            )
