"""A lot's report for the terminal."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from .text import SIMULATED_BANNER, bar, columns, figure, printable

_LONGEST_PARETO = 15
_WORST_SHOWN = 3


def lot_text(report: dict[str, Any], *, every_histogram: bool) -> Iterator[str]:
    """The yield comes last, where a long listing leaves it on the screen."""
    if report["simulated"]:
        yield from (SIMULATED_BANNER, "")
    tests = [test for test in report["tests"] if test["n"]]
    if tests:
        yield from _statistics(tests, report["sigma_method"])
    worst = sorted((test for test in tests if test["cpk"] is not None), key=lambda test: test["cpk"])
    if worst and not every_histogram:
        yield from ("Lowest Cpk:", "")
    for test in tests if every_histogram else worst[:_WORST_SHOWN]:
        yield from _histogram(test)
    if report["pareto"]:
        yield from _pareto(report["pareto"])
    if report["hard_bins"]:
        yield "Hard bins: " + ", ".join(f"{each['bin']} ({each['count']})" for each in report["hard_bins"])
    yield (
        f"{printable(', '.join(report['part_types'])) or 'Lot'}: {report['parts']} parts, "
        f"{report['good']} good, {report['failed']} failed, {report['incomplete']} without a verdict. "
        f"Yield {report['yield']:.2%}"
    )
    if report["retests"]:
        yield f"Retests: {report['retests']}. First-pass yield {report['first_pass_yield']:.2%}"
    yield from (f"Note: {printable(warning)}" for warning in report["warnings"])
    if report["simulated"]:
        yield SIMULATED_BANNER


def _statistics(tests: list[dict[str, Any]], sigma_method: str) -> Iterator[str]:
    rows = [
        ["Test", "Unit", "n", "Mean", "Sigma", "Min", "Max", "Cp", "Cpk", "PAT low", "PAT high", "Outliers"]
    ]
    for test in tests:
        outliers = test["outliers"] or {}
        rows.append(
            [
                " ".join(test["name"].split()) + " *" * bool(test["bounds"]) + " ~" * test["limits_vary"],
                test["unit"],
                str(test["n"]),
                figure(test["mean"]),
                figure(test["sigma"], ".3g"),
                *(figure(test[key]) for key in ("min", "max")),
                *(figure(test[key], ".2f") for key in ("cp", "cpk")),
                *(figure(outliers.get(key)) for key in ("low", "high", "count")),
            ]
        )
    yield from columns(rows, "<<" + ">" * 10)
    yield f"Sigma: {sigma_method}. PAT: AEC-Q001 limits from the good units."
    if any(test["bounds"] for test in tests):
        yield "* Some values are bounds: the true value lay beyond the bench's reach."
    if any(test["limits_vary"] for test in tests):
        yield "~ The limits differ between units; the tightest are used."
    yield ""


def _histogram(test: dict[str, Any]) -> Iterator[str]:
    edges, counts = test["histogram"]["edges"], test["histogram"]["counts"]
    limits = ", ".join(f"{key} {figure(test[key])}" for key in ("min", "max") if test[key] is not None)
    title = " ".join(test["name"].split()) + (f" / {test['unit']}" if test["unit"] else "")
    yield printable(f"{title} ({limits or 'no limits'})")
    # Enough digits to tell neighbouring edges apart.
    fineness = max(map(abs, edges)) / (edges[1] - edges[0]) if edges[1] > edges[0] else 1e4
    form = f".{min(math.ceil(math.log10(fineness)) + 2, 17) if 0 < fineness < math.inf else 6}g"
    rows = [
        ["", figure(left, form), "to", figure(right, form), str(count), bar(count, max(counts))]
        for (left, right), count in zip(pairwise(edges), counts, strict=True)
    ]
    yield from (*columns(rows, "<><>><"), "")


def _pareto(failures: list[dict[str, Any]]) -> Iterator[str]:
    yield "Units that failed each test:"
    rows = [
        ["", " ".join(each["name"].split()), str(each["count"]), bar(each["count"], failures[0]["count"])]
        for each in failures[:_LONGEST_PARETO]
    ]
    yield from columns(rows, "<<><")
    if len(failures) > _LONGEST_PARETO:
        yield f"  and {len(failures) - _LONGEST_PARETO} more tests, which --json lists"
    yield ""
