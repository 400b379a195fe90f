"""What a run was asked to do, checked before anything is powered."""

import getpass
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..bench.by_hand import choose_board
from ..datasheet.entry import Entry
from ..datasheet.part import ModelChoice, Part
from ..errors import InputError, nearest
from ..loadboard.board import Board
from ..parts import nested_code, plans
from ..production.bins import Bins
from ..production.limits import SiteLimits, load_limits
from ..production.plan import Plan, load_plan, matches
from ..results.info import checksum_of, table_of
from ..results.record import release
from ..results.run import LEDGER_FILE, Run
from ..simulation.lab.figures import Lab, load_lab
from ..station.inventory import Station, find_station, reference_station
from ..station.qualification import Qualification, qualified_boards
from ..station.replay import Recording

TABLE_PLANS = ("full", "production")
_BUILT_IN = "pytest_formation.testplans."


@dataclass(frozen=True)
class Request:
    part: Part
    board: Board
    station: Station
    # By the name of each load board that the station is qualified with.
    qualified: Mapping[str, Qualification]
    # Whether the twins run in this process. A served bench is simulated too, but is reached as hardware is.
    simulate: bool
    plan: str
    # The entries that `--dut-spec` names; None without it.
    specs: frozenset[str] | None
    serial: str
    lot: str
    results: Path
    stress: bool
    seed: int
    sim_set: tuple[str, ...]
    sim_faults: tuple[str, ...]
    lab: Lab
    # None is the part's own model.
    sim_model: ModelChoice | None
    # Where to record the instruments' traffic, or the recording that stands in for them.
    record: Path | None
    replay: Recording | None
    # The command line, which a recording keeps.
    arguments: str
    # None in any other plan.
    production: Plan | None
    limits: SiteLimits
    bins: Bins
    keep_going: bool
    operator: str
    # Of the plan's code and data as they were before any was imported, and of the limits.
    checksum: str
    # The aborted run to finish.
    resume: Path | None

    @property
    def qualification(self) -> Qualification:
        return self.qualified.get(self.board.name, Qualification())

    @property
    def entries(self) -> tuple[Entry, ...]:
        """The table's, and in production the screens."""
        return (*self.part.entries, *(self.limits.screens if self.production else ()))

    def is_plan_of(self, run: Run) -> bool:
        """Whether a lot that ends with this run may go on. An upgrade of this package must not close it."""
        same_limits = run.info.limits == str(self.limits)
        if not same_limits or run.info.checksum == self.checksum:
            return same_limits
        from_first_release = not (run.folder / LEDGER_FILE).exists()
        if self.part.package.startswith(_BUILT_IN):
            upgraded = from_first_release or run.versions.get("pytest-formation") != release()
            printed = tuple(row for row in run.info.table if row.kind != "screen")
            return upgraded and printed == table_of(self.part.entries)
        # Its checksum left out subfolders and conftest files.
        files = filter(None, [self.limits.path])
        return from_first_release and run.info.checksum == checksum_of(self.part.folder, *files)

    def includes(self, case: Entry) -> bool:
        """Whether a case of the table belongs to the plan."""
        return self.production is None or case.case_id in self.production.cases

    def selects(self, entry: Entry | None) -> bool:
        return self.specs is None or (
            entry is not None and not self.specs.isdisjoint((entry.spec, entry.name))
        )


@dataclass(frozen=True)
class Invocation:
    """How a run was started. `option` has an attribute for each of the pytest options."""

    option: Namespace
    arguments: str
    part: Part
    # The current folder, and the project's.
    here: Path
    root: Path
    # Tests and conftest files that run with the plan.
    other_code: Sequence[Path]

    def path(self, typed: str | None) -> Path | None:
        return None if typed is None else self.here / Path(typed).expanduser()


def read_request(call: Invocation, site_station: str | None = None) -> Request:
    option, part = call.option, call.part
    replay = _recording(call)
    own_station = replay.station if replay else find_station(site_station or option.station, call.root)
    if own_station is None and option.station is None and call.here != call.root:
        # The root folder moves with the paths on the command line; the station must not be lost with it.
        own_station = find_station(None, call.here)
    station = own_station or reference_station()
    simulate = option.simulate or own_station is None
    plan = (option.dut_plan or station.plan or "full").casefold()
    if plan not in plans(part):
        raise InputError(f"{part.name} has no plan '{plan}'; {nearest(plan, plans(part))}")
    if not simulate and not station.fallback and _changes_simulation(option):
        is_served = station.control_port is not None
        remedy = "served; give them to `formation serve`" if is_served else "a real bench; add --simulate"
        raise InputError(
            "--sim-set, --sim-fault, --sim-lab and --sim-model change a model, "
            f"but {station.path} is {remedy}"
        )
    limits = load_limits(part, call.path(option.dut_limits), option.dut_guard_band)
    production = None
    if plan == "production":
        production = load_plan(part, all_cases=option.dut_all_cases, screens=limits.screens)
    screens = limits.screens if production else ()
    board = choose_board(part, station)
    code = nested_code(part.folder)
    code += [file for file in call.other_code if file.parent != part.folder and file not in code]
    return Request(
        part=part,
        board=board,
        station=station,
        qualified={board.name: replay.qualification} if replay else qualified_boards(station),
        simulate=simulate,
        plan=plan,
        specs=matching_specs(part, option.dut_spec, screens) if option.dut_spec else None,
        serial=option.dut_serial,
        lot=option.dut_lot,
        results=call.here / Path(option.dut_results).expanduser(),
        stress=option.dut_stress,
        seed=_seed(option.sim_seed),
        sim_set=tuple(option.sim_set),
        sim_faults=tuple(option.sim_fault),
        lab=load_lab(option.sim_lab, call.here),
        sim_model=part.model_for(option.sim_model, option.sim_pins, call.here),
        record=call.path(option.dut_record or None),
        replay=replay,
        arguments=call.arguments,
        production=production,
        limits=limits,
        bins=Bins([*limits.bins, *(production.bins if production else ())]),
        keep_going=option.dut_keep_going or production is None,
        operator=_login_name() if option.dut_operator is None else option.dut_operator,
        checksum=checksum_of(part.folder, *code, *filter(None, [limits.path])),
        resume=call.path(option.dut_resume),
    )


def _changes_simulation(option: Namespace) -> bool:
    return bool(option.sim_set or option.sim_fault or option.sim_lab or option.sim_model or option.sim_pins)


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):
        return ""


def _recording(call: Invocation) -> Recording | None:
    option, part = call.option, call.part
    if (path := call.path(option.dut_replay)) is None:
        return None
    if option.simulate or option.station or option.dut_record or _changes_simulation(option):
        raise InputError("--dut-replay is the whole bench; leave out --station, --simulate and the like")
    recording = Recording(path)
    if (recorded := recording.about.get("part")) != part.name:
        raise InputError(f"{recording.path}: it is a recording of {recorded}; write --dut={recorded}")
    return recording


def matching_specs(part: Part, patterns: Sequence[str], screens: Sequence[Entry] = ()) -> frozenset[str]:
    specs = [entry.name for entry in (*part.entries, *screens)]
    for pattern in patterns:
        if any(matches(spec, [pattern]) for spec in specs):
            continue
        if not screens and any(matches(screen.name, [pattern]) for screen in part.screens):
            raise InputError(f"'{pattern}' names screens, which only the production plan runs")
        raise InputError(f"{part.name} has no entry '{pattern}'; {nearest(pattern, specs)}")
    return frozenset(spec for spec in specs if matches(spec, patterns))


def _seed(text: str | None) -> int:
    try:
        return int(text or 0)
    except ValueError:
        raise InputError(f"--sim-seed={text}: write a whole number, as in --sim-seed=1") from None
