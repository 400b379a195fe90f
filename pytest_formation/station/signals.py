"""Ctrl-C, SIGTERM and a closed terminal end a run as an exception does, and never cut its shutdown short."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# How long the first signal's exception has to reach the shutdown before another may be raised over it.
_GRACE_SECONDS = 5.0


def stop_signals() -> list[signal.Signals]:
    """Those that this platform has."""
    return [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Interruptions:
    """While entered, each of the stop signals raises `KeyboardInterrupt` in the main thread."""

    def __init__(self) -> None:
        # The name of the first signal.
        self.received: str | None = None
        self._previous: dict[signal.Signals, Any] = {}
        self.is_ending = False
        self._holds = 0
        self._owed = False
        self._quiet_until = 0.0

    def __enter__(self) -> "Interruptions":
        if threading.current_thread() is threading.main_thread():
            for number in stop_signals():
                # Under nohup, the user has asked for the run to outlive its terminal.
                if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *raised: object) -> None:
        while self._previous:
            number, handler = self._previous.popitem()
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def ending(self) -> None:
        """The run is on its way out, so a signal is raised only if that takes too long."""
        self.is_ending = True
        self._quiet_until = time.monotonic() + _GRACE_SECONDS

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """A signal that comes during the block takes effect after it."""
        self._holds += 1
        try:
            yield
        finally:
            self._holds -= 1
        if self.is_ending:
            self.ending()
        elif self._owed and not self._holds:
            self._interrupt()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number).name
        if time.monotonic() >= self._quiet_until and not self._holds:
            self._interrupt()
        self._owed = self._owed or bool(self._holds)
        with suppress(OSError):
            os.write(2, b"\nformation: making the bench safe first\n")

    def _interrupt(self) -> None:
        self._owed, self._quiet_until = False, time.monotonic() + _GRACE_SECONDS
        raise KeyboardInterrupt(f"stopped by {self.received}")
