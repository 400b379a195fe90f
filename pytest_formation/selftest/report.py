"""The end of a coverage report: what escaped or is untestable and why, and the counts."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

from ..production.plan import Escape, matches
from .coverage import PASSES
from .faults import Finding, Group, Outcome

_UNLIMITED = "neither the datasheet nor a screen sets a limit there"
_WIDTH = 110


def explained(finding: Finding, escapes: Sequence[Escape]) -> Finding:
    """With the reason that the part's file gives for letting it pass."""
    if finding.outcome != "escaped" or finding.reason != PASSES:
        return finding
    if stated := next((each for each in escapes if matches(finding.fault.name, each.faults)), None):
        outcome: Outcome = "untestable" if stated.untestable else "escaped"
        return Finding(finding.fault, outcome, stated.reason, is_excused=True)
    return replace(finding, reason=_UNLIMITED, is_excused=True) if finding.fault.is_unlimited else finding


def closing(findings: Sequence[Finding]) -> Iterator[str]:
    for outcome in ("untestable", "escaped"):
        by_reason: dict[str, list[str]] = {}
        for each in findings:
            if each.outcome == outcome and each.is_accepted:
                by_reason.setdefault(each.reason, []).append(each.fault.name)
        for reason, names in by_reason.items():
            yield f"\n{outcome.capitalize()}: {reason}"
            unbroken = "; ".join(name.replace(" ", "\0") for name in names)
            lines = textwrap.wrap(unbroken, _WIDTH, break_on_hyphens=False, break_long_words=False)
            yield from ("  " + line.replace("\0", " ") for line in lines)
    unaccepted = [each for each in findings if not each.is_accepted]
    yield from [""] * bool(unaccepted)
    for each in unaccepted:
        can_be_set = each.fault.group != "parameters" or each.fault.value is not None
        yield f"ESCAPED {each.fault.name}: {each.reason}" + f" ({each.fault.option})" * can_be_set
    outcomes, counts = get_args(Outcome), Counter((each.fault.group, each.outcome) for each in findings)
    yield f"\n{'':<12}" + "".join(f"{outcome:>12}" for outcome in outcomes)
    for group in get_args(Group):
        yield f"{group:<12}" + "".join(f"{counts[group, outcome]:>12}" for outcome in outcomes)
    totals = Counter(each.outcome for each in findings)
    yield "Production tests at room temperature, so it finds no defect that shows only hot or cold."
    yield (
        ", ".join(f"{totals[each]} {each}" for each in outcomes)
        + f"; {len(unaccepted)} without a stated reason"
    )
