"""Units from any tester's STDF file."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..results.stdf.codec import Fields
from ..results.stdf.layouts import NO_COORDINATE, OptionFlag, ParameterFlag, PartFlag, ResultFlag
from ..results.stdf.reader import StdfReader
from ..results.stdf.records import EXECUTIVE, PARTIAL, SIMULATED
from ..results.stdf.units import from_base
from .lot import Attempt, Lot, Outcome, Result, own_attempt
from .progress import Progress


class _Definition(NamedTuple):
    """What the first record of a test number settles for the later ones."""

    name: str = ""
    unit: str = ""
    low: float | None = None
    high: float | None = None


def written_by_us(path: Path) -> bool:
    master = next((fields for name, fields in StdfReader(path) if name == "MIR"), {})
    return master.get("EXEC_TYP") == EXECUTIVE


def add_stdf(lot: Lot, path: Path, progress: Progress) -> None:
    reader = StdfReader(path, lambda fraction: progress(f"{path.name}: {fraction:.0%}"))
    master: Fields = {}
    wafers: dict[int | None, str] = {}
    definitions: dict[int, _Definition] = {}
    # Sites are tested side by side, so their records interleave.
    pending: dict[Hashable, list[Result]] = defaultdict(list)
    seen: set[Hashable] = set()
    unflagged = 0
    for name, fields in reader:
        site = (fields.get("HEAD_NUM"), fields.get("SITE_NUM"))
        if name in ("PTR", "MPR", "FTR") and "TEST_FLG" in fields:
            pending[site] += _results(name, fields, definitions, master.get("EXEC_TYP") == EXECUTIVE)
        elif name == "PIR":
            pending[site] = []
        elif name == "PRR":
            attempt = _attempt(master, wafers.get(site[0], ""), fields)
            unflagged += attempt.supersedes is None and not seen.isdisjoint(attempt.identities)
            seen.update(attempt.identities)
            lot.add(attempt, pending.pop(site, []))
        elif name == "WIR":
            wafers[site[0]] = fields.get("WAFER_ID", "")
        elif name == "MIR":
            master, wafers, definitions = fields, {}, {}
    if reader.cut_short:
        lot.warnings.append(f"{path}: cut short; only the units that were finished are counted")
    if unflagged:
        lot.warnings.append(
            f"{path}: {unflagged} units repeat an earlier id or wafer position but are not flagged as "
            "retests; each is counted"
        )


def _attempt(master: Fields, wafer: str, fields: Fields) -> Attempt:
    flags = fields.get("PART_FLG", PartFlag.NO_VERDICT)
    outcome: Outcome = "failed" if flags & PartFlag.FAILED else "good"
    if flags & PartFlag.NO_VERDICT or (flags & PartFlag.ABNORMAL_END and outcome == "good"):
        outcome = "incomplete"
    part, lot, serial = master.get("PART_TYP", ""), master.get("LOT_ID", ""), fields.get("PART_ID", "")
    simulated = SIMULATED in (master.get("TSTR_TYP"), fields.get("PART_TXT"))
    started, hard_bin = master.get("START_T", 0), fields.get("HARD_BIN")
    if master.get("EXEC_TYP") == EXECUTIVE:
        attempt = own_attempt(part, lot, serial, simulated, outcome, started)
        return attempt._replace(hard_bin=hard_bin, partial=PARTIAL in fields.get("PART_TXT", ""))
    # Other testers' ids are often counters that start again, so only a flag makes a retest.
    position = (fields.get("X_COORD", NO_COORDINATE), fields.get("Y_COORD", NO_COORDINATE))
    by_id = (part, lot, wafer, serial) if serial else None
    by_position = None if NO_COORDINATE in position else (part, lot, wafer, position)
    supersedes = by_position if flags & PartFlag.RETEST_OF_COORDINATES else None
    identities = tuple(filter(None, (by_id, by_position)))
    superseded: Hashable = by_id if flags & PartFlag.RETEST_OF_ID else supersedes
    return Attempt(part, outcome, simulated, started, identities, superseded, hard_bin)


def _results(kind: str, fields: Fields, definitions: dict[int, _Definition], ours: bool) -> Iterator[Result]:
    number, flags = fields["TEST_NUM"], fields["TEST_FLG"]
    first = definitions.get(number) or _Definition(f"Test {number}")
    # An FTR's OPT_FLAG means something else, and it has no limits.
    options = 0 if kind == "FTR" else fields.get("OPT_FLAG", 0)
    stated = _Definition(
        fields.get("TEST_TXT", "").strip() or first.name,
        (fields.get("UNITS") or first.unit).strip("\0 "),
        _limit(
            fields.get("LO_LIMIT"), first.low, options & OptionFlag.INHERIT_LOW, options & OptionFlag.NO_LOW
        ),
        _limit(
            fields.get("HI_LIMIT"),
            first.high,
            options & OptionFlag.INHERIT_HIGH,
            options & OptionFlag.NO_HIGH,
        ),
    )
    definitions.setdefault(number, stated)
    name, unit, low, high = stated
    failed = (
        flags & (ResultFlag.FAILED | ResultFlag.NO_VERDICT | ResultFlag.NOT_EXECUTED) == ResultFlag.FAILED
    )
    usable = not (flags & ResultFlag.UNUSABLE or fields.get("PARM_FLG", 0) & ParameterFlag.UNUSABLE)
    values: list[Any] = list(fields.get("RTN_RSLT") or [fields.get("RESULT", math.nan)])
    values = [value if usable and math.isfinite(value) else None for value in values]
    if ours:
        # Back in the datasheet's unit, as in measurements.csv.
        exponent = fields.get("RES_SCAL", 0)
        value, low, high = (None if x is None else x * 10.0**exponent for x in (values[0], low, high))
        bound = fields.get("ALARM_ID", "").endswith("=")
        yield Result(
            name, number, from_base(fields.get("UNITS", ""), exponent), value, low, high, failed, bound
        )
    elif len(values) == 1:
        yield Result(name, number, unit, values[0], low, high, failed)
    else:
        # One flag covers all pins, so it falls on those outside the limits, or else on all.
        outside = [_outside(value, low, high) for value in values]
        blamed = outside if any(outside) else [True] * len(values)
        for pin, (value, blame) in enumerate(zip(values, blamed, strict=True)):
            yield Result(f"{name}[{pin}]", number, unit, value, low, high, failed and blame)


def _limit(stated: float | None, default: float | None, inherited: int, absent: int) -> float | None:
    limit = None if absent else default if inherited or stated is None else stated
    return limit if limit is not None and math.isfinite(limit) else None


def _outside(value: float | None, low: float | None, high: float | None) -> bool:
    return value is None or (low is not None and value < low) or (high is not None and value > high)
