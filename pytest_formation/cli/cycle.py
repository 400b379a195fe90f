"""formation cycle"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..results.run import Run

_FIGURES = {
    "charge_ah": "Charge / Ah",
    "discharge_ah": "Discharge / Ah",
    "discharge_wh": "Discharge / Wh",
    "coulombic_efficiency": "Coulombic / %",
}


def command(
    recipe: Annotated[
        Path | None, typer.Argument(help="A recipe file, or `example`.", show_default=False)
    ] = None,
    on: Annotated[
        str,
        typer.Option(
            metavar="KIND", help="smu, or a part that can cycle a cell. Default: the recipe's, else smu."
        ),
    ] = "",
    channels: Annotated[
        str | None, typer.Option(metavar="LIST", help="Channel numbers, as in 0-3,6.")
    ] = None,
    station: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: $FORMATION_STATION, then station.toml.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Even where there is a station file.")] = False,
    sim_seed: Annotated[int, typer.Option(metavar="N", help="Which cells are simulated.")] = 0,
    lot: Annotated[str, typer.Option(metavar="TEXT", help="The cells' lot.")] = "",
    results: Annotated[Path, typer.Option(metavar="DIR", help="Where runs are kept.")] = Path("results"),
    resume: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Go on with this run, on the same cells.")
    ] = None,
) -> None:
    """Run a formation recipe, and record each cell's data, capacity and efficiency."""
    from ..cycling.display import Display
    from ..cycling.kinds import SMU, parse_numbers
    from ..cycling.recipe_file import read_recipe
    from ..cycling.resume import Unfinished
    from ..cycling.run import run_recipe
    from ..cycling.setup import Setup
    from ..station.inventory import find_station, reference_station

    numbers = None if channels is None else parse_numbers(channels)
    unfinished = Unfinished.read(resume) if resume else None
    if unfinished:
        order, info = unfinished.order, unfinished.run.info
        steps = unfinished.recipe
        if recipe and read_recipe(recipe).source != steps.source:
            raise unfinished.refusal(f"{recipe} is not the recipe that it began with; leave that out")
        given: dict[str, tuple[object, object]] = {
            "--on": (on.casefold(), order.kind.casefold()),
            "--lot": (lot, info.lot),
        }
        given |= {"--simulate": (simulate, order.simulate), "--sim-seed": (sim_seed, info.seed)}
        for option in (option for option, (now, then) in given.items() if now and now != then):
            raise unfinished.refusal(f"it began with another {option}; leave that out")
        on, numbers, simulate, sim_seed = order.kind, numbers or order.numbers, order.simulate, info.seed or 0
        own = find_station(path, Path.cwd()) if (path := station or order.station) else None
    elif recipe:
        steps, own = read_recipe(recipe), find_station(station, Path.cwd())
    else:
        raise InputError("name a recipe file, or `example`, or a run to go on with as --resume=FOLDER")
    setup = Setup(own or reference_station(), steps, simulate=simulate or own is None, seed=sim_seed)
    setup.notify = lambda notice: print(f"NOTE: {notice}", flush=True)
    kind = on or steps.on or SMU
    print(f"{'SIMULATED ' * setup.simulate}{steps.name} on {kind}, station {setup.station.name}", flush=True)
    with Display(steps.cycle_count) as display:
        run = run_recipe(setup, kind, numbers, results, display, lot, unfinished)
    print(*_summary(run), sep="\n")
    raise typer.Exit(run.verdict != "pass")


def _summary(run: "Run") -> list[str]:
    from ..analysis.text import columns
    from ..results.wording import duration_text

    rows: dict[tuple[str, str], dict[str, str]] = {}
    for each in run.measurements:
        if (key := each.spec.rpartition(".")[2]) in _FIGURES:
            place = each.section, each.conditions.removeprefix("cycle=")
            rows.setdefault(place, dict.fromkeys(_FIGURES, "-"))[key] = f"{each.value:#.5g}"
    table = [
        ["Channel", "Cycle", *_FIGURES.values()],
        *([*place, *row.values()] for place, row in rows.items()),
    ]
    notes = [f"{each.section}: {each.note}" for each in run.measurements if each.note]
    is_unfinished = any(
        each.spec.endswith(".cycles") and each.verdict == "error" for each in run.measurements
    )
    verdict = run.verdict.upper() + " (SIMULATED)" * run.info.simulated
    return [
        *(["", *columns(table, "<>>>>>")] if rows else []),
        "",
        *notes,
        f"{verdict}  {run.info.part}: station time {duration_text(run.station_seconds)}",
        f"Results: {run.folder}",
        *[f"Go on with: formation cycle --resume={run.folder}"] * is_unfinished,
    ]
