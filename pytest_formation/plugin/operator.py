"""Asks the person at the terminal, past pytest's capture."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pytest

from ..errors import BenchError


def ask_operator(config: pytest.Config, steps: Sequence[str]) -> None:
    with _uncaptured(config):
        if sys.stdin is None or not sys.stdin.isatty():
            raise BenchError(
                "this bench is wired by hand, and there is no terminal to ask the operator on; "
                "run it from a terminal, or use a load board with a switch"
            )
        listed = "".join(f"  {number}. {step}\n" for number, step in enumerate(steps, 1))
        text = f"\n\nEverything is off. Please:\n{listed}Press Enter when that is done, or Ctrl-C to stop. "
        encoding = sys.stdout.encoding or "ascii"
        drop_typed_ahead()
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
        if not sys.stdin.readline():
            raise BenchError("the terminal's input ended before the operator confirmed the wiring")


@contextmanager
def _uncaptured(config: pytest.Config) -> Iterator[None]:
    capture = config.pluginmanager.get_plugin("capturemanager")
    if capture is None:
        yield
        return
    capture.suspend(in_=True)
    try:
        yield
    finally:
        capture.resume()


def drop_typed_ahead() -> None:
    """An Enter pressed twice must not power the board while the operator's hands are on it."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
