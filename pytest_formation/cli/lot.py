"""formation lot"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from ..errors import InputError
from .options import SimLab, SimModel, SimPins

if TYPE_CHECKING:
    from ..executive.open_bench import OpenBench
    from ..executive.unit import Tests
    from ..production.serials import Scanner
    from .screen import Screen

_INTERRUPTED = 130


def command(
    part: Annotated[str, typer.Argument(help="A part's name, ordering code or folder.")],
    lot: Annotated[
        str | None,
        Option("--lot", "--dut-lot", help="Its name; the same name resumes it. Default: today's date."),
    ] = None,
    operator: Annotated[str | None, Option(help="Who is testing. Default: the login name.")] = None,
    station: Annotated[
        str | None, Option(metavar="FILE", help="The bench, found as pytest finds it.")
    ] = None,
    simulate: Annotated[bool, Option("--simulate", help="Simulate, even with a station file.")] = False,
    results: Annotated[
        str, Option("--results", "--dut-results", metavar="DIR", help="Where lots are kept.")
    ] = "results",
    limits: Annotated[str | None, Option(metavar="FILE", help="The site's limits and bins.")] = None,
    guard_band: Annotated[str | None, Option(metavar="RULE", help="none, ilac-g8 or z540.3.")] = None,
    keep_going: Annotated[bool, Option("--keep-going", help="Test on after a unit's first failure.")] = False,
    all_cases: Annotated[
        bool, Option("--all-cases", help="Also the cases that the part's plan leaves out.")
    ] = False,
    stop_after: Annotated[
        int, Option(min=0, help="Failures of one kind in a row that end it; 0 for never.")
    ] = 5,
    scanner: Annotated[str | None, Option(metavar="PORT", help="A barcode scanner's serial port.")] = None,
    baud_rate: Annotated[int, Option(min=1, help="The scanner's.")] = 9600,
    times: Annotated[bool, Option("--times", help="At the end, list the station time by entry.")] = False,
    count: Annotated[
        int | None, Option(min=1, help="Test this many simulated units, without asking.")
    ] = None,
    defect_rate: Annotated[str, Option(metavar="SHARE", help="Of simulated units: 0.1 or 10%.")] = "0",
    seed: Annotated[int, Option("--sim-seed", "--seed", help="Which simulated lot and bench.")] = 0,
    sim_set: Annotated[
        list[str] | None, Option(metavar="SPEC=VALUE", help="For every simulated unit.")
    ] = None,
    sim_fault: Annotated[list[str] | None, Option(metavar="FAULT", help="For every simulated unit.")] = None,
    sim_lab: SimLab = None,
    sim_model: SimModel = None,
    sim_pins: SimPins = None,
) -> None:
    """Test unit after unit with the production plan, asking for each serial number."""
    from ..executive.lot_loop import LotLoop
    from ..plugin.embedded import with_plan
    from ..production.serials import Scanner
    from .screen import Screen

    share, screen = _share(defect_rate), Screen(large=count is None)
    if count and scanner:
        raise InputError("--count numbers the units itself; leave out --scanner")
    valued = {"dut-part": part, "dut-plan": "production", "dut-lot": (lot or "").strip() or str(date.today())}
    valued |= {"dut-results": results, "sim-seed": str(seed)}
    optional = {
        "dut-station": station,
        "dut-operator": operator,
        "dut-limits": limits,
        "dut-guard-band": guard_band,
        "sim-lab": sim_lab,
        "sim-model": sim_model,
        "sim-pins": sim_pins,
    }
    flags = {"dut-simulate": simulate, "dut-keep-going": keep_going, "dut-all-cases": all_cases}
    arguments = [f"--{name}={value}" for name, value in (valued | optional).items() if value is not None]
    arguments += [f"--{name}" for name, given in flags.items() if given]
    arguments += [f"--sim-set={each}" for each in sim_set or ()]
    arguments += [f"--sim-fault={each}" for each in sim_fault or ()]
    port = Scanner(scanner, baud_rate) if scanner else None

    def work(bench: "OpenBench", tests: "Tests") -> int:
        if (count or share) and bench.simulation is None:
            raise InputError(
                f"--count and --defect-rate make up units, but {bench.request.station.path} is a bench; "
                "add --simulate"
            )
        screen.shows_progress &= not bench.dut.bench.by_hand
        loop = LotLoop(bench, tests, screen, share)
        loop.run(count or _asked(screen, port), stop_after)
        return loop.errors

    try:
        errors = with_plan(arguments, work)
    except KeyboardInterrupt:
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        if port:
            port.close()
    for text in screen.times.lines() if times else ():
        screen.say(text)
    raise typer.Exit(1 if errors else 0)


def _asked(screen: "Screen", scanner: "Scanner | None") -> Iterator[str]:
    from ..production.serials import accept_any_bytes, asked, drop_typed_ahead

    def read_line() -> str | None:
        if scanner:
            return scanner.read_line(lambda: screen.say("Put in the next unit and scan it (Ctrl-C ends)"))
        if typing := sys.stdin.isatty():
            # A code scanned during the last test would put its name on the unit still in the socket.
            drop_typed_ahead()
        screen.say("Put in the next unit. Serial number (q ends): ", end="" if typing else "\n")
        return sys.stdin.readline() or None

    accept_any_bytes()
    return asked(read_line, lambda complaint: screen.say(complaint, "yellow"))


def _share(text: str) -> float:
    with suppress(ValueError):
        number = text.strip().replace(",", ".")
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        if 0 <= share <= 1:
            return share
    raise InputError(
        f"--defect-rate={text}: write a share from 0 to 1, as in 0.1, or a percentage, as in 10%"
    )
