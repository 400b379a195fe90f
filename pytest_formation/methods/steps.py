"""Responses to a step: slew rate, ringing into a capacitor, delays and edges."""

import math

import numpy as np
from uncertainties import umath

from ..bench.dut import Dut
from ..datasheet.entry import Entry
from ..drivers.roles import Window
from ..drivers.waveform import Waveform
from ..errors import PartFault
from ..uncertainty import Beyond, Reading, expanded, magnitude, nominal, scatter, within
from .capture import LEAST_STEP, plot, pulse_response
from .jig import Amplifier
from .samples import Slope, crossing, level, straight_slope

_LOADS = ("jig.c_470p", "jig.c_1n", "jig.c_2n2", "jig.c_4n7")
# Small enough that no amplifier slews or limits its current.
_SMALL_STEP = 0.03
# Of an overshoot: what the shape of the step's edge and the fit to the peak leave uncertain.
_PEAK_ROUNDING = 0.015
# Seconds by which the probes and cables of the two channels may differ.
_SKEW = 3e-9
# Of a slew rate. Vendors' models of fast op amps lose up to 6% in the jig's follower.
_FEEDBACK_SHARE = 0.1
# A pulse is made longer until the output gets there, and shorter until an edge fills enough of it.
_MOST_WIDTHS, _LEAST_EDGE_SHARE, _SHORTEST_PULSE = 5, 0.03, 200e-9


def slew_rate(amplifier: Amplifier, step: float, near: float) -> Reading:
    """The slower of the two edges of an output step, fitted from 25% to 75%.

    The step rises from rest, or is centred on mid-supply where that would take it near the rail.
    """
    dut, start = amplifier.dut, amplifier.output_rest
    if start + step > amplifier.rails[1] - amplifier.span / 5:
        start = amplifier.mid_supply - step / 2
    amplifier.wire(loop="jig.follower_2k")
    low = amplifier.generator_rest() + (start - amplifier.output_rest) / amplifier.gain
    high, width, trigger = low + step / amplifier.gain, 2.5 * step / near, None
    if abs(high - low) < LEAST_STEP:
        start, trigger = 0.0, 0.06 * step
    window = Window(start - 0.15 * step, start + 1.15 * step, ac_coupled=trigger is not None)
    for _ in range(_MOST_WIDTHS):
        out, into = pulse_response(dut, low, high, width, 2.2 * width, window, trigger)
        base, top = level(out, out.start, -0.05 * width), level(out, 0.85 * width, 0.95 * width)
        if top - base < 0.9 * step:
            width *= 5
            continue
        rising = [nominal(crossing(out, base + part * step, "rising")) for part in (0.25, 0.75)]
        falling = [nominal(crossing(out, base + part * step, "falling", width)) for part in (0.75, 0.25)]
        edge = max(rising, falling, key=lambda times: times[1] - times[0])
        if edge[1] - edge[0] > _LEAST_EDGE_SHARE * width or width <= _SHORTEST_PULSE:
            plot(dut, "Large step", {"output": out, "input": into})
            return magnitude(straight_slope(out, *edge)) * (1 + _feedback_doubt(amplifier, edge[1] - edge[0]))
        width = max(width / 10, _SHORTEST_PULSE)
    raise PartFault(f"the output moved by {top - base:.3g} V, not by {step:g} V")


def load_capacitance(amplifier: Amplifier, entry: Entry) -> Reading | Beyond:
    """The load at which a small step overshoots by the entry's `overshoot`.

    The jig's capacitors are tried in turn, and its strays count as load too. Between two of them
    1/damping² is linear in the load.
    """
    dut = amplifier.dut
    allowed = _ringing(entry.conditions["overshoot"])
    loads = [(name, dut.component(name)) for name in _LOADS]
    start = next(
        index for index, (_, farads) in enumerate(loads) if nominal(farads) >= 0.999 * entry.expected
    )
    points = {start: _ringing_into(amplifier, *loads[start])}
    stray = dut.stray_farads("JIG_OUT")
    step = 1 if nominal(points[start]) <= nominal(allowed) else -1
    if step == 1 and not dut.pace.explore:
        # Ringing that is in doubt by a share puts the load in doubt by about as much.
        return Beyond(loads[start][1] * nominal(points[start]) / points[start] + stray, ">=")
    for index in range(start + step, len(loads) if step == 1 else -1, step):
        points[index] = _ringing_into(amplifier, *loads[index])
        if (nominal(points[index]) <= nominal(allowed)) != (step == 1):
            (near, at_near), (far, at_far) = ((loads[i][1], points[i]) for i in (index - step, index))
            return stray + near + (far - near) * (allowed - at_near) / (at_far - at_near)
    return Beyond(loads[-1][1] + stray, ">=") if step == 1 else Beyond(loads[0][1] + stray, "<=")


def delay(
    dut: Dut,
    rest: float,
    active: float,
    near: float,
    output: Window,
    *,
    moved: float | None = None,
    from_output_level: bool = False,
) -> Reading:
    """From a step on the jig's input to its output's answer, as the jig is wired now.

    The output has answered half way through its change, or once it has `moved` so many volts. Time starts
    half way up the input's step, or `from_output_level`, where the input passes the resting output.
    """
    duration = 6 * near
    out, into = pulse_response(dut, rest, active, 10 * duration, duration, output)
    plot(dut, "Response", {"output": out, "input": into})
    before, after = _ends(out)
    if abs(after - before) < max(0.1 * (output.high - output.low), moved or 0.0):
        raise PartFault(f"the output moved by only {abs(after - before):.3g} V")
    half_way = (before + after) / 2
    answered = half_way if moved is None else before + math.copysign(1, after - before) * moved / out.gain
    if moved is not None:
        # Open contacts pass some of the step straight to the output, and the trace shows how much.
        share = dut.stray_farads("DRIVE_P", "JIG_OUT") / dut.stray_farads("JIG_OUT")
        edge = nominal(crossing(into, sum(_ends(into)) / 2, _slope(active - rest)))
        kick = float(np.abs(out.volts[np.abs(out.times - edge) < 0.1 * near] - before).max())
        answered += within(min((nominal(share) + expanded(share)) * abs(active - rest), kick))
    start = sum(_ends(into)) / 2
    if from_output_level:
        start = (before * out.gain + out.offset - into.offset) / into.gain
    arrival = crossing(out, answered, _slope(after - before))
    seconds = arrival - crossing(into, start, _slope(active - rest)) + within(_SKEW)
    if moved is None and nominal(seconds) > 2 * near:
        # So late an answer has not settled by the end of the capture, which makes half way too early.
        return delay(dut, rest, active, nominal(seconds), output, from_output_level=from_output_level)
    return seconds


def edge_time(dut: Dut, rest: float, active: float, duration: float, output: Window) -> Reading:
    """From 10% to 90% of the edge with which the jig's output answers a step, less the scope's own."""
    out, _ = pulse_response(dut, rest, active, 10 * duration, duration, output)
    plot(dut, "Edge", {"output": out})
    before, after = _ends(out)
    if abs(after - before) < 0.1 * (output.high - output.low):
        raise PartFault(f"the output moved by only {abs(after - before):.3g} V")
    early, late = (
        crossing(out, before + part * (after - before), _slope(after - before)) for part in (0.1, 0.9)
    )
    return umath.sqrt((late - early) ** 2 - min(0.35 / out.bandwidth, 0.9 * nominal(late - early)) ** 2)


def _feedback_doubt(amplifier: Amplifier, seconds: float) -> Reading:
    """The share by which the lag of an op amp's feedback may bend an edge that is not much slower than it."""
    dut = amplifier.dut
    lag = nominal(dut.component("jig.load_2k") * dut.stray_farads("JIG_N")) * (amplifier.kind == "op_amp")
    return within(min(lag / seconds, 1.0) * _FEEDBACK_SHARE)


def _ends(wave: Waveform) -> tuple[float, float]:
    """The level at the start of a capture, and at its end."""
    first, last = wave.start, float(wave.times[-1])
    return level(wave, first, first + 0.04 * (last - first)), level(wave, last - 0.15 * (last - first), last)


def _slope(change: float) -> Slope:
    return "rising" if change > 0 else "falling"


def _ringing_into(amplifier: Amplifier, relay: str, farads: Reading) -> Reading:
    """Less the damping of the contacts that lie between the output and the capacitor."""
    overshoot, at_peak = _overshoot(amplifier, relay, farads)
    damping = _ringing(overshoot) ** -0.5
    # The capacitor's own, and the amplifier's unless the feedback is taken behind that.
    ohms = amplifier.dut.bench.paths.series_ohms(relay, 1 if amplifier.kind == "op_amp" else 2)
    added = ohms * farads * math.pi / at_peak / 2 if at_peak > 0 else 0.0
    return (damping - added) ** -2 if nominal(added) < nominal(damping) / 2 else damping**-2


def _overshoot(amplifier: Amplifier, relay: str, farads: Reading) -> tuple[Reading, float]:
    """And the time of its peak."""
    amplifier.wire(relay)
    duration = 5e-6 * math.sqrt(nominal(farads) / 1e-9)
    window = Window(-0.3 * _SMALL_STEP, 2.1 * _SMALL_STEP, ac_coupled=True)
    rest = amplifier.generator_rest()
    out, into = pulse_response(
        amplifier.dut, rest, rest + _SMALL_STEP / amplifier.gain, 10 * duration, duration, window
    )
    plot(amplifier.dut, f"Small step into {nominal(farads) * 1e12:g} pF", {"output": out})
    before, after = _ends(out)
    if not 0.5 < (after - before) / _SMALL_STEP < 1.5:
        raise PartFault(
            f"the output moved by {(after - before) * 1e3:.3g} mV, not by {_SMALL_STEP * 1e3:g} mV"
        )
    # A parabola through the samples about the peak, as the highest one alone would be noise.
    at_peak = float(out.times[np.convolve(out.volts, np.ones(5), "same").argmax()])
    close = np.abs(out.times - at_peak) <= max(0.2 * at_peak, 2.5 * out.interval)
    times = (out.times[close] - at_peak) / out.interval
    parabola = np.polyfit(times, out.volts[close], 2)
    noise = float(np.std(out.volts[close] - np.polyval(parabola, times))) * 1.5 / math.sqrt(len(times))
    peak = float(np.polyval(parabola, times).max()) + scatter(noise)
    # A step that takes time to rise sets off less ringing than a sharp one.
    low, high = _ends(into)
    early, late = (nominal(crossing(into, low + part * (high - low), "rising")) for part in (0.2, 0.8))
    softening = float(np.sinc(min((late - early) / 0.6 / (2 * at_peak), 0.5))) if at_peak > 0 else 1.0
    # That is for a straight edge, and the board's capacitance rounds it.
    softening += within((1 - softening) / 2)
    return (peak - after) / (after - before) / softening * (1 + within(_PEAK_ROUNDING)), at_peak


def _ringing(overshoot: Reading) -> Reading:
    """1/damping² of the second-order step that overshoots so much."""
    if not 0.01 < nominal(overshoot) < 0.95:
        overshoot = min(max(nominal(overshoot), 0.01), 0.95)
    return 1 + (math.pi / umath.log(overshoot)) ** 2
