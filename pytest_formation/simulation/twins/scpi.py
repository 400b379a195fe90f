"""SCPI as an instrument parses it.

A header pattern is written as in a manual: `[SENSe#]:{VOLTage|CURRent}[:DC]:RANGe?`. Capitals are the short
form, brackets are optional, `#` is a numeric suffix, and braces are a choice that the handler is told of.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

_Handler = TypeVar("_Handler", bound=Callable[..., Any])

_TOKEN = re.compile(r"[A-Za-z*%][A-Za-z0-9]*|.")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COMMANDS = re.compile(r"""(?:[^;"']+|"[^"]*"?|'[^']*'?)+""")
_ARGUMENTS = re.compile(r"""(?:[^,"'(]+|"[^"]*"?|'[^']*'?|\([^)]*\)?)+""")
_SYNTAX = {"[": "(?:", "]": ")?", "{": "(", "}": ")", "|": "|", "#": r"(\d*)"}
_MESSAGES = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}


class ScpiError(Exception):
    """Raised by a handler to queue an error. One from -100 to -199 also drops the rest of the line."""

    def __init__(self, code: int, text: str = "") -> None:
        self.code = code
        self.text = text or _MESSAGES.get(code, "Error")


def short(mnemonic: str) -> str:
    return "".join(letter for letter in mnemonic if not letter.islower())


def spells(text: str, mnemonic: str) -> bool:
    return text.upper() in (short(mnemonic), mnemonic.upper())


class Call(NamedTuple):
    """One command as received."""

    arguments: tuple[str, ...]
    # The header's choices, in short form, and its suffixes (1 if left out), in the order of the pattern.
    path: tuple[Any, ...] = ()

    def text(self, index: int = 0) -> str:
        """An argument, without its quotes."""
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index].strip("\"'")

    def number(
        self, low: float = -math.inf, high: float = math.inf, *, index: int = 0, default: float | None = None
    ) -> float:
        text = self.text(index)
        if _NUMBER.fullmatch(self.arguments[index]):
            if not (low <= float(text) <= high and math.isfinite(float(text))):
                raise ScpiError(-222)
            return float(text)
        for name, value in (("MINimum", low), ("MAXimum", high), ("DEFault", default)):
            if spells(text, name) and value is not None and math.isfinite(value):
                return value
        raise ScpiError(-104)

    def flag(self, index: int = 0) -> bool:
        text = self.text(index).upper()
        return text == "ON" if text in ("ON", "OFF") else round(self.number(index=index)) != 0

    def choice(self, *mnemonics: str, index: int = 0) -> str:
        """The short form of the mnemonic that the argument spells."""
        for mnemonic in mnemonics:
            if spells(self.text(index), mnemonic):
                return short(mnemonic)
        raise ScpiError(-224)

    def channels(self) -> list[int]:
        """The channel list in the last argument, such as `(@101,103:105)`. Empty if there is none."""
        if not self.arguments or not self.arguments[-1].startswith("(@"):
            return []
        found: list[int] = []
        for item in self.arguments[-1][2:].removesuffix(")").split(","):
            ends = re.fullmatch(r"\s*(\d{1,5})\s*(?::\s*(\d{1,5})\s*)?", item)
            if not ends:
                raise ScpiError(-104)
            first, last = int(ends[1]), int(ends[2] or ends[1])
            found += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        return found


@dataclass(frozen=True)
class Setting:
    """A value that a command stores and its query returns, once for each choice and suffix in the header.

    The default's type gives the kind: a flag, a number within `low` and `high`, or one of `choices`.
    """

    pattern: str
    default: bool | int | float | str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    def parse(self, call: Call) -> bool | int | float | str:
        if isinstance(self.default, bool):
            return call.flag()
        if isinstance(self.default, str):
            return call.choice(*self.choices)
        value = call.number(self.low, self.high, default=self.default)
        return round(value) if isinstance(self.default, int) else value


def command(*patterns: str) -> Callable[[_Handler], _Handler]:
    """Mark a twin's method `(self, call)` as the handler of these headers. What it returns is the reply."""

    def mark(handler: _Handler) -> _Handler:
        handler.patterns = patterns  # type: ignore[attr-defined]
        return handler

    return mark


class Header:
    """A compiled pattern."""

    def __init__(self, pattern: str) -> None:
        pattern = re.sub(r"^\[([^]]*):\]", r"[\1]:", pattern)
        pattern = re.sub(r"^(\[?):?", r"\1:", pattern)
        tokens = _TOKEN.findall(pattern)
        self._short = {token.upper(): short(token) for token in tokens}
        self._suffixes = [token == "#" for token in tokens if token in "{#"]
        self._expression = re.compile(
            "".join(
                _SYNTAX.get(token) or f"(?:{re.escape(token.upper())}|{re.escape(short(token))})"
                for token in tokens
            )
        )

    def match(self, header: str) -> tuple[Any, ...] | None:
        """The choices and suffixes, if this is the header. It is in capitals, and starts with a colon."""
        found = self._expression.fullmatch(header)
        if not found:
            return None
        return tuple(
            int(text or 1) if suffix else self._short.get(text, text or "")
            for suffix, text in zip(self._suffixes, found.groups(), strict=True)
        )


def split_line(line: str, nested: bool = True) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each command's whole header and its arguments. One with no colon continues where the last left off."""
    branch = ":"
    for text in _COMMANDS.findall(line):
        words = text.split(None, 1)
        if not words:
            continue
        header = words[0].upper()
        if header[0] == "*":
            header = ":" + header
        else:
            header = header if header[0] == ":" else branch + header
            branch = header[: header.rindex(":") + 1] if nested else ":"
        yield header, tuple(map(str.strip, _ARGUMENTS.findall(words[1]))) if words[1:] else ()


def definite_block(payload: bytes, digits: int = 8) -> bytes:
    return b"#%d%0*d%b" % (digits, digits, len(payload), payload)
