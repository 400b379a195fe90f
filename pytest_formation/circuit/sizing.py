"""The component values that give a block a wanted behaviour."""

import math

from .blocks import SHELF_HERTZ

# Peak-to-peak noise is taken as 6.6 times its rms value, from 0.1 to 10 Hz.
_CREST = 6.6
_LOW_HERTZ, _HIGH_HERTZ = 0.1, 10.0


def ringing_for(overshoot: float) -> float:
    """Unity-gain radians per second × output resistance × load, at which a follower overshoots this much."""
    log = math.log(overshoot)
    return (math.pi**2 + log**2) / (4 * log**2)


def follower_power_gain(hertz: float, unity_hertz: float, ringing: float) -> float:
    ratio = hertz / unity_hertz
    return 1 / ((1 - ringing * ratio**2) ** 2 + ratio**2)


def unity_for_bandwidth(hertz: float, ringing: float) -> float:
    """The unity-gain frequency of a follower that is 3 dB down at `hertz`."""
    linear = 1 - 2 * ringing
    return hertz / math.sqrt(2 / (linear + math.sqrt(linear**2 + 4 * ringing**2)))


def lag_for_bandwidth(hertz: float, unity_hertz: float, ringing: float) -> float:
    """The time constant that, ahead of such a follower, makes the pair 3 dB down at `hertz`."""
    return math.sqrt(2 * follower_power_gain(hertz, unity_hertz, ringing) - 1) / (2 * math.pi * hertz)


def shelf_for_impedance(ohms: float, hertz: float, unity_hertz: float, high_frequency_ohms: float) -> float:
    """The low-frequency output resistance that gives a follower `ohms` at `hertz`."""
    open_loop, turn = ohms * unity_hertz / hertz, hertz / SHELF_HERTZ
    return math.sqrt(open_loop**2 * (1 + turn**2) - (high_frequency_ohms * turn) ** 2)


def white_peak_to_peak(density: float) -> float:
    return _CREST * density * math.sqrt(_HIGH_HERTZ - _LOW_HERTZ)


def flicker_for(density: float, hertz: float, peak_to_peak: float) -> tuple[float, float]:
    """The white density and 1/f corner that give `density` at `hertz`, and this peak-to-peak noise."""
    width = _HIGH_HERTZ - _LOW_HERTZ
    excess = (peak_to_peak / _CREST) ** 2 - density**2 * width
    flicker = max(excess, 0.0) / (math.log(_HIGH_HERTZ / _LOW_HERTZ) - width / hertz)
    white = density**2 - flicker / hertz
    return math.sqrt(white), flicker / white
