"""Steps that must all be tried, though any of them may fail or never return."""

import threading
import time
from collections.abc import Callable, Mapping

from ..errors import BenchError, FormationError, LinkError


class Background(threading.Thread):
    """A daemon, so that a VISA call that hangs cannot keep the process from ending."""

    def __init__(self, name: str, action: Callable[[], object]) -> None:
        super().__init__(name=name, daemon=True)
        self._action, self.began = action, time.monotonic()
        self.error: BaseException | None = None
        # Not `join`, after which Ctrl-C can leave a running thread marked as ended.
        self.ended = threading.Event()

    def run(self) -> None:
        try:
            self._action()
        except BaseException as error:
            self.error = error
        self.ended.set()


class Overdue(LinkError):
    """A step was given up at its deadline."""


def attempt(
    steps: Mapping[str, Callable[[], object]], seconds: float, *, together: bool
) -> dict[str, FormationError]:
    """Try each step for at most `seconds` of wall time, all at once or in order. Gives those that failed."""
    started = (_started(Background(name, action)) for name, action in steps.items())
    outcomes = {step.name: _outcome(step, seconds) for step in (list(started) if together else started)}
    return {name: error for name, error in outcomes.items() if error is not None}


def _started(step: Background) -> Background:
    step.start()
    return step


def _outcome(step: Background, seconds: float) -> FormationError | None:
    if not step.ended.wait(max(step.began + seconds - time.monotonic(), 0.0)):
        return Overdue(f"{step.name}: no answer within {seconds:g} s")
    if (error := step.error) is None or isinstance(error, FormationError):
        return error
    named = BenchError(f"{step.name}: {type(error).__name__}: {' '.join(str(error).split())}")
    named.__cause__ = error
    return named
