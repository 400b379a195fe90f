import math

import numpy as np
import pytest
from scipy import signal

from pytest_formation.drivers.waveform import Waveform
from pytest_formation.errors import PartFault
from pytest_formation.methods import drift, samples
from pytest_formation.methods.amplifier import rejection
from pytest_formation.uncertainty import Beyond, expanded, nominal, scatter


def wave(volts, interval=1e-6):
    return Waveform(np.asarray(volts), 0.0, interval, 1e-6, 1e9, False, 1.0, 0.0, 1.0)


def test_the_spectrum_is_scipys():
    volts = np.random.default_rng(0).standard_normal(4096)
    frequencies, power = samples.spectrum(wave(volts))
    expected = signal.periodogram(volts, 1e6, np.hanning(4096))
    np.testing.assert_allclose(frequencies, expected[0][1:])
    np.testing.assert_allclose(power[:-1], expected[1][1:-1], rtol=1e-9)


@pytest.mark.parametrize("estimate", ["power", "amplitude"])
def test_stated_uncertainties_cover_about_95_percent(estimate):
    random, times = np.random.default_rng(1), np.arange(2000) * 1e-6
    covered = 0
    for _ in range(300):
        noise = random.standard_normal(2000)
        if estimate == "power":
            reading, truth = samples.mean_power(samples.spectrum(wave(noise))[1][100:500]), 2e-6
        else:
            reading, truth = (
                samples.sine_amplitude(wave(noise + 3 * np.sin(2e4 * math.pi * times + 1)), 1e4),
                3.0,
            )
        covered += abs(nominal(reading) - truth) <= expanded(reading)
    assert 0.91 < covered / 300 < 0.99


def test_a_crossing_lies_between_samples():
    rising = wave(1 - np.exp(-np.arange(500) / 50))
    assert nominal(samples.crossing(rising, 0.5, "rising")) == pytest.approx(50e-6 * math.log(2), rel=3e-3)
    with pytest.raises(PartFault, match="no falling edge"):
        samples.crossing(rising, 0.5, "falling")


def test_a_drift_is_the_box_over_the_span():
    assert drift.per_degree([(-40, 3.0), (25, 5.5), (85, 4.0)]) == pytest.approx(2.5 / 125)
    assert drift.per_degree([(-40, 3.0), (25, 2.0), (85, 1.0)]) == pytest.approx(-2 / 125)


def test_a_rejection_lost_in_the_noise_is_only_a_bound():
    assert nominal(rejection(-1e-5 + scatter(1e-7))) == pytest.approx(100)
    assert rejection(scatter(0.5e-6)) == Beyond(pytest.approx(120), ">=")
