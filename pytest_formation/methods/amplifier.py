"""An amplifier's DC errors. Results are in SI units, referred to the input unless they say otherwise."""

from collections.abc import Callable, Mapping, Sequence

from uncertainties import umath

from ..bench.dut import Across, Dut
from ..bench.pace import Glance
from ..drivers.roles import Aperture
from ..errors import InputError, PartFault
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, expanded, magnitude, mean_of, nominal, within
from .jig import Amplifier
from .loops import CommonMode, Inverter

# For a change of microvolts.
LONG_APERTURE = Aperture(100, 8)
_REVERSAL, _REVERSALS, _SHARED_READINGS = Aperture(10), 16, 1.6
# Of a ratio. On the side of less rejection this is 2.3 dB, and on the other 3.
_MOST_DOUBT = 0.3
# What a floating meter reads of its own common mode: 140 dB at DC.
_METER_LEAKAGE = 1e-7
_REFERENCE_PEAK, _CROSSPOINT_OHMS = 4.0, 1.5
# A loaded gain may be in proportion to the load, with its tolerance, contacts and the feedback.
_LOAD_DOUBT = 0.003
# Below 80 dB, a gain may be no more than an output that clips.
_SUSPECT_GAIN_ERROR = 1e-4
_NONLINEARITY_POINTS = 9
# Enough for the whole of a square term's bow, and 97% of a cubic one's, as nine are.
_FEWEST_NONLINEARITY_POINTS = 5


def offset(amplifier: Amplifier) -> Reading:
    """The error with the inputs at rest."""
    amplifier.wire()
    return amplifier.error()


def output_offset(amplifier: Amplifier) -> Reading:
    return offset(amplifier) * abs(amplifier.gain)


def gain(amplifier: Amplifier, peak: float) -> Reading:
    """Its size, between two inputs `peak` either side of the minus one; for a buffer, of mid-supply."""
    amplifier.wire()
    centre = amplifier.rest if amplifier.kind == "differential" else amplifier.centre
    # Against the nets that rest, where those are not ground.
    is_lifted = amplifier.kind == "differential" and bool(centre)
    top = peak if is_lifted else abs(centre) + peak
    output = Across("JIG_OUT", amplifier.error_low if is_lifted else "GND", "fine", top * abs(amplifier.gain))
    given = Across("JIG_IN", "DRIVE_N" if is_lifted else "GND", "fine", top)
    amplifier.dut.aim_both(output, given)
    outputs, inputs = [], []
    for level in (centre - peak, centre + peak):
        amplifier.drive(level)
        out, into = amplifier.dut.both_volts(output, given)
        outputs.append(out + amplifier.unseen_noise("fine") * amplifier.gain)
        inputs.append(into)
    sign = 1 if amplifier.gain > 0 else -1
    return sign * (outputs[1] - outputs[0]) / _moved(inputs, 2 * peak, "input")


def gain_error(amplifier: Amplifier, measured_gain: Reading) -> Reading:
    return measured_gain / abs(amplifier.gain) - 1


def level_shift(amplifier: Amplifier, relay: str) -> Reading:
    """How far the output moves when `relay` joins a reference pin to its voltage."""
    amplifier.wire()
    unshifted = amplifier.output(expected=amplifier.output_rest)
    amplifier.dut.close(relay)
    return amplifier.output(expected=amplifier.output_rest) - unshifted


def level_shift_scale(amplifier: Amplifier, pin: str) -> Reading:
    """The gain from a reference pin to the output."""
    amplifier.wire()
    amplifier.aim_at_output()
    rest, peak = amplifier.rest, min(_REFERENCE_PEAK, amplifier.span / 4)
    (low_in, low_out), (high_in, high_out) = (
        (amplifier.dut.force(pin, volts).forced(), amplifier.output(expected=amplifier.output_rest))
        for volts in (rest - peak, rest + peak)
    )
    return (high_out - low_out) / (high_in - low_in)


def nonlinearity(
    amplifier: Amplifier, peak: float, drive: Callable[[float], Reading], null_gain: float
) -> Reading:
    """The greatest departure from the line through the ends, as a fraction of the output's span.

    The board's bridge cancels the signal, and the source's noise with it, so that a meter across NULL_P and
    NULL_N sees only the error times `null_gain`. `drive` sets the input that gives an output voltage, and
    returns that voltage with the sources' errors: a bridge that is a little off balance passes them on.
    """
    dut = amplifier.dut
    last = (_NONLINEARITY_POINTS if dut.pace.explore else _FEWEST_NONLINEARITY_POINTS) - 1
    levels = [peak * (2 * index / last - 1) for index in range(last + 1)]
    given, errors, outputs = [], [], []
    null, output = (
        Across("NULL_P", "NULL_N", "fine"),
        Across("JIG_OUT", care=Glance(peak / 20), expected=abs(amplifier.output_rest) + peak),
    )
    dut.aim_both(null, output)
    for level in levels:
        given.append(drive(level))
        error, volts = dut.both_volts(null, output)
        outputs.append(volts)
        errors.append(error / null_gain + amplifier.unseen_noise("fine") * amplifier.gain)
    _moved([outputs[0], outputs[-1]], 2 * peak, "output")
    slope = (errors[-1] - errors[0]) / (given[-1] - given[0])
    points = zip(given, errors, strict=True)
    bows = [(error - errors[0] - slope * (volts - given[0])) / (2 * peak) for volts, error in points]
    curve = {"error": (levels, [nominal(bow) * 1e6 for bow in bows])}
    dut.traces.append(Trace("Nonlinearity", "Output / V", "Error / ppm", curve))
    return max(bows, key=lambda bow: abs(nominal(bow)))


def common_mode_gain(amplifier: Amplifier, span: float) -> Reading:
    """The change of the error for each volt of common mode, over `span` about mid-supply."""
    common = CommonMode(amplifier)
    levels = (amplifier.centre - span / 2, amplifier.centre + span / 2)
    given = Across("JIG_IN", care=Glance(span / 100), expected=max(map(abs, levels)))
    amplifier.dut.aim_both(error := common.across("fine"), given)

    def read(which: int) -> tuple[Reading, Reading]:
        common.move(levels[which])
        volts, level = amplifier.dut.both_volts(error, given)
        return level, amplifier.as_error(volts, "fine")

    inputs, change = _error_between(amplifier.dut, read)
    ratio = change / _moved(inputs, span, "common mode")
    if amplifier.kind != "differential":
        return ratio + within(_METER_LEAKAGE)
    # Each input draws half of the common mode's current through contacts of its own.
    ohms = amplifier.dut.bench.paths.ohms_spread("JIG_P")
    if amplifier.reference:
        # One half leaves through the reference pin, whose drop the output follows.
        path = _CROSSPOINT_OHMS if amplifier.rest else amplifier.dut.board.file.contacts.ohms
        ohms += within(path / amplifier.gain)
    return ratio + ohms / (2 * amplifier.common_mode_ohms)


def output_common_mode_gain(amplifier: Amplifier, span: float) -> Reading:
    return common_mode_gain(amplifier, span) * abs(amplifier.gain)


def cmrr(amplifier: Amplifier, span: float) -> Reading | Beyond:
    return rejection(common_mode_gain(amplifier, span))


def supply_gain(amplifier: Amplifier, span: float, rails: tuple[str, str]) -> Reading:
    """The change of the error for each volt, as the (negative, positive) `rails` close in by `span`.

    A negative `span` takes them apart. On one supply only the positive rail moves, and the inputs and the
    output keep to the middle, or the common-mode rejection and the gain would be measured too.
    """
    dut, (negative, positive) = amplifier.dut, rails
    if not span < amplifier.span:
        raise InputError(
            f"a supply of {amplifier.span:g} V cannot close in by {span:g} V; a negative span widens it"
        )
    amplifier.wire()
    amplifier.aim_at_error()
    usual = dut.rails
    lift = span / 2 if usual.get(negative, 0.0) < 0 else 0.0
    narrow = {positive: usual[positive] - span + lift} | ({negative: usual[negative] + lift} if lift else {})

    def read(which: int) -> tuple[Reading, Reading]:
        _move_supply(amplifier, {pin: usual[pin] for pin in narrow} if which else narrow)
        bottom = dut.rail_voltage(negative) if negative in usual else 0.0
        return dut.rail_voltage(positive) - bottom, amplifier.error()

    spans, change = _error_between(dut, read)
    ratio = change / (spans[1] - spans[0])
    return ratio + within(_METER_LEAKAGE / 2) if dut.holder else ratio


def psrr(amplifier: Amplifier, span: float, rails: tuple[str, str]) -> Reading | Beyond:
    return rejection(supply_gain(amplifier, span, rails))


def open_loop_gain(amplifier: Amplifier, peak: float, *load: str) -> Reading | Beyond:
    """In dB: the output's swing of ±`peak` over the microvolts that it takes between the inputs."""
    dut, centre = amplifier.dut, amplifier.centre
    inverter = Inverter(amplifier, *load, "jig.sense_apart", "jig.null")
    junction = Across("JIG_IN", care=_REVERSAL)
    output = Across("JIG_OUT", care=Glance(peak / 100), expected=abs(centre) + peak)
    dut.aim_both(junction, output)
    errors, outputs = [], []
    for turn in range(_REVERSALS + 2):
        inverter.ask_for(centre - peak * (-1) ** turn)
        inverter.settle()
        error, volts = dut.both_volts(junction, output)
        errors.append(error / dut.component("jig.null"))
        outputs.append(volts)
    change = _mean_change(errors) * (1 + within(_LOAD_DOUBT * bool(load)))
    ratio = change / _moved(outputs, 2 * peak, "output")
    if abs(nominal(ratio)) > _SUSPECT_GAIN_ERROR:
        # A part that is merely poor needs as much for each volt of a smaller swing.
        halves = []
        for level in (centre - peak / 2, centre + peak / 2):
            inverter.ask_for(level)
            inverter.settle()
            halves.append(nominal(dut.both_volts(junction, output)[0] / dut.component("jig.null")))
        if abs(halves[1] - halves[0]) < abs(nominal(change)) / 20:
            raise PartFault(
                f"the output comes to the end of its swing between {centre - peak:g} V and "
                f"{centre + peak:g} V"
            )
    return rejection(ratio)


def rejection(ratio: Reading) -> Reading | Beyond:
    """A small ratio in dB. One that is uncertain by more than 3 dB gives only a lower bound."""
    ratio = magnitude(ratio)
    if nominal(ratio) * _MOST_DOUBT <= expanded(ratio):
        return Beyond(-20 * umath.log10(nominal(ratio) + expanded(ratio)), ">=")
    return -20 * umath.log10(ratio)


def _move_supply(amplifier: Amplifier, rails: Mapping[str, float]) -> None:
    """Inputs that rest at mid-supply go with it, and are inside it at every step."""
    dut = amplifier.dut
    holder = dut.holder if amplifier.rest_volts is None else None
    moves = [volts - dut.rails[pin] for pin, volts in rails.items()]
    middle = amplifier.rest + sum(moves) / 2
    if holder and moves[0] < 0:
        holder.force_voltage(middle)
    dut.set_rails(**rails)
    if holder:
        holder.force_voltage(middle)


def _error_between(dut: Dut, read: Callable[[int], tuple[Reading, Reading]]) -> tuple[list[Reading], Reading]:
    """`read(0)` and `read(1)` give a stimulus and the error. Gives the two stimuli, and the error's change.

    Characterization goes back and forth, if one pair of readings would give only a bound.
    """
    stimuli, errors = map(list, zip(read(0), read(1), strict=True))
    change = errors[1] - errors[0]
    if dut.pace.explore and isinstance(rejection(change), Beyond):
        change = -_mean_change([*errors, *(read(turn % 2)[1] for turn in range(_REVERSALS))])
    return stimuli, change


def _mean_change(errors: Sequence[Reading]) -> Reading:
    """Even readings less odd ones. Each is set against its neighbours' mean, which takes out a drift."""
    changes = [
        (errors[turn] - (errors[turn - 1] + errors[turn + 1]) / 2) * (-1) ** turn
        for turn in range(1, len(errors) - 1)
    ]
    noise = mean_of([nominal(each) for each in changes])
    # Neighbouring changes share readings, so their scatter understates that of their mean.
    return sum(changes) / len(changes) + (noise - nominal(noise)) * _SHARED_READINGS


def _moved(readings: list[Reading], wanted: float, what: str) -> Reading:
    """A stimulus that never arrived would make any error look perfect."""
    change = readings[1] - readings[0]
    if not 0.7 * wanted < nominal(change) < 1.4 * wanted:
        raise PartFault(f"the {what} moved by {nominal(change):.3g} V, not by {wanted:g} V")
    return change
