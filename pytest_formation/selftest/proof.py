"""For one entry: does the measured value follow the true one, and is each bound judged rightly?"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from ..datasheet.entry import Entry
from ..datasheet.level import Level
from ..errors import InputError
from ..results.judge import describe
from ..simulation.models.conditions import Choice
from ..simulation.models.specimen import Confined, End, ends_of
from .bench import Result, TrialBench

_JUST = 0.1
_JUST_DECIBELS = 1.0
_TYPICAL_MOVE = 0.25
_TYPICAL_MOVE_DECIBELS = -6.0
_TYPICAL_MOVE_DEGREES = 6.0
# One honest value in twenty lies outside its uncertainty, so such a case is measured again on another
# bench. A method that is wrong misses every time.
_ATTEMPTS = 4


@dataclass
class Proof:
    spec: str
    kind: str
    trials: int = 0
    escapes: list[str] = field(default_factory=list)
    unresolvable: str = ""
    # The trials outside a bound that failed as they should.
    caught: list["Trial"] = field(default_factory=list)

    @property
    def outcome(self) -> Literal["escaped", "unresolvable", "caught"]:
        return "escaped" if self.escapes else "unresolvable" if self.unresolvable else "caught"


@dataclass(frozen=True)
class Trial:
    name: str
    end: End
    value: Level
    verdict: str
    # A stage can hide how far beyond its bound the next one goes, so a reach inside is only judged.
    must_follow: bool = True
    # Tried if no part can be built with `value`, as when a typical duty of 95% is moved up.
    instead: Level | None = None


def prove(bench: TrialBench, entry: Entry, seed: int, *, by_condition: bool = True) -> Proof:
    proof = Proof(entry.name, entry.kind)
    bench.insert(seed)
    usual = bench.measure(entry.name)
    for result in usual:
        row = result.measurement
        if row.verdict == "not_measured" and "no test" not in row.note:
            proof.unresolvable = row.note
        elif row.verdict not in ("pass", "typical"):
            proof.escapes.append(f"a good part: {row.case}: {describe(row)}")
        elif row.relation and not result.agrees:
            proof.escapes.append(f"a false bound: {row.case}: true {result.truth:.7g}, {describe(row)}")
    if proof.outcome != "caught":
        return proof
    followed = False
    try:
        for trial in _trials(entry, _at_bounds(bench, entry, seed) if entry.is_screen else usual):
            trial = _buildable(bench, entry, seed, trial)
            escape, shown = _run(bench, entry, trial)
            proof.trials += 1
            followed |= shown
            proof.escapes += [f"{trial.name} ({trial.value} {entry.unit}): {escape}"] if escape else []
            proof.caught += [trial] * (trial.name.startswith("outside") and not escape)
        for trial, choice in _confined(bench, entry, proof.caught, seed) if by_condition else ():
            bench.insert(seed, {(entry.spec, trial.end): (value := Confined.to(trial.value, [choice]))})
            proof.trials += 1
            if all(each.measurement.verdict != "fail" for each in bench.measure(entry.name, where=choice)):
                proof.escapes.append(f"{trial.name} ({value}): no case fails")
    except InputError as error:
        proof.unresolvable = str(error)
    if not followed and proof.outcome == "caught":
        proof.escapes.append("no trial gave a value that follows the true one")
    return proof


def _at_bounds(bench: TrialBench, screen: Entry, seed: int) -> list[Result]:
    """A screen's limits lie far from a good part's value, and the uncertainty can be much greater there."""
    results = []
    for side, bound in (("min", screen.min), ("max", screen.max)):
        if bound is not None:
            bench.insert(seed, {(screen.spec, side if side in ends_of(screen) else None): bound})
            results += bench.measure(screen.name)
    return results


def _confined(
    bench: TrialBench, entry: Entry, outside: Sequence[Trial], seed: int
) -> Iterator[tuple[Trial, Choice]]:
    """For each condition that the entry sweeps, a defect at one of its values, which the seed picks."""
    chance, possible = random.Random(f"{seed}/{entry.spec}"), bench.anatomy.choices(entry.spec)
    for name, values in entry.sweeps.items() if outside else ():
        # A drift, or a range of temperature, is no value at one of them.
        is_local = name == "temperature" and not entry.drift and entry.unit != "°C"
        if choices := [(name, value) for value in values if is_local or (name, value) in possible]:
            yield chance.choice(outside), chance.choice(choices)


def _buildable(bench: TrialBench, entry: Entry, seed: int, trial: Trial) -> Trial:
    """Puts its specimen into the socket."""
    try:
        bench.insert(seed, {(entry.spec, trial.end): trial.value})
        return trial
    except InputError:
        if trial.instead is None:
            raise
        return _buildable(bench, entry, seed, replace(trial, value=trial.instead, instead=None))


def _run(bench: TrialBench, entry: Entry, trial: Trial) -> tuple[str, bool]:
    """What escaped, if anything, and whether a measured value was seen to follow."""
    missed: dict[str, Result] | None = None
    for attempt in range(_ATTEMPTS):
        results = [
            each
            for each in bench.measure(entry.name, attempt)
            if each.end in (trial.end, None) or not trial.end
        ]
        if not results:
            return "nothing was measured", False
        for result in results if missed is None else ():
            if result.measurement.verdict != trial.verdict:
                return f"{result.measurement.case}: {describe(result.measurement)}", False
        valued = [each for each in results if each.measurement.value is not None and trial.must_follow]
        misses = {each.measurement.case: each for each in valued if not each.agrees}
        agreeing = {each.measurement.case for each in valued} - misses.keys()
        missed = {case: each for case, each in (missed or misses).items() if case not in agreeing}
        if not missed:
            return "", any(not each.measurement.relation for each in valued)
    assert missed
    case, result = next(iter(missed.items()))
    return f"{case} does not follow: true {result.truth:.7g}, measured {describe(result.measurement)}", False


def _trials(entry: Entry, usual: Sequence[Result]) -> Iterator[Trial]:
    decibels = entry.unit.startswith("dB")
    if entry.kind == "typical":
        yield _moved_typical(entry, usual, decibels)
        return
    for side, outward in (("min", -1), ("max", 1)):
        bound: Level | None = getattr(entry, side)
        if bound is None:
            continue
        end: End = next((each for each in ends_of(entry) if each == side), None)
        doubt = max(
            (each.measurement.uncertainty or 0.0 for each in usual if each.end in (end, None) or not end),
            default=0.0,
        )
        step = max(_JUST_DECIBELS if decibels else _JUST * abs(bound.offset), 2 * doubt)
        # A capability is failed by falling short of its bound.
        outward *= -1 if entry.kind == "capability" else 1
        nearer = _shifted(bound, outward * max(step / 20, 2 * doubt)) if entry.is_screen else None
        yield Trial(f"outside {side}", end, _shifted(bound, outward * step), "fail", instead=nearer)
        if end is None and entry.min is not None and entry.max is not None:
            half_window = (entry.max.offset - entry.min.offset) / 2
            if 2 * doubt > half_window:
                raise InputError(f"its uncertainty, {doubt:.2g} {entry.unit}, is too great for its limits")
            # 10% of a limit can be wider than the whole window; both trials then come closer.
            if step > half_window:
                step = max(_JUST * half_window, 2 * doubt)
                yield Trial(f"closely outside {side}", end, _shifted(bound, outward * step), "fail")
        yield Trial(f"inside {side}", end, _shifted(bound, -outward * step), "pass", entry.kind == "limit")


def _moved_typical(entry: Entry, usual: Sequence[Result], decibels: bool) -> Trial:
    doubt = max(each.measurement.uncertainty or 0.0 for each in usual)
    assert entry.typ is not None
    centre = entry.typ if entry.typ.terms else Level(usual[0].truth)
    size = _TYPICAL_MOVE_DECIBELS if decibels else _TYPICAL_MOVE * centre.offset
    # A typical of zero has no scale of its own, whatever small value this specimen has.
    size = 0.0 if entry.typ == Level(0.0) and not decibels else size
    size = -min(abs(size), _TYPICAL_MOVE_DEGREES) if entry.unit == "°C" else size
    move = math.copysign(max(abs(size), 3 * doubt), size)
    if any(each.measurement.relation for each in usual) or doubt > abs(size) > 0:
        raise InputError(f"the bench cannot resolve it: {describe(usual[0].measurement)}")
    return Trial("moved", None, _shifted(centre, move), "typical", instead=_shifted(centre, -move))


def _shifted(level: Level, by: float) -> Level:
    return replace(level, offset=float(f"{level.offset + by:.9g}"))
