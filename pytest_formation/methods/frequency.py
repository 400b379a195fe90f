"""Bandwidth and output impedance."""

import math

from uncertainties import umath

from ..drivers.roles import Capture
from ..errors import PartFault
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, expanded, nominal, within
from .capture import unclipped
from .jig import MOST_OUTPUT_OHMS, Amplifier
from .preamp import WIDE_PREAMP, centred, charge_preamp, preamp_power_gain
from .samples import sine_amplitude
from .sine import CYCLES, sine_gain

_FASTEST_HERTZ = 20e6
# Of the gain. It leaves room above 0.707 for the error of the gain itself and for the jig's strays.
_CLEAR_OF_CORNER = 0.78
_MOST_TRIES, _NEAR_CORNER = 12, 0.04
# The output charges the blocking capacitor from its rail, until the loop closes at half of that.
_BLOCKING_TIME_CONSTANTS = 3
# How well two channels of one scope, and the two probes, match near a part's corner frequency.
_CHANNEL_MATCH = 0.005
_GENERATOR_OHMS = 50.0
# Through the 2 kΩ load this makes ±0.73 mA, which even a weak output can take.
_IMPEDANCE_VOLTS = 3.0


def bandwidth(
    amplifier: Amplifier, near: float, output_volts: float = 0.04, *, enough: float = 0.0
) -> Reading | Beyond:
    """Where the gain is 3 dB below that at a hundredth of `near`. The signal must be too small to slew.

    In production, a gain that still holds at `enough` hertz gives that as a bound, from one capture.
    """
    amplifier.wire(*amplifier.probe)
    if _holds_at(amplifier, enough, output_volts, amplifier.gain):
        return Beyond(enough, ">=")
    corner = _corner(amplifier, near / 100, near, output_volts, amplifier.gain)
    return corner * (1 + _loading(amplifier, corner, is_probed=bool(amplifier.probe)))


def gain_bandwidth(amplifier: Amplifier, near: float, *, enough: float = 0.0) -> Reading | Beyond:
    """The bandwidth of an op amp at a gain of 100, times that gain."""
    dut = amplifier.dut
    amplifier.wire(loop="jig.gain_100")
    feedback, ground = dut.component("jig.gain_feedback"), dut.component("jig.gain_ground")
    gain = 1 + feedback / ground
    near, blocked_below = near / nominal(gain), 0.0
    if amplifier.rest:
        farads = dut.component("jig.blocking")
        dut.wait(_BLOCKING_TIME_CONSTANTS * nominal(feedback * farads))
        blocked_below = 1 / (2 * math.pi * ground * farads)
    if _holds_at(amplifier, enough / nominal(gain), 1.0, nominal(gain)):
        return Beyond(enough, ">=")
    # Between two corners, the gain is whole at their geometric mean.
    flat_hertz = float(f"{math.sqrt(nominal(blocked_below) * near):.3g}") or near / 100
    corner = _corner(amplifier, flat_hertz, near, 1.0, nominal(gain))
    corner /= 1 + blocked_below / corner
    # Strays across the two resistors add to the loop's time constant, and take from it.
    lead = feedback * dut.stray_farads("JIG_N", "JIG_OUT") - ground * dut.stray_farads("JIG_N")
    return corner / (1 - 2 * math.pi * corner * lead) * gain * (1 + _loading(amplifier, corner))


def output_impedance(amplifier: Amplifier, hertz: float, near: float) -> Reading:
    """The volts that a sine of current, pushed into a follower's output, leaves there."""
    dut = amplifier.dut
    # Against the input, where that has the noise of the source that holds it.
    amplifier.wire(amplifier.preamp, *["jig.preamp_less_input"] * bool(amplifier.rest))
    dut.close("jig.load_2k")
    generator, scope = dut.generator(), dut.scope()
    dut.connect(generator, "LOAD_RETURN")
    dut.connect(scope, WIDE_PREAMP.output)
    generator.sine(hertz, _IMPEDANCE_VOLTS, amplifier.output_rest)
    charge_preamp(dut)
    amps = generator.amplitude() / 2 / (dut.component("jig.load_2k") + _GENERATOR_OHMS)
    gain = dut.component(WIDE_PREAMP.name) * math.sqrt(preamp_power_gain(dut, WIDE_PREAMP, hertz))
    peak = 1.6 * near * nominal(amps * gain)
    window = centred(dut, peak)
    capture = Capture({scope.number: window}, CYCLES / hertz, points=4000, high_resolution=True)
    ohms = sine_amplitude(unclipped(dut, capture)[scope.number], hertz) / gain / amps
    if amplifier.kind == "op_amp" or amplifier.preamp != "jig.preamp":
        return ohms
    # Outside the feedback, the contact that carries the current is read too.
    return ohms - dut.board.file.contacts.ohms * (1 + within(1.0)) / 2


def _loading(amplifier: Amplifier, hertz: Reading, *, is_probed: bool = False) -> Reading:
    """The share by which the jig's capacitance may move a corner, against an unknown output resistance."""
    dut = amplifier.dut
    # A follower at the socket leaves only the contact that it opens between the pin and the board.
    farads = dut.board.file.contacts.open_farads[1] if is_probed else nominal(dut.stray_farads("JIG_OUT"))
    return within(2 * math.pi * nominal(hertz) * MOST_OUTPUT_OHMS * farads)


def _holds_at(amplifier: Amplifier, hertz: float, output_volts: float, gain: float) -> bool:
    if not hertz or amplifier.dut.pace.explore:
        return False
    share = sine_gain(amplifier, hertz, output_volts, gain) / abs(gain)
    return _CLEAR_OF_CORNER < nominal(share) - expanded(share) < 1 / _CLEAR_OF_CORNER


def _corner(
    amplifier: Amplifier, flat_hertz: float, near: float, output_volts: float, gain: float
) -> Reading:
    flat = sine_gain(amplifier, flat_hertz, output_volts, gain)
    if not 0.5 < nominal(flat) / abs(gain) < 2:
        raise PartFault(f"the gain is {nominal(flat):.3g}, not {abs(gain):g}")
    # The power ratio that is lost at each frequency. The corner is where that is 2.
    hertz, losses = near, {flat_hertz: 1.0}
    for _ in range(_MOST_TRIES):
        loss = (flat / sine_gain(amplifier, hertz, output_volts, gain) * (1 + within(_CHANNEL_MATCH))) ** 2
        losses[hertz] = nominal(loss)
        if abs(nominal(loss) - 2) < _NEAR_CORNER + expanded(loss):
            curve = {"gain": (sorted(losses), [-10 * math.log10(losses[each]) for each in sorted(losses)])}
            amplifier.dut.traces.append(Trace("Gain", "Frequency / Hz", "Gain / dB", curve, log_x=True))
            # Exact for one pole. A steeper fall has less far to go.
            corner = hertz / umath.sqrt(loss - 1)
            return corner + within((nominal(corner) - hertz) / 2)
        if (hertz := min(float(f"{_next_try(losses):.4g}"), _FASTEST_HERTZ)) in losses:
            break
    raise PartFault(f"the gain has no -3 dB point below {_FASTEST_HERTZ / 1e6:g} MHz")


def _next_try(losses: dict[float, float]) -> float:
    """As one pole would fall, until two tries show how steeply the gain does, as after a peak."""
    above = min((hertz for hertz, loss in losses.items() if loss > 2), default=math.inf)
    below = max(hertz for hertz in losses if hertz < above)
    falling = sorted(
        (hertz for hertz in losses if losses[hertz] > 1.1), key=lambda each: abs(math.log(losses[each] - 1))
    )
    guess = 3 * below
    if falling:
        logs = [(math.log(hertz), math.log(losses[hertz] - 1)) for hertz in falling[:2]]
        steepness = (logs[1][1] - logs[0][1]) / (logs[1][0] - logs[0][0]) if logs[1:] else 2.0
        guess = falling[0] * math.exp(-logs[0][1] / max(steepness, 1.0))
    return guess if below < guess < above else math.sqrt(below * above) if above < math.inf else 3 * below
