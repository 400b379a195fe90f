"""A plot's axis: its range, its ticks, and their labels."""

import math
from dataclasses import dataclass

_PREFIXES = dict(zip(range(-15, 13, 3), ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))


@dataclass(frozen=True)
class Axis:
    """On a logarithmic axis all numbers here are decades."""

    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    minor_ticks: tuple[float, ...] = ()

    def fraction(self, position: float) -> float:
        return (position - self.low) / (self.high - self.low)


def linear_axis(low: float, high: float, padding: float = 0.0) -> Axis:
    if high - low <= max(abs(low), abs(high)) * 1e-12:
        half = abs(low) * 0.05 or 1.0
        low, high = low - half, high + half
    low, high = low - padding * (high - low), high + padding * (high - low)
    rough = (high - low) / 7
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)
    power = _power(max(abs(low), abs(high)))
    # Between 0.01 and 10,000, plain numbers read best.
    power = 0 if 0.01 <= max(abs(low), abs(high)) < 1e4 else power
    indices = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return Axis(low, high, tuple((index * step, _label(index * step, power)) for index in indices))


def log_axis(low: float, high: float) -> Axis:
    """Whole decades around the logarithms `low` and `high`."""
    first = math.floor(low + 1e-9)
    last = max(math.ceil(high - 1e-9), first + 1)
    stride = math.ceil((last - first) / 9)
    ticks = tuple(
        (float(n), _label(10.0**n, 0 if -3 <= first <= n < 0 else n // 3 * 3))
        for n in range(first, last + 1, stride)
    )
    minor = (n + math.log10(digit) for n in range(first, last) for digit in range(2, 10))
    return Axis(first, last, ticks, tuple(minor) if stride == 1 else ())


def _power(size: float) -> int:
    return math.floor(math.log10(size) / 3 + 1e-9) * 3


def _label(number: float, power: int) -> str:
    if not number or power not in _PREFIXES:
        return f"{number:.12g}"
    return f"{number / 10.0**power:.12g}{_PREFIXES[power]}"
