"""Tries faults on the production plan, as a line would meet them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..datasheet.level import Level
from ..datasheet.screens import screen_of
from ..errors import InputError
from ..executive.ledger import Ledger
from ..results.outcome import deciding_row
from ..results.wording import describe
from ..simulation.models.conditions import Choice
from ..simulation.models.specimen import Key
from .bench import TrialBench, holds_in
from .faults import Fault, Finding, far_values
from .proof import prove

PASSES = "it passes every test of the plan"


def try_alone(bench: TrialBench, fault: Fault, seed: int) -> Finding:
    """On a whole unit, from the contact check to the relay check."""
    if fault.untestable:
        return Finding(fault, "untestable", fault.untestable)
    return _finding(fault, bench.test_unit(seed, _settings([fault]), [fault.name] * (fault.key is None)))


def try_parameter(bench: TrialBench, entry: Entry, seed: int) -> Iterator[Finding | Fault]:
    """On the entry's own cases. A fault that they miss is given back, since another test may find it."""
    if reason := _why_untestable(entry):
        yield Finding(Fault("parameters", entry.spec), "untestable", reason)
        return
    screen = screen_of(entry, bench.part.screens)
    # For the table's limits and for the screen's, the faults that lie just outside.
    outside: dict[Entry, list[Fault]] = {}
    for judged in filter(None, [entry if entry.kind != "typical" else None, screen]):
        proof = prove(bench, judged, seed, by_condition=False)
        fault, reasons = Fault("parameters", f"{judged.name} at its limits"), proof.escapes
        if proof.outcome == "unresolvable":
            yield Finding(fault, "untestable", proof.unresolvable)
            continue
        yield (
            Finding(fault, "escaped", "; ".join(reasons))
            if reasons
            else Finding(fault, "caught", judged.name)
        )
        outside[judged] = [
            Fault("parameters", f"{entry.spec} {trial.name}", (entry.spec, trial.end), trial.value)
            for trial in proof.caught
        ]
    if entry.kind == "typical":
        # A level that follows a rail can only fall short of it.
        sides = ("low",) if entry.typ and entry.typ.terms else ("low", "high")
        yield from (_far_off(bench, entry, screen, side, seed) for side in sides)
    choices = bench.anatomy.choices(entry.spec) if any(outside.values()) else []
    for turn, choice in enumerate(choices, seed):
        covering = next((each for each in outside if _has(each, choice)), None)
        if faults := outside[covering or next(iter(outside))]:
            fault = replace(faults[turn % len(faults)], is_unlimited=covering is None)
            yield _on_own_cases(bench, fault.confined(choice), seed, choice)
    untried = [name for name in entry.sweeps if name not in {"temperature", *dict(choices)}]
    for name in untried if any(outside.values()) else ():
        reason = "every case is measured, but the model has one value for all of them"
        yield Finding(Fault("parameters", f"{entry.spec} at one {name} only"), "untestable", reason)


def try_together(bench: TrialBench, faults: Sequence[Fault], seed: int) -> Iterator[Finding]:
    """If a part with all of them passes, each has escaped. That spares a whole unit's test for each."""
    if len(faults) < 2:
        yield from (try_alone(bench, fault, seed) for fault in faults)
        return
    try:
        ledger = bench.test_unit(seed, _settings(faults))
    except InputError:
        ledger = None
    if ledger and ledger.verdict() == "pass":
        yield from (Finding(fault, "escaped", PASSES) for fault in faults)
        return
    cases = ledger.cases.values() if ledger else ()
    left = list(faults)
    for key in {case.spec: case.key for case in cases if case.state in ("failed", "error")}.values():
        for found in list(_culprits(bench, left, key, seed)):
            left.remove(found.fault)
            yield found if found.outcome == "caught" else try_alone(bench, found.fault, seed)
    for group in (left[::2], left[1::2]) if len(left) == len(faults) else (left,):
        yield from try_together(bench, group, seed)


def _culprits(bench: TrialBench, faults: Sequence[Fault], key: str, seed: int) -> Iterator[Finding]:
    """Those with which this case does not pass, found by halving."""
    with suppress(InputError):
        bench.insert(seed, _settings(faults))
        if (ledger := bench.test_cases([key])).verdict() == "pass":
            return
        if len(faults) == 1:
            yield _finding(faults[0], ledger)
    if half := len(faults) // 2:
        yield from _culprits(bench, faults[:half], key, seed)
        yield from _culprits(bench, faults[half:], key, seed)


def _why_untestable(entry: Entry) -> str:
    if entry.stress:
        return "it shows only beyond the maximum ratings, where production must not go"
    away = entry.drift or all(case.temperature != ROOM_CELSIUS for case in entry.cases())
    return "it shows only away from room temperature" * (away and (entry.drift or entry.kind != "typical"))


def _has(entry: Entry, choice: Choice) -> bool:
    return any(holds_in(case, choice) for case in entry.cases())


def _far_off(bench: TrialBench, entry: Entry, screen: Entry | None, side: str, seed: int) -> Finding | Fault:
    bound = None if screen is None else screen.max if side == "high" else screen.min
    fault = Fault("parameters", f"{entry.spec} far {side}", (entry.spec, None), is_unlimited=bound is None)
    found: Finding | Fault = Finding(fault, "untestable", "its typical gives no scale for a far-off value")
    for value in far_values(entry, bound, side):
        found = _on_own_cases(bench, replace(fault, value=value), seed)
        if isinstance(found, Fault) or found.outcome != "untestable":
            break
    return found


def _on_own_cases(bench: TrialBench, fault: Fault, seed: int, choice: Choice = ("", "")) -> Finding | Fault:
    assert fault.key is not None
    try:
        bench.insert(seed, _settings([fault]))
    except InputError as error:
        return Finding(fault, "untestable", str(error))
    keys = [key for key, case in bench.cases.items() if case.spec == fault.key[0] and holds_in(case, choice)]
    found = _finding(fault, bench.test_cases(keys))
    return found if found.outcome == "caught" else fault


def _settings(faults: Sequence[Fault]) -> dict[Key, Level]:
    return {fault.key: fault.value for fault in faults if fault.key and fault.value is not None}


def _finding(fault: Fault, ledger: Ledger) -> Finding:
    verdict = ledger.verdict()
    rows = [*ledger.fault_rows(), *(row for rows in ledger.rows.values() for row in rows)]
    if (row := deciding_row(verdict, rows)) is None:
        return Finding(fault, "escaped", PASSES)
    if verdict == "fail":
        return Finding(fault, "caught", f"contact check, {row.note}" if row.spec == "contact" else row.spec)
    return Finding(fault, "escaped", f"it ends as an error of the bench: {row.spec}: {describe(row)}")
