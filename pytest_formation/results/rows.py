"""Measurements as rows of measurements.csv, and traces as lines of traces.jsonl."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from ..uncertainty import nominal
from .info import RunInfo
from .measurement import Measurement, Trace, Verdict

# Every run has these. Release 0.1.0 wrote no more.
FIRST_COLUMNS = (
    *("part", "serial", "lot", "spec", "parameter", "conditions", "temperature_c", "value", "uncertainty"),
    *("unit", "min", "typ", "max", "verdict", "simulated", "section", "kind", "case", "relation", "note"),
    *("seconds", "tolerance"),
)
COLUMNS = (*FIRST_COLUMNS, "partial", "test", "flag")
_NUMBERS = ("temperature_c", "value", "uncertainty", "min", "typ", "max", "seconds", "tolerance")
_TEXTS = ("spec", "parameter", "conditions", "unit", "verdict", "section", "kind", "case", "relation", "note")

# Text that already starts with apostrophes gets one more, so that the guard can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")
# A spreadsheet's cell holds no more.
_LONGEST_CELL = 32_000


def guard(text: str) -> str:
    """Text for a CSV cell, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    """The text that `guard` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def to_row(info: RunInfo, measurement: Measurement) -> list[str]:
    """The cells under `COLUMNS`."""
    cells = {name: guard(getattr(measurement, name)[:_LONGEST_CELL]) for name in (*_TEXTS, "test", "flag")}
    cells |= {name: guard(getattr(info, name)[:_LONGEST_CELL]) for name in ("part", "serial", "lot")}
    for name in _NUMBERS:
        number = getattr(measurement, name)
        cells[name] = "" if number is None else repr(float(number)).removesuffix(".0")
    cells["simulated"] = "true" if info.simulated else "false"
    cells["partial"] = "true" if info.partial else "false"
    return [cells[name] for name in COLUMNS]


def from_row(cells: Mapping[str, str]) -> Measurement:
    """The measurement in a row. Raises ValueError, naming the column, if the row holds none."""
    fields: dict[str, Any] = {name: unguard(cells[name]) for name in _TEXTS}
    for name in _NUMBERS:
        if cell := cells[name].strip():
            try:
                fields[name] = float(cell)
            except ValueError:
                raise ValueError(f"{name} '{cell:.40}' is not a number") from None
    if fields["verdict"] not in get_args(Verdict):
        raise ValueError(f"verdict '{fields['verdict']:.40}' is none of {', '.join(get_args(Verdict))}")
    if fields["relation"] not in ("", ">=", "<="):
        raise ValueError(f"relation '{fields['relation']:.40}' is neither >= nor <=")
    return Measurement(**fields, test=unguard(cells.get("test", "")), flag=unguard(cells.get("flag", "")))


def trace_to_line(case: str, trace: Trace, test: str = "") -> str:
    """One line of JSON. A sample that is not finite becomes null."""
    curves = {name: {"x": _to_json(xs), "y": _to_json(ys)} for name, (xs, ys) in trace.curves.items()}
    for name, curve in curves.items():
        if len(curve["x"]) != len(curve["y"]):
            raise ValueError(f"curve '{name}' of '{trace.title}' has unequal numbers of x and y values")
    data = {"case": case, "test": test, **vars(trace), "curves": curves}
    return json.dumps(data, separators=(",", ":")) + "\n"


def trace_from_line(line: str) -> tuple[str, Trace]:
    """The case and its trace. Raises ValueError if the line holds none."""
    try:
        data = json.loads(line)
        curves = {name: (_from_json(xy["x"]), _from_json(xy["y"])) for name, xy in data["curves"].items()}
        title, x_label, y_label = (str(data[key]) for key in ("title", "x_label", "y_label"))
        axes = bool(data["log_x"]), bool(data["log_y"])
        return str(data["case"]), Trace(title, x_label, y_label, curves, *axes, str(data["figure"]))
    except (KeyError, TypeError, AttributeError, ValueError):
        raise ValueError("it is not a trace") from None


def _to_json(samples: Sequence[float]) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in map(nominal, samples)]


def _from_json(samples: Sequence[float | None]) -> list[float]:
    return [math.nan if sample is None else float(sample) for sample in samples]
