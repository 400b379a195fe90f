"""Datasheet units, and the numbers and limits that are written in them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import cache

from ..errors import InputError, nearest
from ..files.numbers import AmbiguousNumber, parse_number, plain_signs
from .level import Level

# A number's digits, for patterns that find one inside other text.
_DIGITS = r"(?:[0-9]{1,3}(?:[ '’,.][0-9]{3})+(?![0-9])[0-9.,]*|[.,]?[0-9][0-9.,]*)(?:[eE][-+]?[0-9]+)?"

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}

_PREFIXED = ("V", "A", "Ω", "F", "Hz", "s", "W", "H", "S", "Ah", "Wh", "√Hz")
# A unit that takes no prefix, as the unit that it is a power of ten of.
_UNPREFIXED = {
    "%": ("", -2),
    "ppm": ("", -6),
    "ppb": ("", -9),
    "dB": ("dB", 0),
    "°C": ("°C", 0),
    "degrees": ("degrees", 0),
    "cycles": ("cycles", 0),
    "count": ("count", 0),
}
_SPELLINGS = (
    (r"(?i)ohms?", "Ω"),
    (r"(?i)(?:sqrt|root|rt|√)\(?Hz\)?", "√Hz"),
    (r"(?i)deg(?:rees?)?C", "°C"),
    (r"(?i)^(?:deg(?:rees?)?|°)$", "degrees"),
    (r"(?i)^cycles?$", "cycles"),
    (r"sec\b", "s"),
    ("μ", "u"),
    # How an amplitude is stated does not change its scale.
    (r"(?<=[VA%])\(?(?i:p-?p|pk-?pk|peak|pk|rms|dc|ac)\)?(?=/|$)", ""),
)
# `nearest` ignores letter case, so mV and MV cannot both be offered.
_SUGGESTIONS = (
    *(prefix + unit for unit in "VAFsWHS" for prefix in ("", "m", "µ", "n", "p")),
    *(prefix + unit for unit in ("Ω", "ohm", "Hz") for prefix in ("", "k", "M", "G")),
    *_UNPREFIXED,
    "√Hz",
)
# What Ω or µ becomes when it is saved in a code page that lacks it, or read in the wrong one.
_LOST_SIGN = re.compile(r"[kMGm]?[?\ufffdÙ½]|[?\ufffdì][VAFsWHS]")
_LOST_SIGN_HINT = "a sign was lost in saving; write ohm, u or rtHz, or save the file as UTF-8"
_QUANTITY = re.compile(rf"([-+±]? ?{_DIGITS}) ?(.*)")

NAME = r"[^\W\d]\w*"

_FACTOR = re.compile(
    rf"\s*(?P<operator>[-+*×·/]?)\s*(?P<sign>[-+]?)\s*"
    rf"(?:(?P<number>{_DIGITS})\s*(?P<suffix>[^-+*×·/\s\d.,][^-+*×·\s]*)?|(?P<name>{NAME}))\s*"
)


def _spelt(unit: str) -> str:
    # NFKC joins the two micro signs and the two ohm signs, but would spoil the look-alikes of °.
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", plain_signs(unit)))
    text = "".join(text.split())
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def _simple(text: str) -> tuple[str, int] | None:
    if text in _UNPREFIXED:
        return _UNPREFIXED[text]
    if text in _PREFIXED:
        return text, 0
    if text[:1] in _PREFIXES and text[1:] in _PREFIXED:
        return text[1:], _PREFIXES[text[0]]
    return None


@cache
def _split_unit(unit: str) -> tuple[str, int]:
    """The unit without its prefixes, and the power of ten that they make: `mV/µs` is `V/s` and 3."""
    written = _spelt(unit).split("/")
    known = [simple for text in written if (simple := _simple(text))]
    if len(known) < len(written):
        repaired = "/".join(text if _simple(text) else _closest(text) for text in written)
        hint = nearest(unit, [re.sub(r"\bu", "µ", repaired)])
        if "?" in unit or _LOST_SIGN.fullmatch(unit):
            hint = _LOST_SIGN_HINT
        raise InputError(f"unknown unit '{unit}'; {hint}")
    bases, powers = zip(*known, strict=True)
    return "/".join(bases), powers[0] - sum(powers[1:])


def _closest(text: str) -> str:
    from difflib import SequenceMatcher

    def likeness(choice: str) -> tuple[float, float]:
        ascii_choice = choice.replace("µ", "u")
        folded = SequenceMatcher(None, text.lower(), ascii_choice.lower())
        return folded.ratio(), SequenceMatcher(None, text, ascii_choice).ratio()

    return max(_SUGGESTIONS, key=likeness)


def scale(unit: str) -> float:
    """The factor that takes a number in `unit` to SI. % and ppm become ratios; dB and °C stay."""
    return _shifted(1, _split_unit(unit)[1])


def _shifted(number: float, power: int) -> float:
    """`number` times ten to the `power`, so that 200 µA is exactly 200e-6."""
    digits, _, exponent = repr(float(number)).partition("e")
    return float(f"{digits}e{int(exponent or 0) + power}")


def prefix_power(text: str) -> int | None:
    """The power of ten of a prefix that stands alone, as in `210k`."""
    return _PREFIXES.get(_spelt(text))


def parse_quantity(text: str, decimal: str | None = None) -> float | None:
    """The SI value of `2 kΩ`, `10k` or `-40`, or None if the text is no number with an optional unit."""
    quantity = _QUANTITY.fullmatch(plain_signs(text))
    if quantity is None:
        return None
    number, unit = quantity.groups()
    if _LOST_SIGN.fullmatch(unit):
        raise InputError(f"'{text}': {_LOST_SIGN_HINT}")
    try:
        power = prefix_power(unit) if unit else 0
        return _shifted(parse_number(number, decimal), _split_unit(unit)[1] if power is None else power)
    except AmbiguousNumber:
        raise
    except InputError:
        return None


def parse_level(
    text: str, unit: str = "V", constants: Mapping[str, float] | None = None, decimal: str | None = None
) -> Level:
    """A sum of numbers and multiples of names, in `unit`. Constants are replaced by their values."""
    # Each term is a factor and at most one name.
    terms: list[tuple[float, str]] = []
    rest = plain_signs(text)
    while rest or not terms:
        found = _FACTOR.match(rest)
        if found is None or found["operator"] in (("",) if terms else ("*", "×", "·", "/")):
            raise InputError(f"'{text[:60]}' is neither a number nor a sum such as AVEE + 1.5")
        rest = rest[found.end() :]
        value, name = 1.0, found["name"] or ""
        if not name:
            value = _in_unit(parse_number(found["number"], decimal), found["suffix"], unit, text)
        elif constants and name in constants:
            value, name = constants[name], ""
        if found["sign"] == "-":
            value = -value
        if found["operator"] in ("", "+", "-"):
            terms.append((-value if found["operator"] == "-" else value, name))
        else:
            terms[-1] = _product(terms[-1], found["operator"], (value, name), text)
    sums: dict[str, float] = {}
    for value, name in terms:
        sums[name] = float(f"{sums.get(name, 0.0) + value:.15g}")
    if not all(map(math.isfinite, sums.values())):
        raise InputError(f"'{text[:60]}' is too large a number")
    return Level(sums.pop("", 0.0), tuple((name, factor) for name, factor in sums.items() if factor))


def negated(level: Level) -> Level:
    return Level(0.0 - level.offset, tuple((name, -factor) for name, factor in level.terms))


def _product(
    left: tuple[float, str], operator: str, right: tuple[float, str], text: str
) -> tuple[float, str]:
    if right[1] and (left[1] or operator == "/"):
        raise InputError(f"'{text}': a name can only be multiplied or divided by a number or a constant")
    if operator == "/" and not right[0]:
        raise InputError(f"'{text}' divides by zero")
    return left[0] / right[0] if operator == "/" else left[0] * right[0], left[1] or right[1]


def _in_unit(number: float, suffix: str | None, unit: str, text: str) -> float:
    if not suffix:
        return number
    base, power = _split_unit(unit)
    if (prefix := prefix_power(suffix)) is not None:
        if power:
            raise InputError(f"'{text}' is ambiguous in {unit}; write a plain number of {unit}")
        return _shifted(number, prefix)
    try:
        own_base, own_power = _split_unit(suffix)
    except InputError:
        raise InputError(
            f"'{text[:60]}': '{suffix[:20]}' is no prefix or unit; a multiple is written 0.9 * VCC"
        ) from None
    if own_base != base:
        raise InputError(f"'{text}' is not in {unit}; write a plain number of {unit}")
    return _shifted(number, own_power - power)
