"""Ways in which an instrument or its cable misbehaves, to order."""

import re
from dataclasses import dataclass
from typing import Literal

FaultKind = Literal[
    "late", "silent", "drop", "empty", "garbled", "truncated", "unterminated", "overload", "error"
]

_REAL = re.compile(rb"[+-]?\d+\.\d+(E[+-]?\d+)?", re.IGNORECASE)


class ConnectionDropped(ConnectionError):
    """Whoever carries the twin's bytes must now close the connection."""


@dataclass
class Fault:
    """Strikes `times` messages that hold the text `on`, in any letter case, after sparing `after` of them.

    `drop` loses the message and the connection. `error` queues one before the message runs. The others
    spoil its reply: a `late` one comes only ahead of the next reply, and `overload` turns reals into 9.9e37.
    """

    kind: FaultKind
    on: str = ""
    times: float = 1
    after: int = 0

    def strikes(self, line: str) -> bool:
        if self.times <= 0 or self.on.upper() not in line.upper():
            return False
        if self.after > 0:
            self.after -= 1
            return False
        self.times -= 1
        return True

    def spoil(self, reply: bytes, termination: bytes) -> bytes:
        """What is sent now in place of `reply` and its termination."""
        match self.kind:
            case "late" | "silent":
                return b""
            case "empty":
                return termination
            case "garbled":
                return reply[:3] + b"\xfe~" + reply[5:] + termination
            case "truncated":
                return reply[: len(reply) // 2] + termination
            case "unterminated":
                return reply
            case "overload":
                return _REAL.sub(b"+9.90000000E+37", reply) + termination
        return reply + termination
