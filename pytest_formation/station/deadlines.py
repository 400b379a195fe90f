"""Steps that must all be tried, though any of them may fail or never return."""

import threading
import time
from collections.abc import Callable, Mapping

from ..errors import BenchError, FormationError, LinkError


class _Step(threading.Thread):
    """A daemon, so that a VISA call that hangs cannot keep the process from ending."""

    def __init__(self, name: str, action: Callable[[], object], seconds: float) -> None:
        super().__init__(name=name, daemon=True)
        self._action, self._seconds = action, seconds
        self._deadline = time.monotonic() + seconds
        self._ended = threading.Event()
        self._error: FormationError | None = None
        self.start()

    def run(self) -> None:
        try:
            self._action()
        except FormationError as error:
            self._error = error
        except BaseException as error:
            self._error = BenchError(f"{self.name}: {type(error).__name__}: {' '.join(str(error).split())}")
            self._error.__cause__ = error
        self._ended.set()

    def outcome(self) -> FormationError | None:
        if self._ended.wait(max(self._deadline - time.monotonic(), 0.0)):
            return self._error
        return Overdue(f"{self.name}: no answer within {self._seconds:g} s")


class Overdue(LinkError):
    """A step was given up at its deadline."""


def attempt(
    steps: Mapping[str, Callable[[], object]], seconds: float, *, together: bool
) -> dict[str, FormationError]:
    """Try each step for at most `seconds` of wall time, all at once or in order. Gives those that failed."""
    started = (_Step(name, action, seconds) for name, action in steps.items())
    outcomes = {step.name: step.outcome() for step in (list(started) if together else started)}
    return {name: error for name, error in outcomes.items() if error is not None}
