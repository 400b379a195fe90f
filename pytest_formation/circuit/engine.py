"""The analyses that a lab asks of its circuit: operating point, AC response, noise and transient."""

from collections.abc import Mapping, Sequence
from typing import Protocol, Self, TypeAlias

from ..errors import NoSolution
from . import small_signal
from .form import Form
from .signals import Signal, Sine
from .small_signal import Phasors
from .solver import Solver
from .stamps import Floats
from .transient import Transient

# By the name of each input that moves: its signal, and the time at which that starts.
Moving: TypeAlias = Mapping[str, tuple[Signal, float]]


class TransientRun(Protocol):
    @property
    def samples(self) -> tuple[Floats, Floats]:
        """The times so far, and a column for each probe."""

    def advance(self, until: float, interval: float | None = None) -> Self: ...


class Engine(Solver):
    """This one does all of them itself. `spice.engine` has ngspice work on the part."""

    # Why the operating point is that of an empty socket, and so good for no reading.
    unsolved: NoSolution | None = None

    def response(self, name: str, hertz: float) -> Phasors:
        """`[nets, inputs]` for a unit sine on input `name`."""
        return small_signal.response(self, name, hertz)

    def steady_sine(self, name: str, sine: Sine) -> Phasors | None:
        """None if the sine is so large that only a transient can tell."""
        phasors = self.response(name, sine.hertz) * sine.amplitude
        return phasors if small_signal.stays_linear(self, phasors) else None

    def noise_power(self, value: Form, frequencies: Floats) -> Floats:
        """The power density of `value` at each frequency, in its unit squared per hertz."""
        return small_signal.noise_power(self, value, frequencies)

    def reading_noise(self, value: Form, aperture: float) -> float:
        """The standard deviation of the mean of `value` over `aperture` seconds."""
        return small_signal.reading_noise(self, value, aperture)

    def transient(
        self, interval: float, probes: Sequence[Form], moving: Moving, seconds: float
    ) -> TransientRun:
        """From the operating point. `seconds` is how far it will most likely be advanced."""
        return Transient(self, interval, probes, moving)
