"""pytest's terminal as a front end: progress, requests to the operator, and the end of a run."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import pytest

from ..errors import BenchError
from ..executive.events import CaseStarted, Event, Notice
from ..production.serials import drop_typed_ahead
from ..results.summary import printable

_PROGRESS_SECONDS = 15.0


class Terminal:
    """Listens to the executive. One that has gone away, or is turned off, changes nothing."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._shown_at, self._celsius = time.monotonic(), math.nan

    def __call__(self, event: Event) -> None:
        if isinstance(event, Notice):
            self.say(event.text, yellow=True)
        elif isinstance(event, CaseStarted):
            is_news = event.celsius != self._celsius and not math.isnan(self._celsius)
            if is_news or time.monotonic() - self._shown_at > _PROGRESS_SECONDS:
                self._shown_at = time.monotonic()
                with _uncaptured(self._config):
                    self.say(event.progress.text(event.celsius))
            self._celsius = event.celsius

    def say(self, text: str, **markup: bool) -> None:
        if reporter := self._config.pluginmanager.get_plugin("terminalreporter"):
            with suppress(OSError):
                reporter.write_line(f"formation: {printable(text)}", **markup)
                reporter.flush()

    def show_red(self, name: str, reason: str) -> None:
        """pytest's own last line must not be green for a unit that did not pass."""
        reporter = self._config.pluginmanager.get_plugin("terminalreporter")
        if reporter and not (reporter.stats.get("failed") or reporter.stats.get("error")):
            report = pytest.TestReport(name, (name, None, name), {}, "failed", printable(reason), "teardown")
            reporter._add_stats("error", [report])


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
