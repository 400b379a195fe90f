"""formation grr"""

import math
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.progress import progress_on_stderr
from ..analysis.text import matching, strict_json
from ..errors import InputError


def command(
    paths: Annotated[
        list[Path], typer.Argument(help="A CSV of part, operator, trial, value; or folders of repeated runs.")
    ],
    test: Annotated[
        str | None, typer.Option(metavar="GLOB", help="Study only these tests of the runs.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Upper minus lower limit, in the values' unit.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Gauge repeatability and reproducibility, by ANOVA."""
    from ..analysis.gauge_data import read_gauge_runs, read_gauge_table
    from ..analysis.gauge_report import gauge_report, gauge_text

    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"--tolerance: {tolerance:g} is not a width above zero")
    with progress_on_stderr() as progress:
        if len(paths) == 1 and not paths[0].is_dir():
            tests = [read_gauge_table(paths[0], progress)]
        else:
            tests = read_gauge_runs(paths, progress)
    if test is not None:
        chosen = matching(test, [each.name for each in tests])
        tests = [each for each in tests if each.name in chosen]
    if tolerance is not None:
        if len(tests) > 1:
            raise InputError(f"--tolerance fits one test, not {len(tests)}; choose one with --test")
        tests[0].tolerance = tolerance
    report = gauge_report(tests)
    print(strict_json(report) if as_json else "\n".join(gauge_text(report)))
