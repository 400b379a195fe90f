"""What a station can measure, learned by running the plan on twins of its own models."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from ..results.judge import UNRESOLVED
from ..results.measurement import Measurement
from ..results.wording import describe, duration_text
from .open_bench import OpenBench
from .unit import Tests, Unit

_WIDTH = 100


def survey(bench: OpenBench, tests: Tests) -> list[str]:
    """The report's lines."""
    tests.run(unit := Unit(bench, tests.due, never_stops=True))
    by_spec: dict[str, list[Measurement]] = defaultdict(list)
    for row in (row for key in tests.entries for row in unit.ledger.rows[key]):
        if row.kind != "check" or row.verdict == "fail":
            by_spec[row.spec].append(row)
    request, rewirings = bench.request, bench.connection.rewirings
    by_hand = f", and {rewirings} changes of wiring by hand" if rewirings else ""
    part = "the SPICE model" if request.sim_model else "a good part"
    heading = f"{request.part.name}, plan {request.plan}, on the {request.board.name}"
    return [f"{heading}: about {duration_text(unit.seconds)}{by_hand}", *_findings(by_spec, part)]


def _findings(by_spec: dict[str, list[Measurement]], part: str) -> Iterator[str]:
    measured, unresolved = [], []
    needs: dict[str, list[str]] = defaultdict(list)
    failed: dict[str, list[str]] = defaultdict(list)
    for spec, rows in by_spec.items():
        coarse = [row for row in rows if UNRESOLVED in row.note]
        missing = [row for row in rows if row.verdict == "not_measured" and row not in coarse]
        if bad := [row for row in rows if row.verdict in ("fail", "error") and row not in coarse]:
            failed[bad[0].note or f"{part} reads outside its limits"].append(spec)
        elif coarse:
            unresolved.append(_too_coarse(coarse))
        elif missing:
            share = f" ({len(missing)} of {len(rows)} cases)" if len(missing) < len(rows) else ""
            needs[missing[0].note].append(spec + share)
        else:
            measured.append(spec)
    entries = sum(rows[0].kind != "check" for rows in by_spec.values()) or len(by_spec)
    yield f"\nIt can measure {len(measured)} of {entries} entries"
    yield from _listed(measured, 2)
    if unresolved:
        yield f"\nIt cannot resolve {len(unresolved)}"
        yield from (f"  {line}" for line in unresolved)
    for title, reasons in (("It lacks the equipment for", needs), ("It would give an error for", failed)):
        if reasons:
            yield f"\n{title} {sum(map(len, reasons.values()))}"
        for reason, specs in reasons.items():
            yield f"  {reason}:"
            yield from _listed(specs, 4)


def _too_coarse(rows: list[Measurement]) -> str:
    row = max(rows, key=lambda row: (row.uncertainty or 0.0) / (row.tolerance or 1.0))
    if row.uncertainty is None or row.tolerance is None:
        return f"{row.spec}: {row.note}"
    if row.relation:
        return f"{row.spec}: {describe(row)}"
    return (
        f"{row.spec}: uncertain by {row.uncertainty:.2g} {row.unit}, against {row.tolerance:.2g} {row.unit}"
    )


def _listed(specs: list[str], indent: int) -> list[str]:
    margin = " " * indent
    return textwrap.wrap(", ".join(specs), _WIDTH, initial_indent=margin, subsequent_indent=margin)
