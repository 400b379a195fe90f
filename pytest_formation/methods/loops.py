"""The loops that keep an op amp's output where it is wanted, whatever its inputs are at."""

from ..bench.dut import Across
from ..bench.handles import Smu
from ..bench.pace import Effort, Glance
from ..errors import PartFault
from ..uncertainty import Reading, nominal
from .jig import Amplifier

_MOST_TRIM_VOLTS = 20.0
# The loop holds the error between the inputs as soon as it has charged the junction's strays.
_HELD_SHARE = 0.2


def trim(amplifier: Amplifier, net: str, level: float, wanted: float, gain: int) -> float:
    """The level of `net`, near `level`, that brings the output to `wanted` through a gain of ±1."""
    dut, first = amplifier.dut, level
    while abs(level - first) <= _MOST_TRIM_VOLTS:
        dut.force(net, level)
        miss = nominal(amplifier.output(Glance(amplifier.span / 200), wanted)) - wanted
        level -= gain * miss * (abs(miss) > amplifier.span / 200)
        # Further off, the output may be at the end of its swing, which hides how much further.
        if abs(miss) < amplifier.span / 10:
            return level
    raise PartFault(f"the output stays {miss:.3g} V from {wanted:g} V, though its loop is closed")


class Inverter:
    """An op amp in the jig's inverter, with its plus input at rest.

    Its bias current drops volts across the megohms, so the level that puts the output in its place is found.
    """

    def __init__(self, amplifier: Amplifier, *relays: str, common: float | None = None) -> None:
        self._dut, self._common = amplifier.dut, amplifier.rest if common is None else common
        self._ohms = self._dut.component("jig.inverter_feedback")
        amplifier.wire(*relays, loop="jig.inverter")
        needs_trim = amplifier.most_bias * nominal(self._ohms) > amplifier.span / 200
        if needs_trim:
            amplifier.aim_at_output()
        self._dut.source("INVERTER_IN")
        if self._common:
            # From a source of its own, since a load's current would move that which holds the load.
            amplifier.drive(self._common)
        level = 2 * self._common - amplifier.centre
        self._shift = (
            trim(amplifier, "INVERTER_IN", level, amplifier.centre, -1) - level if needs_trim else 0.0
        )

    def level_for(self, output: float, common: float | None = None) -> float:
        return 2 * (self._common if common is None else common) - output + self._shift

    def ask_for(self, output: float, common: float | None = None) -> None:
        """`common` is the level that the plus input has been moved to."""
        self._dut.force("INVERTER_IN", self.level_for(output, common))

    def settle(self, share: float = 1.0) -> None:
        """For this share of the time that the summing junction would take without the loop."""
        self._dut.wait(share * self._dut.bench.paths.settling_time("DRIVE_N", nominal(self._ohms) / 2))

    def feedback_current(self, output: float, asked: float) -> Reading:
        """What flows from an output that something else holds."""
        return (output - self.level_for(asked)) / (2 * self._ohms)


class CommonMode:
    """Both inputs of an amplifier at one level, while its output stays where it is.

    A follower's output would move too, which adds 1 / gain to the error, and ends the range at the swing. So
    an op amp is an inverter, whose error is read between its inputs. Only a buffer is left a follower.
    """

    def __init__(self, amplifier: Amplifier, *relays: str) -> None:
        self._amplifier, self._inverter = amplifier, None
        if amplifier.kind == "op_amp":
            self._inverter = Inverter(amplifier, *relays, common=amplifier.centre)
        else:
            amplifier.wire_common_mode(*relays)
        amplifier.dut.source("DRIVE_P")

    def across(self, care: Effort) -> Across:
        """The reading that `Amplifier.as_error` takes."""
        return Across("DRIVE_N" if self._inverter else "JIG_OUT", self._amplifier.error_low, care)

    def move(self, volts: float, *, allow_compliance: bool = False) -> Smu:
        source = self._amplifier.drive(volts, allow_compliance=allow_compliance)
        if self._inverter:
            self._inverter.ask_for(self._amplifier.centre, volts)
            self._inverter.settle(_HELD_SHARE)
        return source

    def error(self, care: Effort) -> Reading:
        net, low, _, expected = self.across(care)
        return self._amplifier.as_error(self._amplifier.dut.volts(net, low, care, expected=expected), care)
