"""The errors that users see. Each message is one line that names the cause."""

from collections.abc import Iterable


class FormationError(Exception):
    """Base of every error that is shown without a traceback."""


class InputError(FormationError):
    """An option or a file is wrong."""


class BenchError(FormationError):
    """The bench is at fault, so nothing is known about the part."""


class InstrumentError(BenchError):
    """An instrument refused a command, answered nonsense, or did not answer."""


class LinkError(InstrumentError):
    """No sound reply came. The instrument may be as it was, and the link may return."""


class OverloadError(InstrumentError):
    """A reading lies beyond the range in use."""


class ComplianceError(InstrumentError):
    """A source is at its limit, so the stimulus is not the one asked for."""


class SimulationError(BenchError):
    """The model, the solver or a twin has failed. No instrument is at fault."""


class NoSolution(SimulationError):
    """The simulated circuit has no steady state."""


class OscillationError(NoSolution):
    """The simulated circuit keeps switching, as it may with a bad part in it."""


class WiringError(BenchError):
    """The load board lacks a connection, or the one asked for would short two sources."""


class RatingsError(BenchError):
    """A stimulus would exceed, or has exceeded, the part's absolute maximum ratings."""


class MissingEquipment(FormationError):
    """The station lacks what a measurement needs."""


class PartFault(FormationError):
    """The part misbehaves so badly that the quantity has no value. It fails the part."""


def nearest(name: str, choices: Iterable[str]) -> str:
    """A hint for an error message: the valid choice closest to `name`, in any letter case."""
    from difflib import SequenceMatcher

    def likeness(choice: str) -> tuple[float, float, str]:
        matcher = SequenceMatcher(None, choice.casefold(), name.casefold()[:200])
        # Between equals, the one with the same letters in another order.
        return matcher.ratio(), matcher.quick_ratio(), choice.casefold()

    closest = max(choices, key=likeness, default=None)
    return "there is none to choose from" if closest is None else f"did you mean '{closest}'?"


def in_one_line(problems: Iterable[object]) -> str:
    """Messages of the form `who: cause`, with each cause given once."""
    by_cause: dict[str, list[str]] = {}
    for problem in problems:
        who, _, cause = str(problem).partition(": ")
        by_cause.setdefault(cause, []).append(who)
    return "; ".join(", ".join(who) + (cause and f": {cause}") for cause, who in by_cause.items())
