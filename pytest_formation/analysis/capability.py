"""Statistics of one test over a lot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# AEC-Q001's estimate of sigma from the quartiles is inexact for fewer parts.
FEWEST_FOR_OUTLIERS = 20
HISTOGRAM_BINS = 10


@dataclass(frozen=True)
class Capability:
    """`sigma` is the sample standard deviation (n − 1) of all values, so Cp and Cpk are AIAG's Pp and Ppk."""

    n: int
    mean: float | None = None
    sigma: float | None = None
    lowest: float | None = None
    highest: float | None = None
    cp: float | None = None
    cpk: float | None = None


@dataclass(frozen=True)
class OutlierLimits:
    low: float
    high: float
    # How many of the values that set the limits lie outside them.
    count: int


@dataclass(frozen=True)
class Histogram:
    edges: list[float]
    counts: list[int]


def capability(values: Values, low: float | None, high: float | None) -> Capability:
    """With one limit Cpk is one-sided, and there is no Cp. Values that do not vary have neither."""
    if values.size == 0:
        return Capability(0)
    lowest, highest = float(values.min()), float(values.max())
    if lowest == highest:
        # Rounding in the mean would otherwise give a sigma of 1e-17, and a Cpk to match.
        return Capability(values.size, lowest, 0.0 if values.size > 1 else None, lowest, highest)
    mean, sigma = float(values.mean()), float(values.std(ddof=1))
    margins = ([] if low is None else [mean - low]) + ([] if high is None else [high - mean])
    cp = sum(margins) / (6 * sigma) if len(margins) == 2 and sigma else None
    cpk = min(margins) / (3 * sigma) if margins and sigma else None
    return Capability(values.size, mean, sigma, lowest, highest, cp, cpk)


def outlier_limits(good: Values, low: float | None, high: float | None) -> OutlierLimits | None:
    """Part average testing (AEC-Q001): median ± 6 robust sigma of the good units, within the limits."""
    if good.size < FEWEST_FOR_OUTLIERS:
        return None
    first, median, third = np.percentile(good, [25, 50, 75]).tolist()
    if first == third:
        # The tester's resolution hides the spread, and limits of no width would reject any other reading.
        return None
    reach = 6 * (third - first) / 1.35
    floor = median - reach if low is None else max(median - reach, low)
    ceiling = median + reach if high is None else min(median + reach, high)
    return OutlierLimits(floor, ceiling, int(np.count_nonzero((good < floor) | (good > ceiling))))


def histogram(values: Values) -> Histogram:
    """Equal bins from the lowest value to the highest."""
    if values.size == 0:
        return Histogram([], [])
    # Values a rounding step apart give fewer distinct edges.
    edges = np.unique(np.linspace(values.min(), values.max(), HISTOGRAM_BINS + 1))
    if edges.size == 1:
        return Histogram(edges.tolist() * 2, [values.size])
    return Histogram(edges.tolist(), np.histogram(values, edges)[0].tolist())
