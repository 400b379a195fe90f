"""What the executive tells its front ends, in the order in which it happens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..production.lot import Lot
from ..results.cases import CaseState
from ..results.info import RunInfo
from ..results.measurement import Measurement, Trace
from ..results.run import Run
from .progress import Progress


@dataclass(frozen=True)
class Notice:
    """What the operator should know, though it changes no verdict."""

    text: str


@dataclass(frozen=True)
class LotOpened:
    lot: Lot
    info: RunInfo


@dataclass(frozen=True)
class CaseStarted:
    key: str
    celsius: float
    progress: Progress


@dataclass(frozen=True)
class CaseEnded:
    case: CaseState
    rows: Sequence[Measurement]
    traces: Sequence[Trace] = ()
    wiring: str = ""
    # The instruments' traffic, if the case did not pass.
    transcript: str = ""


@dataclass(frozen=True)
class UnitEnded:
    """Sent once the bench is safe and the record is on disk."""

    run: Run
    lot: Lot


@dataclass(frozen=True)
class LotClosed:
    lot: Lot
    info: RunInfo


Event = Notice | LotOpened | CaseStarted | CaseEnded | UnitEnded | LotClosed
Listener = Callable[[Event], None]
