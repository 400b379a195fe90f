"""What a run was asked to do, checked before anything is powered."""

import getpass
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from ..bench.by_hand import choose_board
from ..datasheet.entry import Entry
from ..datasheet.part import Part
from ..errors import InputError, nearest
from ..loadboard.board import Board
from ..parts import find_part, plans
from ..production.bins import Bins
from ..production.limits import SiteLimits, load_limits
from ..production.plan import Plan, load_plan
from ..results.info import checksum_of
from ..station.inventory import Station, find_station, reference_station
from ..station.replay import Recording

TABLE_PLANS = ("full", "production")


@dataclass(frozen=True)
class Options:
    part: Part
    board: Board
    station: Station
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

    @property
    def checksum(self) -> str:
        """Of the plan and the limits."""
        return checksum_of(self.part.folder, *filter(None, [self.limits.path]))

    def includes(self, case: Entry) -> bool:
        """Whether a case of the table belongs to the plan."""
        return self.production is None or case.case_id in self.production.cases

    def selects(self, entry: Entry | None) -> bool:
        return self.specs is None or (entry is not None and entry.spec in self.specs)


def read_options(config: pytest.Config, site_station: str | None = None) -> Options:
    option, here = config.option, config.invocation_params.dir
    part = find_part(option.dut)
    replay = _recording(config, part)
    own_station = replay.station if replay else find_station(site_station or option.station, config.rootpath)
    if own_station is None and option.station is None and here != config.rootpath:
        # The root folder moves with the paths on the command line; the station must not be lost with it.
        own_station = find_station(None, here)
    station = own_station or reference_station()
    simulate = option.simulate or own_station is None
    plan = (option.dut_plan or station.plan or "full").casefold()
    if plan not in plans(part):
        raise InputError(f"{part.name} has no plan '{plan}'; {nearest(plan, plans(part))}")
    if not simulate and not station.fallback and (option.sim_set or option.sim_fault):
        raise InputError(
            f"--sim-set and --sim-fault change a model, but {station.path} is a real bench; add --simulate"
        )
    production = load_plan(part, all_cases=option.dut_all_cases) if plan == "production" else None
    limits_file = None if option.dut_limits is None else here / Path(option.dut_limits).expanduser()
    limits = load_limits(part, limits_file, option.dut_guard_band)
    return Options(
        part=part,
        board=choose_board(part, station),
        station=station,
        simulate=simulate,
        plan=plan,
        specs=matching_specs(part, option.dut_spec) if option.dut_spec else None,
        serial=option.dut_serial,
        lot=option.dut_lot,
        results=here / Path(option.dut_results).expanduser(),
        stress=option.dut_stress,
        seed=_seed(option.sim_seed),
        sim_set=tuple(option.sim_set),
        sim_faults=tuple(option.sim_fault),
        record=here / Path(option.dut_record).expanduser() if option.dut_record else None,
        replay=replay,
        arguments=" ".join(map(str, config.invocation_params.args)),
        production=production,
        limits=limits,
        bins=Bins([*limits.bins, *(production.bins if production else ())]),
        keep_going=option.dut_keep_going or production is None,
        operator=_login_name() if option.dut_operator is None else option.dut_operator,
    )


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):
        return ""


def _recording(config: pytest.Config, part: Part) -> Recording | None:
    option = config.option
    if option.dut_replay is None:
        return None
    if option.simulate or option.station or option.dut_record or option.sim_set or option.sim_fault:
        raise InputError("--dut-replay is the whole bench; leave out --station, --simulate and the like")
    recording = Recording(config.invocation_params.dir / Path(option.dut_replay).expanduser())
    if (recorded := recording.about.get("part")) != part.name:
        raise InputError(f"{recording.path}: it is a recording of {recorded}; write --dut={recorded}")
    return recording


def matching_specs(part: Part, patterns: list[str] | tuple[str, ...]) -> frozenset[str]:
    specs = [entry.spec for entry in part.entries]
    found: set[str] = set()
    for pattern in patterns:
        matches = [spec for spec in specs if fnmatchcase(spec.casefold(), pattern.strip().casefold())]
        if not matches:
            raise InputError(f"{part.name} has no entry '{pattern}'; {nearest(pattern, specs)}")
        found.update(matches)
    return frozenset(found)


def _seed(text: str | None) -> int:
    try:
        return int(text or 0)
    except ValueError:
        raise InputError(f"--sim-seed={text}: write a whole number, as in --sim-seed=1") from None
