"""Values that carry their uncertainty, and errors that several readings share."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from uncertainties import ufloat

# An `uncertainties` number in SI units, or a plain float where it is exact.
Reading: TypeAlias = Any

COVERAGE = 2.0

# Student's t at 95.45%, over 2, for 2 to 10 samples: a few samples understate their own scatter.
_FEW_SAMPLES = (6.98, 2.26, 1.65, 1.43, 1.32, 1.26, 1.21, 1.18, 1.16)


def nominal(reading: Reading) -> float:
    """The value alone."""
    value: Any = getattr(reading, "nominal_value", reading)
    # numpy would quietly give the real part.
    if not isinstance(value, float) and getattr(getattr(value, "dtype", None), "kind", "") == "c":
        raise TypeError(f"{value} is complex; take its magnitude or its real part")
    return float(value)


def expanded(reading: Reading) -> float:
    """The expanded uncertainty (k = 2)."""
    return COVERAGE * float(getattr(reading, "std_dev", 0.0))


def magnitude(reading: Reading) -> Reading:
    """The absolute value, with its uncertainty."""
    return -reading if nominal(reading) < 0 else reading


def scatter(sigma: float) -> Reading:
    """A new, independent error of zero mean and this standard deviation."""
    return ufloat(0.0, sigma) if sigma > 0 else 0.0


def within(limit: float) -> Reading:
    """A new, independent error known only to lie within ±limit."""
    return scatter(abs(limit) / math.sqrt(3))


def mean_of(samples: Sequence[float], noise: float = 0.0) -> Reading:
    """The mean of repeated samples, whose scatter is taken as no less than `noise` each."""
    count = len(samples)
    mean = math.fsum(samples) / count
    if count > 1:
        spread = math.sqrt(math.fsum((sample - mean) ** 2 for sample in samples) / (count - 1))
        noise = max(noise, spread * (_FEW_SAMPLES[count - 2] if count <= 10 else 1 + 1.5 / count))
    return mean + scatter(noise / math.sqrt(count))


class SharedErrors:
    """Systematic errors by name. Two readings that share one lose it in their difference."""

    def __init__(self) -> None:
        self._units: dict[Hashable, Reading] = {}

    def within(self, name: Hashable, limit: float) -> Reading:
        """The error called `name`, known to lie within ±limit."""
        if name not in self._units:
            self._units[name] = within(1.0)
        return self._units[name] * limit


@dataclass(frozen=True)
class Beyond:
    """The true value lies past `reading`, where the bench or the ratings do not reach."""

    reading: Reading
    relation: Literal[">=", "<="]

    def __add__(self, error: Reading) -> "Beyond":
        return Beyond(self.reading + error, self.relation)
