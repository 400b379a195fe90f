"""The names of run folders, and which of a unit's runs is the later one, whatever the clock said."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from .info import RunInfo
from .run import RUN_FILE, Run

_MILLISECOND = 1e-3


def name_ending(part: str, serial: str = "") -> str:
    """What follows the time in a run folder's name."""
    words = (re.sub(r"[^A-Za-z0-9]+", "-", text)[:32].strip("-") for text in (part, serial))
    return "".join(f"_{word}" for word in words if word)


def next_order(results: Path, info: RunInfo, started: datetime) -> float:
    """For a run that starts now."""
    return max([started.timestamp(), *(order + 2 * _MILLISECOND for order, _ in _others(results, info))])


def order_of(run: Run) -> float:
    """Seconds since 1970, or 0 if the run does not say."""
    if run.order is not None:
        return run.order
    # Release 0.1.0 stored only whether a run was a retest.
    others = _others(run.folder.parent, run.info) if run.info.retest else ()
    return max([_seconds(run.started), *(order + _MILLISECOND for order, retest in others if not retest)])


def _others(results: Path, info: RunInfo) -> Iterator[tuple[float, bool]]:
    """The order of each run of this unit, and whether it was a retest."""
    for path in results.glob(f"*{name_ending(info.part, info.serial)}*/{RUN_FILE}") if info.serial else ():
        with suppress(OSError, ValueError, TypeError, KeyError):
            head = json.loads(path.read_bytes())
            if head["serial"] == info.serial:
                yield float(head.get("order") or _seconds(head["started"])), bool(head["retest"])


def _seconds(moment: str) -> float:
    try:
        return datetime.fromisoformat(moment).timestamp()
    except ValueError:
        return 0.0
