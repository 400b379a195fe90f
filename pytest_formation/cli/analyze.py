"""formation analyze"""

from pathlib import Path
from typing import Annotated

import typer

from ..analysis.progress import progress_on_stderr
from ..analysis.text import matching, strict_json


def command(
    paths: Annotated[list[Path], typer.Argument(help="Run folders, folders of runs, CSV or STDF files.")],
    test: Annotated[
        str | None, typer.Option(metavar="GLOB", help="List only these tests, each with its histogram.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Lot statistics: yield, failure Pareto, histograms, Cpk and outlier limits."""
    from ..analysis.lot_report import lot_report
    from ..analysis.lot_text import lot_text
    from ..analysis.sources import read_lot

    with progress_on_stderr() as progress:
        report = lot_report(read_lot(paths, progress))
    if test is not None:
        chosen = matching(test, [each["name"] for each in report["tests"]])
        report["tests"] = [each for each in report["tests"] if each["name"] in chosen]
    print(strict_json(report) if as_json else "\n".join(lot_text(report, every_histogram=test is not None)))
