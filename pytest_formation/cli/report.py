"""`formation report`: the measured datasheet and the Allure report."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError


def command(
    paths: Annotated[list[Path], typer.Argument(help="Run folders, or folders that hold them.")],
    out: Annotated[Path, typer.Option(help="The folder for datasheet.html and allure.html.")] = Path(
        "report"
    ),
    allure: Annotated[bool, typer.Option(help="Build the Allure report too.")] = True,
) -> None:
    """Build the measured datasheet and the Allure report of one run or several."""
    from rich.console import Console
    from rich.progress import track

    from ..reports.allure_generator import HOW_TO_GET, allure_page, find_generator
    from ..reports.allure_results import MOST_CASES, is_abridged
    from ..reports.measured_datasheet import measured_datasheet
    from ..results.order import order_of
    from ..results.run import find_runs, read_run

    console = Console(stderr=True)
    generator = find_generator() if allure else None
    folders = track(
        find_runs(paths), "Reading runs", console=console, transient=True, disable=not sys.stderr.isatty()
    )
    runs = sorted(map(read_run, folders), key=order_of)
    mark = " (SIMULATED)" if any(run.info.simulated for run in runs) else ""
    # One that is left from other runs must not pass for a report of these.
    _write(out / "allure.html", None)
    _write(out / "datasheet.html", measured_datasheet(runs))
    print(f"Measured datasheet{mark}: {out / 'datasheet.html'}", flush=True)
    if generator:
        with console.status("Building the Allure report", spinner="line"):
            _write(out / "allure.html", allure_page(runs, generator))
        print(f"Allure report{mark}: {out / 'allure.html'}")
        if is_abridged(runs):
            print(f"With over {MOST_CASES:,} measurements, it holds only verdicts, failures and faults.")
    elif allure:
        print(f"No Allure report, as its generator is absent: {HOW_TO_GET}")


def _write(path: Path, page: str | None) -> None:
    """Replace the file with `page`, or remove it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        if page is not None:
            path.write_text(page, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
