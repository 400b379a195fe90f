"""An amplifier's gain for a steady sine."""

from ..drivers.roles import Window
from ..errors import MissingEquipment
from ..uncertainty import Reading
from .capture import probed
from .jig import LEAST_GENERATOR_VOLTS, Amplifier
from .samples import sine_amplitude

CYCLES = 10
# Peak to peak, and well clear of a scope's noise.
_CLEAR_VOLTS = 5e-3


def sine_gain(amplifier: Amplifier, hertz: float, output_volts: float, gain: float | None = None) -> Reading:
    """Output over input, as wired now.

    `output_volts` is the peak-to-peak output at a low frequency, if the generator and the supply allow.
    """
    dut, size = amplifier.dut, abs(gain or amplifier.gain)
    volts = min(output_volts, amplifier.span / 4) / size
    if volts < LEAST_GENERATOR_VOLTS:
        volts = max(min(_CLEAR_VOLTS, amplifier.span / 4 / size), LEAST_GENERATOR_VOLTS)
    if (output_volts := volts * size) > amplifier.span / 2:
        raise MissingEquipment(
            f"needs a generator that gives less than {volts * 1e3:g} mV, for a gain of {size:g}"
        )
    rest = amplifier.generator_rest()
    dut.generator().sine(hertz, volts, rest)
    windows = [Window(-0.7 * each, 0.7 * each, ac_coupled=True) for each in (output_volts, max(volts, 5e-3))]
    out, into = probed(dut, windows[0], windows[1], CYCLES / hertz, points=4000)
    return sine_amplitude(out, hertz) / sine_amplitude(into, hertz)
