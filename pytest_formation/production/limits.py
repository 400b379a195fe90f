"""A site's own limits, guard bands, screens and bins. They can only make the datasheet's test stricter."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..datasheet.part import Part
from ..datasheet.units import parse_level
from ..errors import InputError, nearest
from ..files import read_toml
from ..results.measurement import Measurement
from ..results.wording import rounded
from .bins import BinRule
from .plan import matches
from .site_screens import site_screens

_SIDES = ("min", "max")
# The share of the expanded uncertainty that each rule takes off a limit, by test uncertainty ratio.
GUARD_BANDS = {
    "none": lambda ratio: 0.0,
    "ilac-g8": lambda ratio: 1.0,
    "z540.3": lambda ratio: max(1.04 - math.exp(0.38 * math.log(ratio) - 0.54), 0.0),
}


class _LimitsFile(BaseModel):
    format: Literal[1] = 1
    part: str
    revision: Annotated[str, BeforeValidator(lambda value: str(value).strip()), Field(min_length=1)]
    guard_band: str = "none"
    limits: dict[str, dict[str, Any]] = {}
    screens: dict[str, dict[str, Any]] = {}
    bins: list[BinRule] = []


@dataclass(frozen=True)
class SiteLimits:
    path: Path | None = None
    revision: str = ""
    guard_band: str = "none"
    # For an entry, its `min` or `max` or both.
    bounds: Mapping[str, Mapping[str, Level]] = field(default_factory=dict)
    bins: tuple[BinRule, ...] = ()
    # The part's, as the site has changed them, and those that it waives, each with its reason.
    screens: tuple[Entry, ...] = ()
    waived: tuple[str, ...] = ()

    def __str__(self) -> str:
        pieces = [f"{self.path.name} revision {self.revision}"] if self.path else []
        pieces += [f"waives {' and '.join(self.waived)}"] * bool(self.waived)
        return ", ".join(pieces + [f"guard band {self.guard_band}"] * (self.guard_band != "none"))

    def tightened(self, case: Entry) -> Entry:
        bounds = {} if case.is_screen else self.bounds.get(case.spec, {})
        return replace(case, min=bounds.get("min", case.min), max=bounds.get("max", case.max))

    def guarded(self, row: Measurement) -> Measurement:
        """A pass that lies inside the guard band becomes `marginal`."""
        if row.verdict != "pass" or row.margin is None or not row.uncertainty or row.was_only_tried:
            return row
        ratio = (row.tolerance or row.uncertainty) / row.uncertainty
        band = row.uncertainty * GUARD_BANDS[self.guard_band](ratio)
        if row.margin >= band:
            return row
        remark = f"inside the {self.guard_band} guard band of {rounded(band, band)} {row.unit}".rstrip()
        return replace(row, verdict="marginal", note="; ".join(filter(None, [remark, row.note])))


def load_limits(part: Part, path: Path | None, guard_band: str | None = None) -> SiteLimits:
    """`guard_band` takes the place of the file's."""
    chosen = None if guard_band is None else _rule_named(guard_band)
    if path is None:
        return SiteLimits(guard_band=chosen or "none", screens=part.screens)
    file = read_toml(path, _LimitsFile)
    try:
        names = [part.name, *part.codes]
        if file.part.strip().casefold() not in map(str.casefold, names):
            raise InputError(f"part: these limits are for '{file.part}', but the part is {part.name}")
        windows = list(_windows(file.limits))
        bounds = dict(_bounds(part, spec, window) for spec, window in windows)
        if len(bounds) < len(windows):
            raise InputError("limits: an entry is given twice, in different spellings; keep one")
        screens, waived = site_screens(part, dict(_windows(file.screens)))
        specs = ["contact", *(entry.name for entry in (*part.entries, *part.screens, *screens))]
        for glob in (glob for rule in file.bins for glob in rule.specs):
            if not any(matches(spec, [glob]) for spec in specs):
                raise InputError(f"bins: {part.name} has no entry '{glob}'; {nearest(glob, specs)}")
        own = _rule_named(file.guard_band)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return SiteLimits(path, file.revision, chosen or own, bounds, tuple(file.bins), screens, tuple(waived))


def _rule_named(typed: str) -> str:
    name = typed.strip().casefold().replace(" ", "-")
    if name not in GUARD_BANDS:
        raise InputError(f"there is no guard band '{typed}'; {nearest(typed, GUARD_BANDS)}")
    return name


def _windows(
    tables: Mapping[str, Mapping[str, Any]], prefix: str = ""
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Without quotes, TOML reads the dots of an entry's name as tables within tables."""
    for name, table in tables.items():
        inner = {key: value for key, value in table.items() if isinstance(value, dict)}
        yield from _windows(inner, f"{prefix}{name}.")
        if not inner or len(inner) < len(table):
            yield prefix + name, {key: value for key, value in table.items() if key not in inner}


def _bounds(part: Part, typed: str, window: Mapping[str, Any]) -> tuple[str, dict[str, Level]]:
    by_folded = {entry.spec.casefold(): entry for entry in part.entries}
    if typed.strip().casefold() in (screen.name.casefold() for screen in part.screens):
        raise InputError(f"limits.{typed}: it is a screen; change it under [screens], with a reason")
    entry = by_folded.get(typed.strip().casefold()) or part.entry(typed)
    try:
        if entry.kind == "typical":
            raise InputError(
                "the datasheet gives only a typical value, so there is no limit to tighten; "
                "give it one under [screens]"
            )
        bounds = {}
        for key, value in window.items():
            if key.casefold() not in _SIDES or key.casefold() in bounds:
                raise InputError(f"give min and max once each, not '{key}'; {nearest(key, _SIDES)}")
            bounds[key.casefold()] = parse_level(str(value), entry.unit, part.constants)
        if not bounds:
            raise InputError("give min, max or both")
        for case in entry.cases():
            _check_tighter(case, bounds, part.levels(case))
    except InputError as error:
        raise InputError(f"limits.{typed}: {error}") from None
    return entry.spec, bounds


def _check_tighter(case: Entry, bounds: Mapping[str, Level], levels: Mapping[str, float]) -> None:
    for side, bound in bounds.items():
        printed: Level | None = getattr(case, side)
        # A capability is tightened by asking the part to reach further.
        inward = (1 if side == "min" else -1) * (-1 if case.kind == "capability" else 1)
        if printed is None and case.kind == "capability":
            raise InputError(f"the datasheet states no {side} for this capability; remove it")
        here = bound.at(levels)
        if printed is not None and (here - printed.at(levels)) * inward < 0:
            raise InputError(
                f"{side} {bound} is looser than the datasheet's {printed} {case.unit}; tighten it"
            )
    low, high = bounds.get("min", case.min), bounds.get("max", case.max)
    if low is not None and high is not None and low.at(levels) >= high.at(levels):
        raise InputError(f"min {low} is not below max {high}, so no part could pass")
