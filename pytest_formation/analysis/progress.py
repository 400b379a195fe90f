"""A line on standard error that says how far a long job has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from .text import printable

Progress = Callable[[str], None]

_QUIET_SECONDS = 1.0


def silent(status: str) -> None:
    """The progress of a caller that wants none."""


@contextmanager
def progress_on_stderr() -> Iterator[Progress]:
    """Says nothing in a short job. Rewrites one line on a terminal, and adds few lines to a log."""
    terminal = sys.stderr.isatty()
    due, width = monotonic() + _QUIET_SECONDS, 0

    def show(status: str) -> None:
        nonlocal due, width
        if monotonic() >= due:
            line = f"Reading {printable(status)[-70:]}"
            print(line.ljust(width), end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            due, width = monotonic() + (0.2 if terminal else 5.0), len(line) if terminal else 0

    try:
        yield show
    finally:
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)
