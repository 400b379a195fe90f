"""One simulated part's true value for every entry of its table."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from ...circuit.form import Form, form
from ...datasheet.conditions import ConditionReader
from ...datasheet.entry import ROOM_CELSIUS, Entry
from ...datasheet.level import Level
from ...datasheet.part import Part
from ...datasheet.units import parse_level, scale
from ...errors import InputError
from ..chance import Chance
from .conditions import Choice

End: TypeAlias = Literal["min", "max"] | None
# An entry's id, and for a range, which end.
Key: TypeAlias = tuple[str, End]
# A model's own idea of a usual value, in the entry's unit: one level, or one for each end of a range.
Centres: TypeAlias = Mapping[str, str | float | tuple[str | float, str | float]]

_SPREAD = 0.03
# An over-temperature value holds fully this close to each end of the rated range, and not at all near 25 °C.
_TEMPERATURE_SLACK = 5.0


@dataclass(frozen=True)
class Confined(Level):
    """A value that a specimen has only `where` all of these conditions hold."""

    where: frozenset[Choice] = frozenset()

    @classmethod
    def to(cls, level: Level, where: Iterable[Choice]) -> "Confined":
        return cls(level.offset, level.terms, frozenset(where))

    def __str__(self) -> str:
        return f"{super().__str__()}@{','.join(sorted(map(choice_text, self.where)))}"


def choice_text(choice: Choice) -> str:
    name, value = choice
    return f"{name}={value if isinstance(value, str) else format(value, 'g')}"


def ends_of(entry: Entry) -> tuple[End, ...]:
    """A range has a value at each end that the table states. Anything else has one value."""
    low, high = entry.min, entry.max
    if entry.kind == "capability" or (low is not None and high is not None and low.terms != high.terms):
        both: tuple[Literal["min", "max"], ...] = ("min", "max")
        return tuple(end for end in both if getattr(entry, end) is not None)
    return (None,)


def parse_settings(part: Part, texts: Iterable[str]) -> dict[Key, Level]:
    """`SPEC=VALUE` options. For a range, `SPEC.min` or `SPEC.max` names the end; else the nearer one.

    `SPEC=VALUE@gain=66,mode=charge` holds only under those conditions.
    """
    settings: dict[Key, Level] = {}
    for text in texts:
        spec, equals, value = (piece.strip() for piece in text.partition("="))
        if not (spec and equals and value):
            raise InputError(f"--sim-set={text}: write SPEC=VALUE, as in {part.entries[0].spec}=1")
        base, _, suffix = spec.rpartition(".")
        named_end = suffix in ("min", "max") and all(entry.spec != spec for entry in part.entries)
        entry = part.entry(base if named_end else spec)
        try:
            value, at, where = value.partition("@")
            level = parse_level(value.strip(), unit=entry.unit)
            level = Confined.to(level, _choices(part, where)) if at else level
            ends = [end for end in ends_of(entry) if not named_end or end == suffix]
            if not ends:
                raise InputError(f"{entry.spec} has no {suffix} end")
            key = entry.spec, _nearer_end(part, entry, level, ends)
            if key in settings and Confined in (type(level), type(settings[key])):
                raise InputError(f"{entry.spec} is set to {settings[key]} already; it can have one defect")
            settings[key] = level
        except InputError as error:
            raise InputError(f"--sim-set={text}: {error}") from None
    return settings


def _choices(part: Part, text: str) -> list[Choice]:
    reader, choices = ConditionReader(part.constants, part.supply_sets), {}
    for name, equals, value in (each.partition("=") for each in text.split(",")):
        name, values = reader.one(name.strip(), value) if equals and name.strip() else ("", ())
        if len(values) != 1 or name in choices:
            raise InputError("after the @, give each condition one value, as in @gain=66,mode=charge")
        low, high = part.temperature_rating
        if name == "temperature" and not low <= float(values[0]) <= high:
            raise InputError(f"no test reaches {values[0]:g} °C; the part is rated {low:g} to {high:g} °C")
        choices[name] = values[0]
    return list(choices.items())


def _nearer_end(part: Part, entry: Entry, level: Level, ends: list[End]) -> End:
    def distance(end: End) -> float:
        bound = getattr(entry, end) if end else level
        each = (part.levels(case) for case in entry.cases())
        return min(abs(level.at(levels) - bound.at(levels)) for levels in each)

    return min(ends, key=distance)


class Specimen:
    """Values are drawn by seed around the typicals and inside the limits, unless they are set."""

    def __init__(self, part: Part, seed: int, settings: Mapping[Key, Level], centres: Centres) -> None:
        self.part, self.seed, self.forced = part, seed, dict(settings)
        self._where: frozenset[Choice] = frozenset()
        # Those of the `forced` values that hold where this view of the specimen is.
        self.settings = self._holding()
        self._centres = centres
        self._chance = Chance(seed, "specimen")
        self._entries = {entry.spec: entry for entry in part.entries}
        self._values: dict[Key, Level] = dict(self.settings)
        # What the model has asked for. Setting anything else would change nothing.
        self.used: set[Key] = set()
        # For each entry, the choices under which it has been asked for.
        self.asked_under: dict[str, set[Choice]] = {}

    def where(self, **choices: float | str) -> "Specimen":
        """One of several like blocks, such as `channel=3`, which can then have a defect of its own."""
        return self.under(choices.items())

    def under(self, choices: Iterable[Choice]) -> "Specimen":
        view = copy(self)
        view._where = self._where.union(choices)
        view.settings = view._holding()
        if view.settings != self.settings:
            view._values = self._values | view.settings
        return view

    def _holding(self) -> dict[Key, Level]:
        return {
            key: level
            for key, level in self.forced.items()
            if not isinstance(level, Confined) or level.where <= self._where
        }

    def __getitem__(self, spec: str) -> float:
        """The true value in SI units."""
        level = self.truth(spec)
        if level.terms:
            raise InputError(f"{spec} takes a number, not '{level}'")
        return level.offset * scale(self.entry(spec).unit)

    def entry(self, spec: str) -> Entry:
        return self._entries.get(spec) or self.part.entry(spec)

    def level(self, spec: str, end: End = None) -> Form:
        """The true value, in SI units, of an entry that may follow a pin's voltage."""
        level = self.truth(spec, end)
        constant = form(level.offset * scale(self.entry(spec).unit))
        return sum((form(name) * factor for name, factor in level.terms), constant)

    def number(self, spec: str, end: End = None) -> float:
        """The true value, in SI units, of one end of a range whose bounds are plain numbers."""
        return self.truth(spec, end).at({}) * scale(self.entry(spec).unit)

    def range(self, spec: str) -> tuple[Form, Form]:
        return self.level(spec, "min"), self.level(spec, "max")

    def ratio(self, spec: str) -> float:
        """A rejection in dB as the fraction that gets through."""
        return float(10 ** (-self[spec] / 20))

    def is_set(self, spec: str) -> bool:
        return any(key[0] == spec for key in self.settings)

    def follow(self, spec: str, derived: float, end: End = None) -> float:
        """For an entry that others decide: its set value, or else `derived`, which becomes true."""
        key = self._key(spec, end)
        if key not in self.settings:
            self._values[key] = Level(derived / scale(self.entry(spec).unit))
        return self.number(spec, end)

    def unfollowed(self, spec: str) -> float:
        """The set or drawn value in SI units, whatever `follow` has made of it since."""
        key, entry = self._key(spec, None), self.entry(spec)
        return self.settings.get(key, self._drawn(entry, key[1])).at({}) * scale(entry.unit)

    def heat(self, celsius: float) -> float:
        """How far an over-temperature value replaces the one at 25 °C: from 0 to 1."""
        low, high = self.part.temperature_rating
        span = ROOM_CELSIUS - low if celsius < ROOM_CELSIUS else high - ROOM_CELSIUS
        beyond = abs(celsius - ROOM_CELSIUS) - _TEMPERATURE_SLACK
        return min(max(beyond / max(span - 2 * _TEMPERATURE_SLACK, 1.0), 0.0), 1.0)

    def truth(self, spec: str, end: End = None) -> Level:
        """In the entry's unit."""
        key = self._key(spec, end)
        self.used.add(key)
        self.asked_under.setdefault(spec, set()).update(self._where)
        if key not in self._values:
            self._values[key] = self._drawn(self.entry(spec), key[1])
        return self._values[key]

    def _key(self, spec: str, end: End) -> Key:
        ends = ends_of(self.entry(spec))
        return spec, ends[0] if len(ends) == 1 else end

    def _drawn(self, entry: Entry, end: End) -> Level:
        luck = self._chance.fixed(f"{entry.spec}/{end}")
        centre = self._stated_centre(entry, end)
        if centre is None and end is None and _bounds_magnitude(entry):
            assert entry.max is not None
            return Level(math.copysign(entry.max.offset * (0.1 + 0.5 * abs(luck)), luck))
        centre = centre or _usual(entry, end)
        bounds = [entry.min, entry.max] if end is None else [getattr(entry, end)]
        room = [abs(b.offset - centre.offset) for b in bounds if b is not None and b.terms == centre.terms]
        spread = min([_SPREAD * abs(centre.offset), *(0.3 * each for each in room)])
        return replace(centre, offset=centre.offset + spread * luck)

    def _stated_centre(self, entry: Entry, end: End) -> Level | None:
        stated = self._centres.get(entry.spec)
        if isinstance(stated, tuple):
            stated = stated[end == "max"]
        return None if stated is None else parse_level(str(stated))


def _bounds_magnitude(entry: Entry) -> bool:
    return entry.typ is None and entry.min is not None and entry.max == Level(-entry.min.offset)


def _usual(entry: Entry, end: End) -> Level:
    low, high = entry.min, entry.max
    if end is not None:
        bound: Level = getattr(entry, end)
        outward = (1 if end == "max" else -1) * (1 if entry.kind == "capability" else -1)
        return replace(bound, offset=bound.offset + outward * (0.2 * abs(bound.offset) or 0.2))
    if entry.typ is not None:
        return entry.typ
    if low is not None and high is not None:
        return replace(low, offset=(low.offset + high.offset) / 2)
    only = low or high
    assert only is not None
    step = 8.0 if entry.unit.startswith("dB") else abs(only.offset) * (0.08 if low else 0.5)
    return replace(only, offset=only.offset + (step if low else -step))
