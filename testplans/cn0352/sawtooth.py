"""The times and bandwidths of a sample-and-hold, from the ripple that it leaves in the load current."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from uncertainties import correlated_values

from pytest_formation.drivers.waveform import Waveform
from pytest_formation.errors import PartFault
from pytest_formation.uncertainty import Reading, within

Floats = NDArray[np.float64]

_ITERATIONS = 12
_SMOOTHING = 25


@dataclass(frozen=True)
class Sawtooth:
    # The volts by which the trace rises in one hold.
    height: Reading
    sample_seconds: Reading
    hold_seconds: Reading
    time_constant: Reading


def fit_sawtooth(wave: Waveform, coupling_seconds: float) -> Sawtooth:
    """Least squares on a trace that falls exponentially while sampling, and climbs while holding.

    `coupling_seconds` is the time constant of the high-pass filter that the trace came through.
    """
    times = wave.times - wave.start
    values = _first_guess(times, wave.volts)
    mean = wave.volts[times < times[-1] // values[3] * values[3]].mean()
    volts = wave.volts + np.cumsum(wave.volts - mean) * wave.interval / coupling_seconds
    # Each parameter's own scale: level, height, start, period, sampling time, time constant, bow.
    scales = np.array([values[1], values[1], values[5], values[5] / 10, values[5], values[5], 0.1])
    for _ in range(_ITERATIONS):
        residuals = volts - _shape(times, values)
        nudges = np.diag(scales) * 0.01
        slopes = (
            np.column_stack([_shape(times, values + n) - _shape(times, values - n) for n in nudges]) / 0.02
        )
        inverse = np.linalg.pinv(slopes.T @ slopes)
        step = inverse @ (slopes.T @ residuals)
        values = values + scales * step / max(2 * float(np.abs(step[5])), 1.0)
        if np.abs(step).max() < 1e-3:
            break
    if not (0 < values[5] < values[4] < values[3] and residuals.std() < values[1] / 4):
        raise PartFault("the load's ripple is not that of a sample-and-hold")
    covariance = inverse * np.outer(scales, scales) * residuals.var()
    _, height, _, period, sampling, constant, _ = correlated_values(values, covariance)
    # What the shape fails to explain repeats in every period, so it does not average out.
    misfit = float(np.abs(_smoothed(residuals)).max()) / values[1]
    sampling += within(misfit * (values[3] - values[4]))
    constant += within(misfit * math.e * values[5])
    timebase = wave.timebase
    return Sawtooth(
        height * wave.gain, sampling * timebase, (period - sampling) * timebase, constant * timebase
    )


def _shape(times: Floats, values: Floats) -> Floats:
    level, height, start, period, sampling, constant, bow = values
    since = (times - start) % period
    left = math.exp(-sampling / constant)
    held = (since - sampling) / (period - sampling)
    # The climb is the start of an exponential.
    climb = height * (left + (1 - left) * held + bow * held * (1 - held))
    shape: Floats = level + np.where(since < sampling, height * np.exp(-since / constant), climb)
    return shape


def _first_guess(times: Floats, volts: Floats) -> Floats:
    smooth = _smoothed(volts)
    times = times[_SMOOTHING // 2 :][: len(smooth)]
    low, high = np.percentile(smooth, [2, 99.5])
    share = (smooth - low) / max(high - low, 1e-12)
    # With hysteresis: the first sample near the bottom after one near the top.
    decided = np.flatnonzero((share > 0.8) | (share < 0.3))
    falls = np.flatnonzero(np.diff((share[decided] > 0.8).astype(int)) < 0)
    tops, bottoms = times[decided[falls]], times[decided[falls + 1]]
    if len(falls) < 2 or np.ptp(np.diff(tops)) > 0.05 * np.diff(tops).mean():
        raise PartFault("the load current shows no regular refresh")
    period, constant = float(np.diff(tops).mean()), float((bottoms - tops).mean())
    # A straight climb would be below a quarter of its height for a quarter of the hold.
    sampling = period * max((float((share < 0.25).mean()) - 0.25) / 0.75, 0.02) + constant
    return np.array([low, high - low, tops[0] - 0.2 * constant, period, sampling, constant, 0.0])


def _smoothed(volts: Floats) -> Floats:
    return np.convolve(volts, np.ones(_SMOOTHING) / _SMOOTHING, "valid").astype(np.float64)
