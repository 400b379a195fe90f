"""What an amplifier's inputs draw: bias currents and impedances."""

from ..bench.pace import Care
from ..drivers.roles import Aperture
from ..uncertainty import Reading, mean_of, nominal
from .jig import Amplifier

_PROBE_AMPS = 5e-6
_PROBE_VOLTS = 10.0
_REVERSALS = 40
_ONE_READING = Aperture(10, 1)


def bias_currents(amplifier: Amplifier) -> tuple[Reading, ...]:
    """Into the plus input, then the minus input if there is one: from the error that 1 MΩ in series adds."""
    dut = amplifier.dut
    amplifier.wire()
    direct = amplifier.error()
    sides = {"jig.p_1meg": -1} if amplifier.kind == "buffer" else {"jig.p_1meg": -1, "jig.n_1meg": 1}
    currents = []
    for resistor, sign in sides.items():
        amplifier.wire(resistor)
        volts = (amplifier.error() - direct) * (sign if amplifier.gain > 0 else -sign)
        currents.append(volts / dut.component(resistor))
    return tuple(currents)


def mean(currents: tuple[Reading, ...]) -> Reading:
    return sum(currents) / len(currents)


def difference(currents: tuple[Reading, ...]) -> Reading:
    return currents[0] - currents[1]


def greatest(currents: tuple[Reading, ...]) -> Reading:
    return max(currents, key=lambda amps: abs(nominal(amps)))


def high_common_mode_impedance(amplifier: Amplifier, span: float) -> Reading:
    """Gigaohms, from one input to ground: what 10 MΩ in series loses as both inputs move by `span`."""
    centre = amplifier.mid_supply
    levels = (centre - span / 2, centre + span / 2)
    changes = []
    for series in ((), ("jig.p_10meg",)):
        amplifier.wire_common_mode(*series)
        changes.append(_output_change(amplifier, "DRIVE_P", levels, "fine"))
    return amplifier.dut.component("jig.p_10meg") * span * amplifier.gain / (changes[0] - changes[1])


def high_differential_impedance(amplifier: Amplifier, peak: float) -> Reading:
    """Gigaohms between the inputs: how much of the other input's swing gets across 10 MΩ to ground.

    That is a few picoamperes, no more than the 1/f current noise, so the swing is reversed many times.
    """
    changes = []
    for series in ((), ("jig.p_10meg",)):
        amplifier.wire(*series)
        swings = [
            _output_change(amplifier, "DRIVE_N", (-peak, peak), _ONE_READING) for _ in range(_REVERSALS)
        ]
        # The scatter between reversals is the noise; the meter's gain error is common to both changes.
        changes.append(mean_of([nominal(swing) for swing in swings]))
    direct, through = changes
    return amplifier.dut.component("jig.p_10meg") * direct / (direct - through)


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


def _output_change(
    amplifier: Amplifier, net: str, levels: tuple[float, float], care: Care | Aperture
) -> Reading:
    outputs = []
    for level in levels:
        amplifier.dut.force(net, level)
        outputs.append(amplifier.output(care, expected=10.0))
    return outputs[1] - outputs[0]
