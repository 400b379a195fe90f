"""Datasheet units as STDF holds them: ASCII, without a prefix, beside an exponent for display."""

import re

_EXPONENTS = {"f": 15, "p": 12, "n": 9, "u": 6, "m": 3, "k": -3, "M": -6, "G": -9, "T": -12}
_PREFIXES = {exponent: prefix for prefix, exponent in _EXPONENTS.items()}
_PREFIXED = re.compile(r"[fpnumkMGT](?:Ah|Wh|Hz|ohm|[VAsFHWS])(?![A-Za-z0-9^\\])")
_SPELLINGS = str.maketrans(
    {
        "\u00b5": "u",
        "\u03bc": "u",
        "\u03a9": "ohm",
        "\u2126": "ohm",
        "°": "deg",
        "√": "rt",
        "−": "-",
        "±": "+-",
    }
)


def spelled(text: str) -> str:
    """With the symbols of a datasheet spelled out: `uV/degC`."""
    return text.translate(_SPELLINGS)


def to_base(unit: str) -> tuple[str, int]:
    """The unit without its prefix, and the power of ten by which a value in it is multiplied for display."""
    unit = spelled(unit)
    return (unit[1:], _EXPONENTS[unit[0]]) if _PREFIXED.match(unit) else (unit, 0)


def from_base(base: str, exponent: int) -> str:
    """The spelled unit that `to_base` took apart."""
    return _PREFIXES.get(exponent, "") + base
