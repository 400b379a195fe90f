"""Numbers as people, datasheets and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError

_PLAIN = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-") | dict.fromkeys("\u00a0\u2009\u202f", " "))
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_NUMBER = re.compile(r"([-+±]?) ?([0-9.,][0-9.,' ’]*?)(e[-+]?[0-9]+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(?:\1[0-9]{3})*")
_COULD_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class AmbiguousNumber(InputError):
    """A mark may be the decimal point or may group thousands."""


def plain_signs(text: str) -> str:
    """The text with typeset minus signs and spaces as their ASCII forms, and `+/-` as ±."""
    return (text if text.isascii() else text.translate(_PLAIN)).replace("+/-", "±").strip()


def _own_mark(digits: str, exponent: str | None) -> str | None:
    """The decimal mark that these digits show by themselves, if they do."""
    last = max(".,", key=digits.rfind)
    if digits.count(last) != 1 or (_COULD_BE_THOUSANDS.fullmatch(digits) and not exponent):
        return None
    return last


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the numbers among `cells`, or None if they show neither or both."""
    numbers = filter(None, (_NUMBER.fullmatch(plain_signs(cell)) for cell in cells))
    marks = {_own_mark(number[2], number[3]) for number in numbers} - {None}
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, decimal: str | None = None) -> float:
    """A finite number. `±5` gives 5. `decimal` is the file's decimal mark, which settles `1,234`."""
    # Nearly every cell of a large log takes this way.
    if decimal != "," and _SIMPLE.fullmatch(text):
        return float(text)
    number = _NUMBER.fullmatch(plain_signs(text))
    if number is None:
        raise InputError(f"'{text[:40]}' is not a number" if text.strip() else "a number is missing")
    sign, digits, exponent = number.groups()
    mark = _own_mark(digits, exponent)
    if mark is None and _COULD_BE_THOUSANDS.fullmatch(digits):
        written = digits[-4]
        if written == (decimal or "."):
            mark = written
        elif decimal != ".":
            thousands = digits.replace(written, "")
            raise AmbiguousNumber(
                f"'{text}' is ambiguous; write {thousands}, or {digits}0 if it has decimals"
            )
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    if not (whole + fraction).isdecimal():
        raise InputError(f"'{text[:40]}' is not a number")
    value = float(f"{whole}.{fraction}{exponent or ''}")
    if not math.isfinite(value):
        raise InputError(f"'{text[:40]}' is too large a number")
    return -value if sign == "-" else value
