"""An amplifier's gain for a steady sine."""

from ..drivers.roles import Window
from ..uncertainty import Reading
from .capture import probed
from .jig import Amplifier
from .samples import sine_amplitude

CYCLES = 10


def sine_gain(amplifier: Amplifier, hertz: float, output_volts: float, gain: float | None = None) -> Reading:
    """Output over input, as wired now. `output_volts` is the peak-to-peak output at a low frequency."""
    dut = amplifier.dut
    volts = output_volts / abs(gain or amplifier.gain)
    dut.connect(dut.generator(), "DRIVE_P")
    dut.generator().sine(hertz, volts)
    windows = [Window(-0.7 * each, 0.7 * each, ac_coupled=True) for each in (output_volts, max(volts, 5e-3))]
    out, into = probed(dut, windows[0], windows[1], CYCLES / hertz, points=4000)
    return sine_amplitude(out, hertz) / sine_amplitude(into, hertz)
