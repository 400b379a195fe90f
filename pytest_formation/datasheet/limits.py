"""Reads a row's min, typ and max, and how they are judged."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import get_args

from ..errors import InputError, nearest
from ..files.numbers import plain_signs
from .entry import Kind
from .level import Level
from .units import negated

LIMIT_COLUMNS = ("min", "typ", "max")

_KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
_BLANK = re.compile(r"-*|n/?a", re.IGNORECASE)
# An error amplifier is a block, not an error.
_SIGNED_EITHER_WAY = re.compile(
    r"(?<![a-z])(?:offset|drift|regulation|coefficient|tempco|error(?![\W_]*amp))s?(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True)
class Limits:
    kind: Kind
    min: Level | None
    typ: Level | None
    max: Level | None


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(plain_signs(cell)))


def read_limits(cells: Mapping[str, str], kind_text: str, name: str, parse: Callable[[str], Level]) -> Limits:
    """`name` is what the row is called, which tells whether a lone max bounds the magnitude."""
    written = {column: plain_signs(cell) for column, cell in cells.items() if not is_blank(cell)}
    levels = {}
    for column, text in written.items():
        try:
            levels[column] = parse(text.removeprefix("±"))
        except InputError as error:
            raise InputError(f"{column}: {error}") from None
    kind = _kind(kind_text, bounded="min" in levels or "max" in levels)
    if written.get("min", "").startswith("±"):
        if "max" in levels:
            raise InputError(f"min {written['min']} beside a max is ambiguous; write both with their signs")
        if not kind_text:
            raise InputError(
                f"min {written['min']} is ambiguous; set kind to capability if the part must reach it, "
                "or move it to max if the part must stay inside it"
            )
        levels["min"], levels["max"] = negated(levels["min"]), levels["min"]
    elif written.get("max", "").startswith("±"):
        if levels.setdefault("min", negated(levels["max"])) != negated(levels["max"]):
            raise InputError(f"max {written['max']} beside a min is ambiguous; write both with their signs")
    elif kind == "limit" and "min" not in levels and _SIGNED_EITHER_WAY.search(name):
        if levels["max"].offset < 0 and not levels["max"].terms:
            raise InputError(f"max {written['max']} cannot bound a magnitude; give a min too")
        levels["min"] = negated(levels["max"])
    _check_order(levels, kind)
    return Limits(kind, levels.get("min"), levels.get("typ"), levels.get("max"))


def _kind(text: str, bounded: bool) -> Kind:
    if not text:
        return "limit" if bounded else "typical"
    kind = _KINDS.get(text.casefold())
    if kind is None:
        raise InputError(f"unknown kind '{text}'; {nearest(text, _KINDS)}")
    if kind != "typical" and not bounded:
        raise InputError(f"a {kind} needs a min or a max; give one, or set kind to typical")
    return kind


def _check_order(levels: Mapping[str, Level], kind: Kind) -> None:
    # A typical part reaches further than the range that every part is capable of.
    columns = ("min", "max") if kind == "capability" else LIMIT_COLUMNS
    for low, high in combinations([column for column in columns if column in levels], 2):
        if exceeds(levels[low], levels[high]):
            raise InputError(f"{low} {levels[low]} is above {high} {levels[high]}; check signs and columns")


def exceeds(first: Level, second: Level) -> bool:
    """Whether `first` is above `second` whatever the names in them stand for."""
    return dict(first.terms) == dict(second.terms) and first.offset > second.offset
