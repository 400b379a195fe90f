"""How far an amplifier's inputs and output go. Each range is the `min` and `max` that `record` takes."""

from collections.abc import Callable
from functools import partial

from ..bench.dut import Across, Dut
from ..bench.handles import Smu
from ..bench.pace import Effort, Glance
from ..datasheet.entry import Entry
from ..errors import InputError, PartFault
from ..uncertainty import Beyond, Reading, magnitude, nominal, within
from .jig import MOST_OUTPUT_OHMS, Amplifier
from .loops import CommonMode, Inverter
from .search import bounds, reach_both_ways

Ends = dict[str, Reading | Beyond]

_OVERDRIVE = 2.0
# Volts, for a search; and the share of the supply to which a quick pace reads a swing.
_RESOLUTION, _SWING_SHARE = 0.02, 1 / 1500
# The signal between an in-amp's inputs while its common mode moves, in units of the error allowed.
_KEPT_UP = 3.0
_SHORT_CIRCUIT_COMPLIANCE = 0.1
# A crosspoint, and the contacts at the output and the rail.
_PATH_OHMS = 3.0
# How far from a reference pin the output is held, towards mid-supply, while that pin's range is searched.
_REFERENCE_STAND_OFF = 2.5


def swing(amplifier: Amplifier, *load: str) -> Ends:
    """Where the output stops when it is asked to go beyond each rail. `load` names the relays of a load."""
    dut, centre = amplifier.dut, amplifier.centre
    # As an inverter an op amp's inputs stay where they are, well inside their own range.
    inverter = Inverter(amplifier, *load, common=centre) if amplifier.kind == "op_amp" else None
    if inverter is None:
        amplifier.wire(*load)
    amplifier.aim_at_output()
    # A quick pace reads volts of headroom no better for taking a whole cycle.
    care: Effort = "normal" if dut.pace.verifies else Glance(amplifier.span * _SWING_SHARE)
    ends: Ends = {}
    for end, rail, outward in zip(("min", "max"), amplifier.rails, (-1, 1), strict=True):
        beyond = rail + outward * _overdrive(amplifier)
        if inverter:
            inverter.ask_for(beyond)
        elif amplifier.kind == "differential":
            # About the centre, where an instrumentation amplifier's first stage has room both ways.
            half = (beyond - amplifier.output_rest) / amplifier.gain / 2
            dut.source("DRIVE_P")
            dut.force("DRIVE_N", centre - half)
            amplifier.drive(centre + half)
        else:
            _drive_buffer(amplifier, rail)
        ends[end] = amplifier.output(care, expected=rail)
        if inverter:
            ends[end] += within(nominal(inverter.feedback_current(rail, beyond)) * MOST_OUTPUT_OHMS)
    return ends


def short_circuit_current(
    amplifier: Amplifier, direction: str, most: float = _SHORT_CIRCUIT_COMPLIANCE
) -> Reading | Beyond:
    """What the output will `source` or `sink` while it is held at mid-supply.

    It is only a bound if a rail, or the source that holds the output with `most` amperes, limits first.
    """
    if direction not in ("source", "sink"):
        raise InputError(f"a short circuit's direction is 'source' or 'sink', not {direction!r}")
    dut, mid, outward = amplifier.dut, amplifier.mid_supply, 1 if direction == "source" else -1
    asked = mid + outward * (amplifier.span / 2 - _overdrive(amplifier))
    through_feedback: Reading = 0.0
    if amplifier.kind == "op_amp":
        # Overdriven through megohms, so that diodes between the inputs pass next to nothing.
        inverter, asked = Inverter(amplifier), mid + outward * _overdrive(amplifier)
        inverter.ask_for(asked)
        through_feedback = inverter.feedback_current(mid, asked)
    else:
        amplifier.wire()
        if amplifier.kind == "buffer":
            _drive_buffer(amplifier, asked)
        else:
            if not amplifier.rest:
                dut.force("DRIVE_N", mid)
            amplifier.drive(amplifier.centre + (asked - amplifier.output_rest) / amplifier.gain)
    # Last on and first off, since an input's source rests at 0 V while its relays move.
    holder = dut.force("JIG_OUT", mid, most, allow_compliance=True)
    with dut.bench.rails_may_limit():
        amps = holder.current()
        if abs(nominal(amps)) < _SHORT_CIRCUIT_COMPLIANCE / 50:
            holder.force_voltage(mid, _SHORT_CIRCUIT_COMPLIANCE / 20, allow_compliance=True)
            amps = holder.current()
        is_limited = dut.bench.power.limited_rail() or holder.in_compliance()
    dut.release("JIG_OUT")
    amps = (through_feedback - amps) * outward
    # The path takes some of the voltage, which matters to an output that its own resistance limits.
    amps *= 1 + within(nominal(amps) * _PATH_OHMS / (amplifier.span / 2))
    return Beyond(amps, ">=") if is_limited else amps


def common_mode_range(amplifier: Amplifier, entry: Entry, limits: tuple[float, float] | None = None) -> Ends:
    """Where the error has moved by the entry's `error`. The search ends at `limits`, by default the rails."""
    dut, limits = amplifier.dut, limits or amplifier.rails
    move: Callable[..., Smu]
    error: Callable[[Effort], Reading]
    if abs(amplifier.gain) > 1:
        # Both halves of an in-amp clip alike, which gives a perfect zero. So it must keep up a small signal.
        amplifier.wire("jig.shunt")
        amplifier.aim_at_error("normal")
        dut.source("DRIVE_P")
        move, error = partial(dut.force, "DRIVE_N"), amplifier.error
        source = move(amplifier.centre)
        amps = _KEPT_UP * entry.conditions["error"] / nominal(dut.component("jig.shunt"))
        dut.force_current("DRIVE_P", amps, max(map(abs, limits)) + 1)
    else:
        common = CommonMode(amplifier)
        dut.aim(*common.across("normal")[:3])
        move, error = common.move, common.error
        source = move(amplifier.centre)
    glance = _glance(entry, abs(amplifier.gain))
    usual = nominal(error("normal" if dut.pace.verifies else glance))

    def works(volts: float) -> bool:
        move(volts, allow_compliance=True)
        return abs(nominal(error(glance)) - usual) < entry.conditions["error"] and not source.in_compliance()

    span = bounds(dut, entry)
    return reach_both_ways(dut, works, span, limits, resolution=_resolution(amplifier), setting=source.forced)


def differential_range(amplifier: Amplifier, entry: Entry, limits: tuple[float, float]) -> Ends:
    """With the minus input at rest, where the output, over the gain, is the entry's `error` short."""
    amplifier.wire()
    dut, glance, rest = amplifier.dut, _glance(entry, min(abs(amplifier.gain), 1.0)), amplifier.rest
    output = Across("JIG_OUT", amplifier.error_low, glance)
    given = Across("JIG_IN", "DRIVE_N" if rest else "GND", glance)
    dut.aim_both(output, given)
    source = amplifier.drive(rest)

    def works(volts: float) -> bool:
        amplifier.drive(rest + volts)
        out, into = dut.both_volts(
            output._replace(expected=volts * amplifier.gain), given._replace(expected=volts)
        )
        return bool(abs(nominal(out / amplifier.gain - into)) < entry.conditions["error"])

    return reach_both_ways(dut, works, bounds(dut, entry), limits, resolution=0.05, setting=source.forced)


def reference_range(amplifier: Amplifier, entry: Entry, pin: str, *relays: str) -> Ends:
    """Where the output stops following its reference `pin`. The inputs keep the output off the rails."""
    dut, rest = amplifier.dut, amplifier.rest
    amplifier.wire(*relays)
    dut.aim("JIG_OUT", pin)
    dut.source(pin)
    dut.source("DRIVE_P")
    source = dut.force(pin, rest)

    def works(volts: float) -> bool:
        stand_off = min(_REFERENCE_STAND_OFF, amplifier.span / 4) * (
            1 if volts < amplifier.mid_supply else -1
        )
        amplifier.drive(rest + stand_off / amplifier.gain)
        dut.force(pin, volts)
        if rest:
            # Two sources that are set alike differ by more than the gain leaves room for.
            stand_off = nominal(dut.volts("JIG_IN", "DRIVE_N", "coarse", expected=0.0)) * amplifier.gain
        error = dut.volts("JIG_OUT", low=pin, care=_glance(entry), expected=stand_off) - stand_off
        return bool(abs(nominal(error)) < entry.conditions["error"])

    return reach_both_ways(
        dut,
        works,
        bounds(dut, entry),
        dut.rating(pin),
        resolution=_resolution(amplifier),
        setting=source.forced,
    )


def overvoltage_range(dut: Dut, entry: Entry, pin: str) -> Ends:
    """Where a protected input starts to draw more than the entry's `current`."""
    most = entry.conditions["current"]
    source = dut.force(pin, 0.0, most, allow_compliance=True)

    def works(volts: float) -> bool:
        source.force_voltage(volts, most, allow_compliance=True)
        return not source.in_compliance()

    ends = reach_both_ways(
        dut, works, bounds(dut, entry), dut.rating(pin), resolution=0.1, setting=source.forced
    )
    source.force_voltage(1.0, most, allow_compliance=True)
    if nominal(magnitude(source.current("coarse"))) > most / 100:
        raise PartFault(f"{pin} leaks after the overvoltage")
    return ends


def _glance(entry: Entry, gain: float = 1.0) -> Glance:
    """Good to a tenth of the entry's `error`."""
    return Glance(entry.conditions["error"] * gain / 10)


def _overdrive(amplifier: Amplifier) -> float:
    return min(_OVERDRIVE, amplifier.span / 4)


def _resolution(amplifier: Amplifier) -> float:
    return min(_RESOLUTION, amplifier.span / 500)


def _drive_buffer(amplifier: Amplifier, volts: float) -> None:
    # Its input may be another amplifier's output, which pushes back near the rails.
    amplifier.drive(volts, allow_compliance=True)
