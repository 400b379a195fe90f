"""What was said to the instruments and what they answered, for a person to read."""

import itertools
import re
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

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


def save_transcript(folder: Path, case: str, text: str) -> None:
    """In a new file named after the case. It only explains a failure, so losing it changes no verdict."""
    name = re.sub(r"[^A-Za-z0-9._=+-]+", "_", case)[:100]
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        # The prefix keeps a name such as `aux.gain` from being one that Windows reserves.
        paths = (folder / f"{number}_{name}.txt" for number in itertools.count(1))
        next(path for path in paths if not path.exists()).write_text(text, encoding="utf-8")
