"""formation cycle"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..results.run import Run

_FIGURES = {
    "charge_ah": "Charge / Ah",
    "discharge_ah": "Discharge / Ah",
    "discharge_wh": "Discharge / Wh",
    "coulombic_efficiency": "Coulombic / %",
}


def command(
    recipe: Annotated[Path, typer.Argument(help="A recipe file, or `example`.")],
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
) -> None:
    """Run a formation recipe, and record each cell's data, capacity and efficiency."""
    from ..cycling.display import Display
    from ..cycling.kinds import SMU, parse_numbers
    from ..cycling.recipe_file import read_recipe
    from ..cycling.run import run_recipe
    from ..cycling.setup import Setup
    from ..station.inventory import find_station, reference_station

    steps, numbers = read_recipe(recipe), None if channels is None else parse_numbers(channels)
    own = find_station(station, Path.cwd())
    setup = Setup(own or reference_station(), steps, simulate=simulate or own is None, seed=sim_seed)
    kind = on or steps.on or SMU
    print(f"{'SIMULATED ' * setup.simulate}{steps.name} on {kind}, station {setup.station.name}", flush=True)
    with Display(steps.cycle_count) as display:
        run = run_recipe(setup, kind, numbers, results, display, lot)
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
    verdict = run.verdict.upper() + " (SIMULATED)" * run.info.simulated
    return [
        *(["", *columns(table, "<>>>>>")] if rows else []),
        "",
        *notes,
        f"{verdict}  {run.info.part}: station time {duration_text(run.station_seconds)}",
        f"Results: {run.folder}",
    ]
