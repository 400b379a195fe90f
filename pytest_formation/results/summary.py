"""The end of a run, as an engineer reads it at a glance."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from .outcome import SEVERITY, Outcome, by_section, deciding_row, outcomes
from .run import Run
from .wording import describe, duration_text

# Each is a markup name of both pytest's terminal writer and rich.
Style = Literal["", "bold", "green", "yellow", "red"]

_MOST_LISTED = 12
_LONGEST_LINE = 300


class Line(NamedTuple):
    text: str
    style: Style = ""


def summarize(run: Run) -> list[Line]:
    """A line a section, what failed and by how much, what was not measured and why, and the verdict."""
    results = outcomes([run])
    lines = [*_sections(results)]
    failed = [each for each in results if each.verdict == "fail"]
    lines += _listed("Out of limit", [each for each in failed if each.row.kind != "screen"], "red")
    lines += _listed("Outside our screens", [each for each in failed if each.row.kind == "screen"], "red")
    lines += _listed("Marginal", [each for each in results if each.verdict == "marginal"], "yellow")
    lines += _listed("Far from typical, which fails no part", far_from_typical(results), "yellow")
    lines += _reasons("Errors", "error", results, "red")
    lines += _reasons("Not measured", "not_measured", results, "yellow")
    lines += [Line("")] if lines else []
    lines += _closing(run, results)
    return [Line(printable(text), style) for text, style in lines]


def reason_of(run: Run) -> str:
    """Why a unit is not good, in one line."""
    row = deciding_row(run.verdict, run.measurements)
    if row is None:
        return "" if run.verdict == "pass" else "the test did not finish"
    return f"{row.case or row.spec}: {describe(row)}"


def far_from_typical(results: Sequence[Outcome]) -> list[Outcome]:
    return [each for each in results if each.flagged]


def coverage(results: Sequence[Outcome]) -> str:
    """`198 of 200 entries measured`, and the number of screens and checks beside them."""
    screens = [each for each in results if each.row.kind == "screen"]
    entries = [each for each in results if each.in_table and each.row.kind != "screen"]
    checks = len(results) - len(entries) - len(screens)
    pieces = [f"{sum(each.measured for each in entries)} of {len(entries)} entries measured"] * bool(entries)
    pieces += [f"{sum(each.measured for each in screens)} of {len(screens)} screens"] * bool(screens)
    pieces += [f"{checks} check{'s' * (checks != 1)}"] * bool(checks)
    return ", ".join(pieces) or "nothing measured"


def _sections(results: Sequence[Outcome]) -> Iterator[Line]:
    sections = {
        name: members
        for name, members in by_section(results).items()
        if any(each.measurements for each in members)
    }
    width = max(map(len, sections), default=0)
    for name, members in sections.items():
        counts = Counter(each.verdict for each in members)
        tally = ", ".join(f"{counts[kind]} {kind.replace('_', ' ')}" for kind in SEVERITY if counts[kind])
        style: Style = "yellow" if counts.keys() & {"marginal", "not_measured", "partial"} else "green"
        style = "red" if counts["fail"] or counts["error"] else style
        measured = f"{sum(each.measured for each in members)}/{len(members)}"
        yield Line(f"{name:<{width}}  {measured:>7}  {tally}", style)


def _listed(heading: str, results: Sequence[Outcome], style: Style) -> Iterator[Line]:
    if results:
        yield from (Line(""), Line(f"{heading}:", "bold"))
    for outcome in results[:_MOST_LISTED]:
        worst, cases = (outcome.flagged or [outcome.worst])[0], outcome.measurements
        alike = sum((case.verdict, case.flag) == (worst.verdict, worst.flag) for case in cases)
        among = f" [{alike} of {len(cases)} cases]" if len(cases) > 1 else ""
        yield Line(f"  {worst.case or worst.spec}: {describe(worst)}{among}", style)
        if outcome.row.kind == "screen" and outcome.row.note:
            yield Line(f"    {outcome.row.note}")
    if len(results) > _MOST_LISTED:
        yield Line(f"  and {len(results) - _MOST_LISTED} more entries", style)


def _reasons(heading: str, verdict: str, results: Sequence[Outcome], style: Style) -> Iterator[Line]:
    """One line a reason: an unplugged cable is one fault, however many entries it cost."""
    reasons: dict[str, list[str]] = {}
    for outcome in results:
        if case := next((case for case in outcome.measurements if case.verdict == verdict), None):
            reasons.setdefault(describe(case), []).append(case.spec)
    if reasons:
        yield from (Line(""), Line(f"{heading}:", "bold"))
    for reason, specs in list(reasons.items())[:_MOST_LISTED]:
        named = ", ".join(specs) if len(specs) < 3 else f"{specs[0]} and {len(specs) - 1} more"
        # What is wrong with the bench ends with what to do about it.
        yield Line(f"  {named}: {reason if 'shutdown' in specs else reason[:_LONGEST_LINE]}", style)
    if len(reasons) > _MOST_LISTED:
        yield Line(f"  and {len(reasons) - _MOST_LISTED} more reasons", style)


def _closing(run: Run, results: Sequence[Outcome]) -> Iterator[Line]:
    info = run.info
    unit = [info.part, info.serial and f"serial {info.serial}", info.lot and f"lot {info.lot}"]
    verdict = run.verdict.upper() + (" (SIMULATED)" if info.simulated else "")
    facts = "partial, " * bool(info.partial)
    facts += f"{coverage(results)}, station time {duration_text(run.station_seconds)}"
    style: Style = "green" if run.verdict == "pass" else "red"
    facts += f", bin {run.bin.hard}/{run.bin.soft} {run.bin.name}" if run.bin else ""
    yield Line(f"{verdict}  {', '.join(filter(None, unit))}: {facts}", style)
    if info.partial:
        yield Line(f"PARTIAL: {info.partial}", "yellow")
    yield from [Line(f"Site limits: {info.limits}")] * bool(info.limits)
    if info.simulated:
        seed = "" if info.seed is None else f" (seed {info.seed})"
        yield Line(f"SIMULATED: these values come from a model{seed}, not from a part", "yellow")
        yield from [Line(f"Simulated lab: {info.sim_lab}")] * bool(info.sim_lab)
        yield from [Line(f"Simulated model: {info.sim_model}")] * bool(info.sim_model)
    yield Line(f"Results: {run.folder}")


def printable(text: str) -> str:
    """Without the control characters by which a serial number or a reply could repaint the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
