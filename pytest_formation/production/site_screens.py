"""What a site's file does to a part's screens: other limits, new screens, and those that it waives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..datasheet.entry import SCREEN_PREFIX, Entry
from ..datasheet.part import Part
from ..datasheet.screens import screen_on
from ..datasheet.units import parse_level
from ..errors import InputError, nearest

_KEYS = ("min", "max", "reason", "waived")


def site_screens(part: Part, changes: Mapping[str, Mapping[str, Any]]) -> tuple[tuple[Entry, ...], list[str]]:
    """The screens that hold at the site, and the name of each that it waives, with its reason."""
    screens = {screen.spec: screen for screen in part.screens}
    by_folded, waived = {entry.spec.casefold(): entry for entry in part.entries}, []
    seen: set[str] = set()
    for typed, stated in changes.items():
        spec, change = typed.strip().casefold(), {key.casefold(): value for key, value in stated.items()}
        spec = spec if spec in by_folded else spec.removeprefix(SCREEN_PREFIX)
        try:
            entry = by_folded.get(spec) or part.entry(spec)
            if entry.spec in seen:
                raise InputError("it is given twice, in different spellings; keep one")
            seen.add(entry.spec)
            if changed := _changed(part, entry, screens.get(entry.spec), change):
                screens[entry.spec] = changed
            else:
                waived.append(f"{screens.pop(entry.spec).name} ({' '.join(change['reason'].split())})")
        except InputError as error:
            raise InputError(f"screens.{typed}: {error}") from None
    return tuple(screens.values()), waived


def _changed(part: Part, entry: Entry, ours: Entry | None, change: Mapping[str, Any]) -> Entry | None:
    for key in change.keys() - _KEYS:
        raise InputError(f"unknown key '{key}'; {nearest(key, _KEYS)}")
    reason, is_waived = change.get("reason"), change.get("waived", False)
    if not isinstance(reason, str) or not reason.strip():
        raise InputError('say why the site does this, as in reason = "Our cells stand 4.3 V at most"')
    if not isinstance(is_waived, bool):
        raise InputError("write waived = true or waived = false, without quotes")
    bounds = {
        side: parse_level(str(change[side]), entry.unit, part.constants)
        for side in ("min", "max")
        if side in change
    }
    if is_waived:
        if ours is None or bounds:
            raise InputError("a waived screen has no limits" if ours else "there is no such screen to waive")
        return None
    if ours is None and entry.kind != "typical":
        raise InputError("the datasheet has limits for it; tighten those under [limits]")
    if not bounds:
        raise InputError("give min, max or waived = true")
    kept = {side: level for side in ("min", "max") if ours and (level := getattr(ours, side)) is not None}
    screen = replace(screen_on(ours or entry, kept | bounds, reason), source="the site's")
    for case in screen.cases():
        # Raises if a limit names a voltage that the case lacks.
        [bound.at(part.levels(case)) for bound in bounds.values()]
    return screen
