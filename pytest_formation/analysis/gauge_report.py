"""Gauge studies as data and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from ..errors import InputError
from .anova import POOLING_LEVEL, gauge_study
from .gauge_data import Readings
from .text import SIMULATED_BANNER, columns, figure, printable

_SIGMAS_OF_SPREAD = 6
_FEWEST_CATEGORIES = 5


def gauge_report(tests: Sequence[Readings]) -> dict[str, Any]:
    """The worst study's figures, and every study under `tests`. A test that makes none gets a warning."""
    studies, warnings = [], []
    for readings in tests:
        try:
            studies.append(_study(readings))
        except InputError as error:
            warnings.append(str(error))
    if not studies:
        raise InputError(warnings[0])
    studies.sort(key=lambda study: -study["percent_grr"])
    return {
        "simulated": any(test.simulated for test in tests),
        **studies[0],
        "tests": studies,
        "warnings": warnings,
    }


def gauge_text(report: dict[str, Any]) -> Iterator[str]:
    if report["simulated"]:
        yield from (SIMULATED_BANNER, "")
    if len(report["tests"]) > 1:
        rows = [["Test", "GRR / % of study", "GRR / % of tolerance", "ndc", "Gauge"]]
        for test in report["tests"]:
            shares = [figure(test[key], ".2f") for key in ("percent_grr", "percent_tolerance")]
            rows.append([test["name"], *shares, figure(test["ndc"]), test["rating"]])
        yield from (*columns(rows, "<>>><"), "", "The worst of them:")
    yield from _details(report)
    yield from (f"Left out: {printable(warning)}" for warning in report["warnings"])
    if report["simulated"]:
        yield SIMULATED_BANNER


def _study(readings: Readings) -> dict[str, Any]:
    values = readings.crossed()
    study = gauge_study(values)
    if not study.sigmas["total"]:
        raise InputError(
            f"{readings.name}: the readings differ too little to study; give them in a smaller unit"
        )
    if study.ndc is None:
        rating = "not rated, as repeated readings are identical: check the resolution"
    elif study.percent_grr > 30 or study.ndc < _FEWEST_CATEGORIES:
        rating = "unacceptable"
    else:
        rating = "acceptable" if study.percent_grr < 10 else "marginal"
    spread = _SIGMAS_OF_SPREAD * study.sigmas["grr"]
    return {
        "name": readings.name,
        "unit": readings.unit,
        **dict(zip(("parts", "operators", "trials"), values.shape, strict=True)),
        "percent_grr": study.percent_grr,
        "percent_tolerance": 100 * spread / readings.tolerance if readings.tolerance else None,
        "ndc": study.ndc,
        "rating": rating,
        "interaction_pooled": study.interaction_pooled,
        "anova": {
            name: asdict(source) | {"ms": source.ms} for name, source in study.anova.items() if source.df
        },
        "sigmas": study.sigmas,
    }


def _details(study: dict[str, Any]) -> Iterator[str]:
    sizes = ", ".join(f"{key} {study[key]}" for key in ("parts", "operators", "trials"))
    yield from (f"{printable(study['name'])}: {sizes}", "")
    rows = [["Source", "df", "Sum of squares", "Mean square", "F", "p"]]
    for name, source in study["anova"].items():
        figures = [figure(source[key]) for key in ("df", "ss", "ms")]
        rows.append([name.capitalize(), *figures, figure(source["f"], ".4g"), figure(source["p"], ".3f")])
    yield from columns(rows, "<>>>>>")
    if study["interaction_pooled"] and "interaction" in study["anova"]:
        yield f"The interaction is pooled with the error (p > {POOLING_LEVEL})."
    rows = [["Variation", f"Sigma / {study['unit']}" if study["unit"] else "Sigma", "% of study"]]
    for name, sigma in study["sigmas"].items():
        share = figure(100 * sigma / study["sigmas"]["total"], ".2f")
        rows.append(["GRR" if name == "grr" else name.capitalize(), figure(sigma, "#.5g"), share])
    yield from ("", *columns(rows, "<>>"), "")
    tolerance = study["percent_tolerance"]
    yield (
        f"GRR is {study['percent_grr']:.2f}% of study variation"
        + ("" if tolerance is None else f" and {tolerance:.2f}% of the tolerance")
        + f"; ndc is {figure(study['ndc'])}. The gauge is {study['rating']}."
    )
    yield f"AIAG asks for a GRR under 10% (30% at most) and an ndc of {_FEWEST_CATEGORIES} or more."
