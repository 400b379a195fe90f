"""What an amplifier's inputs draw: bias currents and impedances."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ..drivers.roles import Aperture
from ..errors import BenchError
from ..uncertainty import Beyond, Reading, expanded, mean_of, nominal, within
from .jig import Amplifier

# Across 1 MΩ. It keeps the meter on one range, which a larger current only leaves.
_USUAL_BIAS_VOLTS = 0.03
# The furthest from its rail that an ordinary output stops.
_MOST_HEADROOM = 2.5
_PUSH_VOLTS, _LEAST_FOLLOWING = 0.05, 0.8
_PROBE_AMPS = 5e-6
_PROBE_VOLTS = 10.0
_REVERSALS, _FEW_REVERSALS = 40, 12
# More than any amplifier's input has.
_PIN_FARADS = 20e-12
_ONE_READING = Aperture(10, 1)


def bias_currents(amplifier: Amplifier) -> tuple[Reading | Beyond, ...]:
    """Into the plus input, then the minus input if there is one: from the error that 1 MΩ in series adds.

    A current that takes the output to the end of its swing is only a bound.
    """
    dut, rest = amplifier.dut, amplifier.rest
    amplifier.wire()
    direct = amplifier.error(expected=_USUAL_BIAS_VOLTS)
    sides = {"jig.p_1meg": -1} if amplifier.kind == "buffer" else {"jig.p_1meg": -1, "jig.n_1meg": 1}
    currents: list[Reading | Beyond] = []
    for resistor, sign in sides.items():
        amplifier.wire(resistor)
        amplifier.aim_at_error()
        net = "JIG_P" if sign < 0 else "JIG_N"
        settle = partial(
            _let_settle, amplifier, net, resistor, nominal(dut.component(resistor.replace("1meg", "bypass")))
        )
        settle()
        error = amplifier.error(expected=_USUAL_BIAS_VOLTS)
        volts = (error - direct) * (sign if amplifier.gain > 0 else -sign)
        ohms, paths = dut.component(resistor), dut.bench.paths
        # The board's leakage shares the current with the resistor, and adds some of its own.
        amps = volts * (1 / ohms + paths.conductance(net)) + paths.leakage(net, rest, dut.bench.span(rest))
        has_stopped = _has_stopped(amplifier, nominal(error) * abs(amplifier.gain), settle)
        currents.append(Beyond(amps, ">=" if nominal(amps) > 0 else "<=") if has_stopped else amps)
    return tuple(currents)


def mean(currents: tuple[Reading | Beyond, ...]) -> Reading | Beyond:
    return _weighted(currents, [1 / len(currents)] * len(currents))


def difference(currents: tuple[Reading | Beyond, ...]) -> Reading | Beyond:
    return _weighted(currents[:2], (1, -1))


def greatest(currents: tuple[Reading | Beyond, ...]) -> Reading | Beyond:
    return max(currents, key=lambda amps: (isinstance(amps, Beyond), abs(nominal(_reading(amps)))))


def high_common_mode_impedance(amplifier: Amplifier, span: float) -> Reading | Beyond:
    """Gigaohms, from one input to ground: what 10 MΩ in series loses as both inputs move by `span`."""
    dut, centre = amplifier.dut, amplifier.centre
    changes = []
    for series in ((), (amplifier.series.relay,)):
        amplifier.wire_common_mode(*series)
        changes.append(_swing(amplifier, "DRIVE_P", (centre - span / 2, centre + span / 2), _FEW_REVERSALS))
    lost = (changes[0] - changes[1]) / (span * amplifier.real_gain)
    return _resistance(amplifier, lost / (1 - lost) / dut.component(amplifier.series.resistor))


def high_differential_impedance(amplifier: Amplifier, peak: float) -> Reading | Beyond:
    """Gigaohms between the inputs: how much of the other input's swing gets across 10 MΩ to ground."""
    changes = []
    rest = amplifier.rest
    for series in ((), (amplifier.series.relay,)):
        amplifier.wire(*series)
        changes.append(_swing(amplifier, "DRIVE_N", (rest - peak, rest + peak), _REVERSALS))
    direct, through = changes
    passed = (direct - through) / direct
    # The path between the inputs shares the resistor's current with that to ground, which is taken as alike.
    passed /= 1 - passed * (2 + within(1.0))
    return _resistance(amplifier, passed / amplifier.dut.component(amplifier.series.resistor))


def common_mode_impedance(amplifier: Amplifier) -> Reading:
    """Of a resistive input, with both pins tied."""
    amplifier.wire_common_mode()
    volts = []
    for amps in (-_PROBE_AMPS, _PROBE_AMPS):
        source = amplifier.dut.force_current("DRIVE_P", amps, _PROBE_VOLTS)
        volts.append((amplifier.input(expected=_PROBE_VOLTS), source.forced()))
    return (volts[1][0] - volts[0][0]) / (volts[1][1] - volts[0][1])


def differential_impedance(amplifier: Amplifier) -> Reading:
    """Of a resistive input: equal and opposite currents stand in for a floating source."""
    dut = amplifier.dut
    amplifier.wire()
    into = dut.force_current("DRIVE_P", _PROBE_AMPS, _PROBE_VOLTS)
    out_of = dut.force_current("DRIVE_N", -_PROBE_AMPS, _PROBE_VOLTS)
    return dut.volts("DRIVE_P", low="DRIVE_N", expected=_PROBE_VOLTS) * 2 / (into.forced() - out_of.forced())


def _has_stopped(amplifier: Amplifier, moved: float, settle: Callable[[], None]) -> bool:
    """Whether an output that has moved so far from its rest is at its swing: it then goes no further."""
    room = abs(amplifier.rails[moved > 0] - amplifier.output_rest)
    if abs(moved) < max(room - _MOST_HEADROOM, room / 10) or not room:
        return False
    before, push = nominal(amplifier.output()), math.copysign(_PUSH_VOLTS, moved)
    amplifier.drive(amplifier.rest + push / amplifier.gain)
    settle()
    return (nominal(amplifier.output()) - before) / push < _LEAST_FOLLOWING


def _reading(amps: Reading | Beyond) -> Reading:
    return amps.reading if isinstance(amps, Beyond) else amps


def _weighted(currents: Sequence[Reading | Beyond], weights: Sequence[float]) -> Reading | Beyond:
    pairs = list(zip(currents, weights, strict=True))
    total = sum(_reading(amps) * weight for amps, weight in pairs)
    upward = {(amps.relation == ">=") == (weight > 0) for amps, weight in pairs if isinstance(amps, Beyond)}
    if len(upward) > 1:
        raise BenchError("both bias currents take the output to a rail across 1 MΩ; measure at a lower gain")
    return Beyond(total, ">=" if upward.pop() else "<=") if upward else total


def _swing(amplifier: Amplifier, net: str, levels: tuple[float, float], reversals: int) -> Reading:
    """Of the output. What is sought is a few picoamperes, no more than the 1/f current noise."""
    dut, series, swings = amplifier.dut, amplifier.series, []
    amplifier.aim_at_output(_ONE_READING)
    for _ in range(reversals):
        outputs = []
        for level in levels:
            dut.force(net, level)
            _let_settle(amplifier, series.net, series.resistor, _PIN_FARADS)
            outputs.append(amplifier.output(_ONE_READING, expected=10.0))
        swings.append(nominal(outputs[1] - outputs[0]))
    # The scatter between reversals is the noise; the meter's gain error is common to all of them.
    return mean_of(swings)


def _resistance(amplifier: Amplifier, siemens: Reading) -> Reading | Beyond:
    """The board's leakage is in parallel with the part's, unless the resistor is at the socket."""
    if amplifier.series.net == "JIG_P":
        siemens -= amplifier.dut.bench.paths.conductance("JIG_P")
    if nominal(siemens) <= 2 * expanded(siemens):
        return Beyond(1 / (max(nominal(siemens), 0.0) + expanded(siemens)), ">=")
    return 1 / siemens


def _let_settle(amplifier: Amplifier, net: str, resistor: str, farads: float) -> None:
    dut = amplifier.dut
    dut.wait(0.0)
    dut.wait(dut.bench.paths.settling_time(net, nominal(dut.component(resistor)), farads))
