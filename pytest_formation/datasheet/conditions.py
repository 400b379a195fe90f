"""Reads test conditions: `gain = 26|66; load = 2 kΩ; inputs grounded`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ..errors import InputError, nearest
from ..files.numbers import plain_signs
from .entry import ROOM_CELSIUS
from .units import NAME, parse_quantity, prefix_power

# A condition's name to its values. Several values make a sweep.
Choices = dict[str, tuple[float | str, ...]]

_CONDITION = re.compile(rf"\s*({NAME})\s*=(.*)")
_BEFORE_NEXT_CONDITION = re.compile(rf",\s+(?={NAME}\s*=)")
_AMBIENT = "T_?A(?:MB)?"
_AMBIENT_EQUALS = re.compile(rf"\b{_AMBIENT}\s*=([^;]+?)(?:;|,\s|$)")
_AMBIENT_BETWEEN = re.compile(rf"(?:^|;|,\s)([^;,]+?)(?:≤|<=?)\s*{_AMBIENT}\s*(?:≤|<=?)([^;]+?)(?:;|,\s|$)")
_CELSIUS = re.compile(r"[-+]? ?[\d.,]+\s*(?:[°º˚] ?C?|℃|C|deg ?C)?")


def is_ambient(name: str) -> bool:
    """Whether it is a datasheet's name for `temperature`."""
    return re.fullmatch(_AMBIENT, name) is not None


@dataclass(frozen=True)
class ConditionReader:
    constants: Mapping[str, float]
    supply_sets: Collection[str]
    decimal: str | None = None

    def read(self, text: str, defaults: Choices) -> Choices:
        """The conditions that `text` names, over the `defaults`."""
        own: Choices = {}
        for piece in text.split(";"):
            if not _CONDITION.fullmatch(piece):
                continue
            # Datasheets put commas between conditions.
            for condition in _BEFORE_NEXT_CONDITION.split(piece):
                written, _, value = condition.partition("=")
                name, values = self.one(written.strip(), value)
                if name in own:
                    raise InputError(f"{name} is given twice; for a case each write {name} = a|b")
                own[name] = values
        if "temperature" not in own and (ambient := self._ambient(text)):
            own["temperature"] = ambient
        return defaults | own

    def one(self, name: str, text: str) -> tuple[str, tuple[float | str, ...]]:
        """One condition's name and values."""
        if name.casefold() in ("temperature", "supply"):
            name = name.casefold()
        written = [choice.strip() for choice in text.split("|")]
        if not all(written):
            raise InputError(f"{name} lacks a value")
        read = self._celsius if name == "temperature" else self._supply if name == "supply" else self._value
        values = tuple(read(choice) for choice in written)
        if len(set(values)) < len(values):
            raise InputError(f"{name} = {text.strip()} repeats a value")
        self._refuse_shared_prefix(name, written)
        return name, values

    def _value(self, text: str) -> float | str:
        if text in self.constants:
            return self.constants[text]
        quantity = parse_quantity(text, self.decimal)
        return text if quantity is None else quantity

    def _supply(self, text: str) -> str:
        if text not in self.supply_sets:
            raise InputError(f"unknown supply set '{text}'; {nearest(text, self.supply_sets)}")
        return text

    def _celsius(self, text: str) -> float:
        text = plain_signs(text)
        value = self._value(re.sub(r"[^\d]+$", "", text) if _CELSIUS.fullmatch(text) else text)
        if isinstance(value, str) or not (text in self.constants or _CELSIUS.fullmatch(text)):
            raise InputError(f"'{text}' is no temperature in °C; write, say, temperature = -40|25|85")
        return value

    def _ambient(self, text: str) -> tuple[float, ...]:
        """A datasheet's own way to give the temperature, lest such a row be measured at 25 °C."""
        if between := _AMBIENT_BETWEEN.search(text):
            ends = list(between.groups())
        elif equals := _AMBIENT_EQUALS.search(text):
            ends = re.split(r"\bto\b|\|", equals[1])
        else:
            return ()
        values = {self._celsius(end) for end in ends}
        if min(values) < ROOM_CELSIUS < max(values):
            values.add(ROOM_CELSIUS)
        return tuple(sorted(values))

    def _refuse_shared_prefix(self, name: str, written: list[str]) -> None:
        """In `1|10 kHz` the first may be 1 Hz or 1 kHz."""
        *others, last = written
        bare = re.sub(r"[^\d]+$", "", last)
        if not others or self._value(last) == self._value(bare) or isinstance(self._value(last), str):
            return
        has_unit = last not in self.constants and prefix_power(last[len(bare) :]) is None
        if has_unit and all(other[-1].isdigit() for other in others) and any(map(self._value, others)):
            raise InputError(f"{name} = {'|'.join(written)} is ambiguous; give each value its unit")
