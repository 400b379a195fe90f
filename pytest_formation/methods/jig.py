"""One amplifier of a part, as it sits in the load board's `amplifier_jig`."""

from dataclasses import dataclass, field
from typing import Literal

from ..bench.dut import Dut
from ..bench.handles import Smu
from ..bench.pace import Care
from ..drivers.roles import Aperture
from ..uncertainty import Reading


@dataclass(frozen=True)
class Amplifier:
    """`relays` join its pins to the jig and set it up. `gain` is its nominal gain, with its sign.

    An op amp is tested as a follower unless a method needs another loop. A buffer has one input. A
    differential amplifier has two, and a gain of its own.
    """

    dut: Dut = field(repr=False, compare=False)
    relays: tuple[str, ...]
    kind: Literal["op_amp", "buffer", "differential"] = "op_amp"
    gain: float = 1.0
    # The rails that power it, where those are not all of the part's.
    supplies: tuple[str, ...] = ()

    @property
    def rails(self) -> tuple[float, float]:
        """The lowest and the highest supply."""
        rails = self.dut.rails
        volts = [0.0, *(rails[pin] for pin in self.supplies or rails)]
        return min(volts), max(volts)

    @property
    def mid_supply(self) -> float:
        return sum(self.rails) / 2

    def wire(self, *more: str, loop: str = "jig.follower") -> None:
        """Start afresh, with both inputs on ground."""
        self.dut.reset()
        self.dut.close(*self.relays, *more, *([loop] if self.kind == "op_amp" else []))

    def wire_common_mode(self, *more: str) -> None:
        """So that `drive` moves both inputs."""
        self.wire(*more, *(["jig.tie_inputs"] if self.kind == "differential" else []))

    def aim_at_output(self, care: Care = "normal") -> None:
        self.dut.aim("JIG_OUT", care=care)

    def aim_at_error(self, care: Care = "fine") -> None:
        self.dut.aim("JIG_OUT", "GND" if self.kind == "differential" else "JIG_IN", care)

    def drive(self, volts: float, *, allow_compliance: bool = False) -> Smu:
        return self.dut.force("DRIVE_P", volts, allow_compliance=allow_compliance)

    def input(self, care: Care | Aperture = "normal", expected: float | None = None) -> Reading:
        return self.dut.volts("JIG_IN", care=care, expected=expected)

    def output(self, care: Care | Aperture = "normal", expected: float | None = None) -> Reading:
        return self.dut.volts("JIG_OUT", care=care, expected=expected)

    def error(self, care: Care | Aperture = "fine") -> Reading:
        """How far the output is from ideal with no differential input, referred to the input."""
        if self.kind == "differential":
            return self.output(care, expected=0.0) / abs(self.gain)
        return self.dut.volts("JIG_OUT", low="JIG_IN", care=care, expected=0.0)
