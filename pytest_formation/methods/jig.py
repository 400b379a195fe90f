"""One amplifier of a part, as it sits in the load board's `amplifier_jig`."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..bench.dut import Dut
from ..bench.handles import Smu
from ..bench.pace import Effort
from ..loadboard.file import at_socket
from ..uncertainty import Reading, magnitude, nominal, scatter

# The peaks from 0.1 to 10 Hz are 6.6 times the rms value, and one cycle lets through nearly twice as much.
_PEAK_TO_ONE_CYCLE = 3.5
# Inputs may rest on ground if each rail is this far from it, or a quarter of the supply.
_ROOM_ABOUT_GROUND = 2.5
# The nets that stand for ground in the circuits of these relays.
_RETURNS = {
    "jig.inverter": ("INVERTER_IN",),
    "jig.load_2k": ("LOAD_RETURN",),
    "sweep.bridge": ("DRIVE_N",),
}
# The most open-loop output resistance that an ordinary amplifier has.
MOST_OUTPUT_OHMS = 300.0
# The least that a generator gives, peak to peak, and what its DC level may be off by.
LEAST_GENERATOR_VOLTS = 2e-3
_GENERATOR_OFFSET, _GENERATOR_SHARE = 2e-3, 0.01
# Far too fast for a meter to follow.
_TRIM_HERTZ = 100e3


class Series(NamedTuple):
    """A resistor, the relay that puts it in, and the net behind it."""

    relay: str
    resistor: str
    net: str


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
    # Peak-to-peak at its input, from 0.1 to 10 Hz. A single sample cannot show it.
    noise: float = field(default=2e-6, repr=False)
    # From its tied inputs to ground. A low one turns unequal contacts into an error.
    common_mode_ohms: float = field(default=math.inf, repr=False)
    # Relays that a board may have at the socket, from the output to a probe and to the preamplifier.
    probe: tuple[str, ...] = field(default=(), repr=False)
    preamp: str = field(default="jig.preamp", repr=False)
    # The pin that a differential amplifier's output follows. It rests where the inputs do.
    reference: str = field(default="", repr=False)
    # The share by which a differential amplifier's gain may miss `gain`, which refers errors to the input.
    gain_tolerance: float = field(default=0.01, repr=False)
    # The most bias current that a good op amp has. Unless it is small, an inverter's output is trimmed.
    most_bias: float = field(default=math.inf, repr=False)
    # Where the inputs rest, if not at `rest`'s own choice.
    rest_volts: float | None = field(default=None, repr=False)

    @property
    def series(self) -> Series:
        """10 MΩ for the plus input: the board's own at the socket if it has one, or else the jig's."""
        board = self.dut.board
        pins = [b for name in self.relays for a, b in board.relay(name).joins if a == "JIG_P"]
        for pair in ((pin, at_socket(pin)) for pin in pins):
            for name, resistor in board.file.resistors.items():
                if resistor.nets == pair:
                    return Series(
                        next(r.name for r in board.relays.values() if pair in r.opens), name, pair[1]
                    )
        return Series("jig.p_10meg", "jig.p_10meg", "JIG_P")

    @property
    def rails(self) -> tuple[float, float]:
        """The lowest and the highest supply."""
        rails = self.dut.rails
        volts = [0.0, *(rails[pin] for pin in self.supplies or rails)]
        return min(volts), max(volts)

    @property
    def mid_supply(self) -> float:
        return sum(self.rails) / 2

    @property
    def real_gain(self) -> Reading:
        tolerance = self.gain_tolerance * (self.kind == "differential")
        return self.gain * (1 + self.dut.bench.errors.within((self, "gain"), tolerance))

    @property
    def span(self) -> float:
        low, high = self.rails
        return high - low

    @property
    def rest(self) -> float:
        """The level of inputs with no signal: ground if that is well inside the supply, or the middle."""
        if self.rest_volts is not None:
            return self.rest_volts
        low, high = self.rails
        return 0.0 if min(-low, high) >= min(_ROOM_ABOUT_GROUND, self.span / 4) else self.mid_supply

    @property
    def centre(self) -> float:
        """The level about which its inputs and its output are swung."""
        return self.rest or self.mid_supply

    @property
    def output_rest(self) -> float:
        """Where the output is while the inputs rest."""
        return self.rest if self.kind != "differential" or self.reference else 0.0

    def wire(self, *more: str, loop: str = "jig.follower") -> None:
        """Start afresh, with the inputs at `rest`."""
        relays = [*self.relays, *more, *([loop] if self.kind == "op_amp" else [])]
        self.dut.reset()
        self.dut.close(*relays)
        if self.rest:
            nets = ["DRIVE_P", *(net for relay in relays for net in _RETURNS.get(relay, ()))]
            if self.kind == "differential":
                nets += filter(None, ["DRIVE_N", self.reference])
            # A tied input must go where the other is driven.
            nets = [net for net in nets if net != "DRIVE_N" or "jig.tie_inputs" not in relays]
            self.dut.close(*["jig.blocking"] * ("jig.gain_100" in relays))
            if "sweep.bridge" in relays:
                # A source of its own, which trims the output.
                self.dut.force("LOAD_RETURN", self.rest)
            self.dut.hold(self.rest, *dict.fromkeys(nets))

    def wire_common_mode(self, *more: str) -> None:
        """So that `drive` moves both inputs. An op amp's output moves with them; see `CommonMode`."""
        self.wire(*more, *(["jig.tie_inputs"] if self.kind == "differential" else []))

    def generator_rest(self, net: str = "DRIVE_P", gain: float | None = None) -> float:
        """Joins the generator to an input, and gives the level of it that matches the other input.

        At a high gain, the generator's own millivolts of offset would take the output to a rail.
        """
        dut, rest, generator = self.dut, self.rest, self.dut.generator()
        dut.connect(generator, net)
        size = abs(gain or (self.gain if self.kind == "differential" else 0.0))
        if size * (_GENERATOR_OFFSET + _GENERATOR_SHARE * abs(rest)) < self.span / 50:
            return rest
        generator.sine(_TRIM_HERTZ, LEAST_GENERATOR_VOLTS, rest)
        meter = dut.aim(net, "DRIVE_N" if net == "DRIVE_P" else "DRIVE_P")
        miss = nominal(meter.voltage(expected=0.0))
        dut.disconnect(meter)
        return round(rest - miss, 4)

    def aim_at_output(self, care: Effort = "normal") -> None:
        self.dut.aim("JIG_OUT", care=care)

    def aim_at_error(self, care: Effort = "fine") -> None:
        self.dut.aim("JIG_OUT", self.error_low, care)

    def drive(self, volts: float, *, allow_compliance: bool = False) -> Smu:
        return self.dut.force("DRIVE_P", volts, allow_compliance=allow_compliance)

    def input(self, care: Effort = "normal", expected: float | None = None) -> Reading:
        return self.dut.volts("JIG_IN", care=care, expected=expected)

    def output(self, care: Effort = "normal", expected: float | None = None) -> Reading:
        return self.dut.volts("JIG_OUT", care=care, expected=expected)

    def error(self, care: Effort = "fine", *, expected: float = 0.0) -> Reading:
        """How far the output is from ideal with no differential input, referred to the input."""
        reach = min(expected * abs(self.gain), self.dut.bench.span(0.0))
        return self.as_error(self.dut.volts("JIG_OUT", self.error_low, care, expected=reach), care)

    @property
    def error_low(self) -> str:
        """The net that the output is read against."""
        return "JIG_IN" if self.kind != "differential" else self.reference if self.output_rest else "GND"

    def as_error(self, volts: Reading, care: Effort) -> Reading:
        """From a reading of the output against `error_low`."""
        if self.kind == "differential":
            paths, holder = self.dut.bench.paths, self.dut.holder
            volts = volts / magnitude(self.real_gain) + paths.offset_between("JIG_P", "JIG_N")
            # Each input has a crosspoint of its own to the source that holds it.
            volts += paths.offset_at(holder.port) if holder else 0.0
        return volts + self.unseen_noise(care)

    def unseen_noise(self, care: Effort) -> Reading:
        """At the input, in a reading of one sample."""
        is_single = self.dut.pace.aperture(care, self.dut.bench.paths.hum_volts).samples == 1
        return scatter(self.noise / _PEAK_TO_ONE_CYCLE * is_single)
