"""Which cases the production plan runs, in which order, and how quickly each may first be tried."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import BaseModel, Field

from ..bench.pace import PRODUCTION, USUAL_FIRST_PACE
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..datasheet.family import Family
from ..datasheet.part import Part
from ..errors import InputError, nearest
from ..files import read_toml
from .bins import BinRule

PLAN_FILE = "production.toml"

Step = Annotated[int, Field(ge=1, le=len(PRODUCTION))]


class _Narrowing(BaseModel):
    specs: list[str] = ["*"]
    # A swept condition, and the choices of it that stay.
    only: dict[str, list[str | float]]
    # If given, the rule holds only for the cases that have these choices.
    where: dict[str, list[str | float]] = {}

    def keeps(self, case: Entry) -> bool:
        if any(case.conditions.get(name) not in choices for name, choices in self.where.items()):
            return True
        return all(case.conditions[name] in self.only[name] for name in self.only.keys() & case.sweeps.keys())


class Escape(BaseModel):
    """Why the plan lets some faults of the coverage report pass."""

    faults: Annotated[list[str], Field(min_length=1)]
    reason: Annotated[str, Field(min_length=1)]
    # Whether no test within the ratings could find them.
    untestable: bool = False


class _PlanFile(BaseModel):
    cases: list[_Narrowing] = []
    pace: dict[str, Step] = {}
    bins: list[BinRule] = []
    escapes: list[Escape] = []


@dataclass(frozen=True)
class Plan:
    # In the table's order, and then the screens'.
    cases: Mapping[str, Entry]
    # For each case, the index in `PRODUCTION` of the pace that is tried first.
    first_pace: Mapping[str, int]
    bins: tuple[BinRule, ...]
    escapes: tuple[Escape, ...] = ()


def matches(spec: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(spec.casefold(), pattern.strip().casefold()) for pattern in patterns)


def load_plan(part: Part, *, all_cases: bool = False, screens: Iterable[Entry] | None = None) -> Plan:
    """The part's `production.toml` may narrow an entry's cases, but never leaves it without one.

    `screens` take the place of the part's own.
    """
    path = part.folder / PLAN_FILE
    file = read_toml(path, _PlanFile) if path.is_file() else _PlanFile()
    cases: dict[str, Entry] = {}
    try:
        if path.is_file():
            _check_names(part, file)
        for entry in part.entries:
            rules = [] if all_cases else [rule for rule in file.cases if matches(entry.spec, rule.specs)]
            cases |= {case.case_id: case for case in _narrowed(entry, rules)}
        for screen in part.screens if screens is None else screens:
            cases |= {case.case_id: case for case in screen.cases()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    first_pace = dict.fromkeys(cases, USUAL_FIRST_PACE)
    for glob, step in file.pace.items():
        named = [name for name, case in cases.items() if matches(name, [glob]) or matches(case.name, [glob])]
        first_pace |= dict.fromkeys(named, step - 1)
    return Plan(cases, first_pace, tuple(file.bins), tuple(file.escapes))


def wiring_order(case: Entry) -> tuple[str, ...]:
    """A sort key that keeps together the cases of one block in one set-up, which share most relays."""
    words = {
        name: each for name, each in case.conditions.items() if isinstance(each, str) and name != "supply"
    }
    return case.spec.partition(".")[0], *(words[name] for name in sorted(words))


def _narrowed(entry: Entry, rules: Iterable[_Narrowing]) -> list[Entry]:
    if entry.kind == "typical" or entry.drift or entry.stress:
        return []
    cases = [case for case in entry.cases() if case.temperature == ROOM_CELSIUS]
    for rule in rules if cases else ():
        if not (cases := list(filter(rule.keeps, cases))):
            raise InputError(
                f"cases: the choice of {', '.join(rule.only)} leaves {entry.spec} with no case; keep one"
            )
    return cases


def _check_names(part: Part, file: _PlanFile) -> None:
    """The variants of a family share the file, so its names are those of any of them."""
    family = Family.read(part.folder)
    variants = [family.part(variant, part.package) for variant in family.codes]
    entries = [entry for each in variants for entry in (*each.entries, *each.screens)]
    specs = {entry.name for entry in entries}
    # A case is named by its entry, a hyphen and its choices.
    globs = [
        glob for glob in file.pace if not any(matches(c.case_id, [glob]) for e in entries for c in e.cases())
    ]
    globs += [glob for rule in file.cases for glob in rule.specs]
    for glob in [*globs, *(glob for rule in file.bins for glob in rule.specs)]:
        if not any(matches(spec, [glob]) for spec in specs | {"contact"}):
            raise InputError(f"there is no entry '{glob}'; {nearest(glob, specs)}")
    for rule in file.cases:
        swept: dict[str, set[float | str]] = {}
        for entry in entries:
            for name, choices in entry.sweeps.items() if matches(entry.spec, rule.specs) else ():
                swept.setdefault(name, set()).update(choices)
        for name, kept in [*rule.only.items(), *rule.where.items()]:
            if name not in swept:
                raise InputError(f"cases: none of these entries sweeps '{name}'; {nearest(name, swept)}")
            for choice in set(kept) - swept[name]:
                hint = nearest(str(choice), map(str, swept[name]))
                raise InputError(f"cases: {name} is never {choice!r}; {hint}")
