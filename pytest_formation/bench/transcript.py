"""What was said to the instruments and what they answered, for a person to read."""

import time
from collections import deque

_ARROWS = {"write": "->", "read": "<-", "error": "!!"}
_LINES_KEPT = 20_000
_LONGEST_TEXT = 2_000


class Transcript:
    """A rack's listener. Of a long test it keeps the end, where the failure is."""

    def __init__(self) -> None:
        self._lines: deque[tuple[float, str, str, str]] = deque(maxlen=_LINES_KEPT)
        self.clear()

    def __call__(self, instrument: str, event: str, text: str) -> None:
        self._heard += 1
        self._lines.append((time.monotonic(), instrument, event, text[:_LONGEST_TEXT]))

    def clear(self) -> None:
        self._lines.clear()
        self._heard = 0
        self._began = time.monotonic()

    def text(self) -> str:
        """A line a message, with the wall seconds since `clear`. Bytes that are not ASCII are escaped."""
        lines = list(self._lines)
        width = max((len(instrument) for _, instrument, _, _ in lines), default=0)
        dropped = self._heard - len(lines)
        shown = [f"({dropped} earlier lines are left out)\n"] if dropped > 0 else []
        for moment, instrument, event, text in lines:
            plain = text.encode("unicode_escape").decode("ascii")
            shown.append(f"{moment - self._began:9.4f}  {instrument:<{width}} {_ARROWS[event]} {plain}\n")
        return "".join(shown)
