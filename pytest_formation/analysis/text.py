"""Plain text for the terminal, and JSON for scripts."""

import json
import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from ..errors import InputError, nearest

JSON_FORMAT = 1
SIMULATED_BANNER = "SIMULATED DATA: not measured on physical parts"


def printable(text: str) -> str:
    """Text from a file with its control characters spelled out, so that it cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def matching(glob: str, names: Sequence[str]) -> set[str]:
    """The test names that `--test` selects, whatever their letter case and spacing."""
    wanted = " ".join(glob.casefold().split())
    plain = {name: " ".join(name.casefold().split()) for name in names}
    if chosen := {name for name, text in plain.items() if text == wanted or fnmatchcase(text, wanted)}:
        return chosen
    raise InputError(printable(f"--test: no test matches '{glob}'; {nearest(glob, names)}"))


def figure(number: float | None, form: str = ".6g") -> str:
    return "-" if number is None or not math.isfinite(number) else format(number, form)


def columns(rows: Sequence[Sequence[str]], align: str) -> list[str]:
    """The rows as aligned lines. `align` has a `<` or `>` for each column."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def bar(count: int, most: int, width: int = 40) -> str:
    """Never empty for a count above zero: one stray part is what a reader looks for."""
    return "#" * math.ceil(width * count / most) if count else ""


def strict_json(report: dict[str, Any]) -> str:
    """With its format version, and null for NaN and infinity, which JSON lacks."""
    return json.dumps(_finite({"format": JSON_FORMAT, **report}), indent=2, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
