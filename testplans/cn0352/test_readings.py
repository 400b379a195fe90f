"""The voltage, current and temperature chains."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from pytest_formation.errors import PartFault
from pytest_formation.methods.search import reach
from pytest_formation.results.measurement import Trace
from pytest_formation.uncertainty import mean_of, nominal, scatter

from .rs485 import Charge, Discharge, Program, State
from .tester import on_channel

tester = pytest.fixture(on_channel)

# Which of a channel's three readings an entry is about, and that reading's unit.
QUANTITIES = {"voltage": (0, "V"), "current": (1, "A"), "temperature": (2, "°C")}
RANGE_TOLERANCE = 0.02


def usual_range(count):
    """Of so many normal samples, in standard deviations, by Blom's formula."""
    return 2 * NormalDist().inv_cdf((count - 0.375) / (count + 0.25))


def range_scatter(count):
    """That range's own standard deviation: each end follows Gumbel's law."""
    return math.pi / math.sqrt(6 * math.log(count))


def idle_samples(tester, count):
    """By sample, channel and quantity."""
    tester.statuses()
    return np.array([[(s.volts, s.amps, s.celsius) for s in tester.module.read()] for _ in range(count)])


@pytest.fixture
def samples(tester, entry, shared):
    name = entry.spec.partition(".")[0]
    series = shared(idle_samples, tester, int(entry.conditions["samples"]))[
        :, tester.number, QUANTITIES[name][0]
    ]
    if not np.isfinite(series).all():
        raise PartFault(f"channel {tester.number} reads its {name} as beyond its range")
    if not np.ptp(series):
        raise PartFault(f"the {name} reading of channel {tester.number} never changes")
    return series


@pytest.mark.spec("*.noise")
def test_noise(dut, entry, samples, record):
    name = entry.spec.partition(".")[0]
    curve = {"Reading": (range(len(samples)), samples.tolist())}
    dut.traces.append(
        Trace(f"Noise of the {name} reading", "Sample", f"Reading / {QUANTITIES[name][1]}", curve)
    )
    spread = float(np.ptp(samples)) + scatter(range_scatter(len(samples)) * float(samples.std()))
    # A screen takes fewer samples than the table, and fewer span less of the same noise.
    stated = dut.part.entry(entry.spec).conditions["samples"]
    record(spread * usual_range(stated) / usual_range(len(samples)))


@pytest.mark.spec("current.offset", "temperature.reading")
def test_idle_reading(dut, tester, entry, samples, record):
    reading = mean_of(samples.tolist())
    if entry.spec == "temperature.reading":
        # A thermistor of this kind falls by about 4% a degree.
        resistor = dut.component(f"thermistor{tester.number}")
        reading += (resistor / nominal(resistor) - 1) / 0.04
    record(reading)


def voltage_line(tester, number, low, high):
    """The gain and the offset of a channel's voltage reading."""
    points = []
    for volts in (low, high):
        tester.connect(volts)
        points.append((tester.true_volts(), tester.reading("volts")))
    (true_low, read_low), (true_high, read_high) = points
    gain = (read_high - read_low) / (true_high - true_low)
    return gain, read_low - gain * true_low


@pytest.mark.spec("voltage.gain_error", "voltage.offset")
def test_voltage_reading(tester, entry, record, shared):
    gain, offset = shared(
        voltage_line, tester, tester.number, entry.conditions["low"], entry.conditions["high"]
    )
    record(offset if entry.spec == "voltage.offset" else gain - 1)


@pytest.mark.spec("voltage.range")
def test_voltage_range(dut, tester, entry, record):
    def reads(volts):
        tester.connect(volts)
        return abs(tester.status().volts / nominal(tester.true_volts("coarse")) - 1) < RANGE_TOLERANCE

    limit = dut.rating(f"V{tester.number}")[1] - 0.1
    search = {"inside": 3.0, "bound": entry.expected, "limit": limit, "resolution": 0.01}
    record(max=reach(dut, reads, **search, setting=tester.smu.forced))


@pytest.mark.spec("current.gain_error")
def test_current_reading(tester, entry, record):
    tester.connect(3.6)
    with tester.running(Program(Charge(entry.conditions["charge"], 4.2)), State.CONSTANT_CURRENT, stiff=True):
        true_high, read_high = tester.true_amps(), tester.reading("amps")
    with tester.running(Program(discharge=(Discharge(entry.conditions["load"], 0.0),)), State.DISCHARGE_1):
        true_low, read_low = tester.true_amps(), tester.reading("amps")
    if nominal(true_low) > -0.5 * entry.conditions["load"]:
        raise PartFault(f"channel {tester.number} draws {-nominal(true_low):.3g} A of its full load")
    record((read_high - read_low) / (true_high - true_low) - 1)


@pytest.mark.spec("temperature.excitation")
def test_excitation(dut, tester, record):
    top, bottom = (dut.volts(f"{pin}{tester.number}", expected=1.0) for pin in ("TP", "TN"))
    if nominal(top - bottom) < 1e-3:
        raise PartFault(f"channel {tester.number} sends no current through its thermistor")
    record((top - bottom) / dut.component(f"thermistor{tester.number}"))


@pytest.mark.spec("temperature.bias")
def test_bias(dut, tester, record):
    record(dut.volts(f"TN{tester.number}", expected=1.0))
