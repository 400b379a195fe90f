"""formation capacity"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..analysis.progress import progress_on_stderr
from ..analysis.text import SIMULATED_BANNER, columns, figure, strict_json

if TYPE_CHECKING:
    from ..analysis.cycling import Throughput

_HEADINGS = ["Cycle", "Charge / Ah", "Discharge / Ah", "Charge / Wh", "Discharge / Wh", "Coulombic", "Energy"]


def command(
    file: Annotated[Path, typer.Argument(help="Battery Data Format CSV, gzipped or not.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Capacity, energy and efficiency from cycling data."""
    from ..analysis.bdf import read_bdf

    with progress_on_stderr() as progress:
        cell = read_bdf(file, progress)
    total = _figures(cell.total())
    cycles = {number: _figures(cycle.total()) for number, cycle in cell.cycles().items()}
    if as_json:
        by_cycle = [{"cycle": number, **figures} for number, figures in cycles.items()]
        print(strict_json({"simulated": cell.simulated, **total, "cycles": by_cycle}))
        return
    rows = [
        [
            str(name),
            *(figure(value, ".2%" if "efficiency" in key else "#.4g") for key, value in figures.items()),
        ]
        for name, figures in [*cycles.items(), ("Total", total)]
    ]
    print(*[SIMULATED_BANNER] * cell.simulated, *columns([_HEADINGS, *rows], "<>>>>>>"), sep="\n")


def _figures(moved: "Throughput") -> dict[str, float | None]:
    return asdict(moved) | {
        "coulombic_efficiency": moved.coulombic_efficiency,
        "energy_efficiency": moved.energy_efficiency,
    }
