"""What the cycler needs of a channel."""

from typing import Literal, NamedTuple, Protocol

from ..errors import LinkError
from .recipe import Recipe, Step

# `cv`: the step's voltage is reached and held. `ended`: the hardware has finished the step by itself.
Phase = Literal["rest", "trickle", "cc", "cv", "ended"]


class NotStarted(LinkError):
    """The link failed before `begin` had sent anything that lets current flow."""


class Sample(NamedTuple):
    volts: float
    # Positive charges.
    amps: float
    phase: Phase
    # None where the channel has no thermometer.
    celsius: float | None = None
    # The expanded uncertainty of `amps`.
    amps_uncertainty: float = 0.0
    # What the hardware itself has found wrong with the cell.
    fault: str = ""


class Channel(Protocol):
    """One cell's source and meter.

    After a `LinkError` it is turned off and begun anew, unless a reading shows that it ran on. Any other
    `FormationError` means that it is lost. One with a timer of its own gives the seconds as `stops_after`.
    Channels that give different values as `link` may be called at the same time, from different threads.
    """

    # Unique in a run, and fit for a file name.
    name: str

    def check(self, step: Step, recipe: Recipe) -> None:
        """Raise `InputError` if the hardware cannot do this step as written. Sends nothing."""

    def begin(self, step: Step, recipe: Recipe) -> None:
        """Drive the step's current, up to a voltage that holds without the host. At rest, only measure."""

    def read(self) -> Sample: ...

    def off(self) -> None:
        """Raise unless the channel is then read back as off."""
