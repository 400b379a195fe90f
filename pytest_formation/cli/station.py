"""formation station"""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BenchError, InputError, InstrumentError, LinkError, in_one_line
from .options import SimLab

if TYPE_CHECKING:
    from ..station.inventory import Station
    from ..station.rack import Rack

command = typer.Typer(
    no_args_is_help=True, help="Write a station file; check, qualify or turn off its bench."
)

_SAFE_STATES = {
    "sources off": ("smu", "supply", "generator"),
    "relays open": ("switch",),
    "temperature at ambient": ("chamber",),
}
_File = Annotated[Path | None, typer.Argument(help="The station file.", show_default=False)]
_Option = Annotated[
    Path | None,
    typer.Option(
        "--station", metavar="FILE", help="The same. Default: $FORMATION_STATION, then station.toml."
    ),
]

_Plan = Annotated[str | None, typer.Option(metavar="NAME", help="Default: the station's.")]
_Specs = Annotated[list[str] | None, typer.Option(metavar="GLOB", help="Only these entries.")]


@command.command()
def init(
    file: _File = None,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The same. Default: station.toml.")
    ] = None,
    instrument: Annotated[
        list[str] | None,
        typer.Option(metavar="MODEL[=ADDRESS]", help="In place of the reference bench; repeatable."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a station file to start from. Nothing is contacted."""
    from ..station.inventory import STATION_FILE
    from ..station.writing import starter_text, write_whole

    path = _one_of(file, station) or Path(STATION_FILE)
    if path.exists() and not force:
        raise InputError(f"{path}: it exists; name another file, or add --force to replace it")
    write_whole(path, starter_text(instrument or [], path))
    print(f"Wrote {path}. Put in your instruments' addresses, then run: formation station check {path}")
    print("A run that finds this file needs its instruments, unless it is given --simulate.")


@command.command()
def check(
    file: _File = None,
    station: _Option = None,
    dut: Annotated[
        str | None, typer.Option(metavar="PART", help="Say what it can measure of this part.")
    ] = None,
    dut_plan: _Plan = None,
    dut_spec: _Specs = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Contact nothing: judge the models alone.")
    ] = False,
) -> None:
    """Identify each instrument, changing nothing, and say what the bench can measure."""
    from ..parts import find_part

    bench = _station(file, station)
    part = dut and find_part(dut)
    print(f"Station {bench.name} ({bench.path})")
    absent = [] if simulate else _identify(bench)
    for warning in bench.calibration_warnings():
        print(f"WARNING: {warning}")
    if absent:
        raise BenchError(in_one_line(absent))
    if not part:
        print("Add --dut=PART to learn which entries this bench can measure.")
        return
    from ..bench.by_hand import choose_board
    from ..station.qualification import load_qualification
    from .qualify import print_survey

    known = load_qualification(bench, choose_board(part, bench).name)
    print_survey(_plan_arguments(dut, bench, dut_plan, dut_spec), known)


@command.command()
def qualify(
    dut: Annotated[str, typer.Option(metavar="PART", help="Whose load board is fitted.")],
    file: _File = None,
    station: _Option = None,
    dut_plan: _Plan = None,
    dut_spec: _Specs = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Qualify twins of the instruments.")] = False,
    sim_lab: SimLab = None,
) -> None:
    """Measure the bench's own hum, leakage, settling and relay times, and save them for its runs."""
    from ..station.inventory import find_station
    from .qualify import print_survey, qualify_bench

    bench = find_station(_one_of(file, station), Path.cwd()) if simulate else _station(file, station)
    arguments = _plan_arguments(dut, bench, dut_plan, dut_spec)
    simulation = ["--dut-simulate"] * simulate + [f"--sim-lab={sim_lab}"] * (sim_lab is not None)
    print_survey(arguments, qualify_bench([*arguments, *simulation], may_save=bench is not None))


@command.command()
def off(
    file: _File = None,
    station: _Option = None,
    dut: Annotated[
        str | None, typer.Option(metavar="PART", help="Whose load board is fitted. Default: the last run's.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Even while a run is using the station.")] = False,
    no_cells: Annotated[
        bool, typer.Option("--no-cells", help="No cell is connected, whatever the last run left.")
    ] = False,
) -> None:
    """Stop every cell, turn every source off, open every relay and return to ambient."""
    from ..bench.by_hand import choose_board
    from ..loadboard.board import any_cell_relays
    from ..parts import find_part
    from ..station.custody import NO_CELLS_HINT
    from ..station.lock import StationBusy
    from ..station.off import turn_station_off
    from ..station.signals import Interruptions

    bench = _station(file, station)
    board = choose_board(find_part(dut), bench) if dut else None
    rails = board.power_ports if board else None
    relays = (lambda: board.cell_channels) if board else partial(any_cell_relays, bench.ports)
    try:
        with Interruptions() as interruptions, interruptions.deferred():
            outcome = turn_station_off(bench, force=force, rails=rails, cell_relays=relays, no_cells=no_cells)
    except StationBusy as error:
        raise BenchError(f"{error}, or add --force") from None
    for notice in outcome.notices:
        print(f"NOTE: {notice}")
    if outcome.unconfirmed:
        raise BenchError(
            f"station {bench.name} may not be safe. These could not be confirmed, and {outcome.trying}: "
            f"{in_one_line(outcome.unconfirmed)}" + f". {NO_CELLS_HINT}" * outcome.may_hold_cells
        )
    roles = {each.model.role for each in bench.instruments.values()}
    done = ["cells stopped"] * outcome.stopped_cells
    done += [state for state, needs in _SAFE_STATES.items() if roles.intersection(needs)]
    print(f"Station {bench.name} is safe: {', '.join(done)}." if done else "There was nothing to turn off.")


def _plan_arguments(
    part: str | None, station: "Station | None", plan: str | None, specs: list[str] | None
) -> list[str]:
    named = [("part", part), ("station", station and station.path), ("plan", plan)]
    named += [("spec", spec) for spec in specs or ()]
    return [f"--dut-{option}={value}" for option, value in named if value]


def _one_of(file: Path | None, option: Path | None) -> Path | None:
    if file and option and file != option:
        raise InputError(f"two station files are named, {file} and {option}; keep one")
    return file or option


def _station(file: Path | None, option: Path | None) -> "Station":
    from ..station.inventory import find_station

    if station := find_station(_one_of(file, option), Path.cwd()):
        return station
    raise InputError("there is no station.toml here; name a file, or write one with `formation station init`")


def _identify(station: "Station") -> list[str]:
    """Prints a line for each instrument and module, and gives what is wrong."""
    from ..station.served import station_rack

    with closing(station_rack(station)) as rack:
        problems = [str(error) for error in rack.connect().values()]
        width = max(map(len, [*station.instruments, *station.serial_ports]))
        for name, instrument in station.instruments.items():
            found = "FAILED"
            if who := rack.identities.get(name):
                found = f"{who.vendor} {who.model}, serial {who.serial or 'unknown'}"
                found += " (SIMULATED)" * who.simulated
            print(
                f"  {name:<{width}}  {instrument.model.name} as {', '.join(station.ports_of(name))}: {found}"
            )
        for port in station.serial_ports:
            for found in _modules(rack, port, problems):
                print(f"  {port:<{width}}  {found}")
    return problems


def _modules(rack: "Rack", port: str, problems: list[str]) -> Iterator[str]:
    from ..station.modules import modules_on, supply_of

    try:
        modules = modules_on(rack, port)
    except InstrumentError as error:
        problems.append(str(error))
        yield "FAILED"
        return
    if modules is None:
        yield "not checked, as no installed part knows a serial port of this name"
    for module in modules or ():
        try:
            yield f"{module.name}: {module.identify()}"
        except InstrumentError as error:
            if isinstance(error, LinkError) and (supply := supply_of(rack.station, port)):
                yield f"{module.name}: silent, which is right only if {supply} powers it"
            else:
                problems.append(str(error))
                yield f"{module.name}: FAILED"
