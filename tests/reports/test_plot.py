import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_formation.reports.plot import plot, plot_data
from pytest_formation.results.measurement import Trace


def drawn(xs, ys, name="out", simulated=False, **axes):
    return ElementTree.fromstring(plot(Trace("T", "x / s", "y / V", {name: (xs, ys)}, **axes), simulated))


def path(svg):
    return svg.find("{*}path[@class='curve']").get("d")


def points(svg):
    numbers = [float(text) for text in re.findall(r"[-\w.]+", path(svg).replace("M", " "))]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def test_a_point_lies_under_the_ticks_that_name_it():
    svg = drawn([10, 1e3, 1e6], [0, 3, 5], log_x=True)
    labels = {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.iterfind("{*}text")}
    assert points(svg)[1] == pytest.approx((labels["1k"][0], labels["3"][1] - 4))


def test_a_long_waveform_stays_small_and_keeps_its_spike():
    samples = [0.0] * 50_000
    samples[31_337] = 1.0
    kept = points(drawn(range(50_000), samples))
    assert len(kept) < 1500
    assert len({y for _, y in kept}) == 2


def test_a_missing_sample_leaves_a_gap():
    assert path(drawn(range(5), [1, 2, math.nan, 3, 4])).count("M") == 2


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=4), st.booleans(), st.text(max_size=5))
def test_any_samples_and_names_give_a_valid_picture_inside_its_frame(samples, log, name):
    svg = drawn([x for x, _ in samples], [y for _, y in samples], name, log_x=log, log_y=log)
    assert all(0 < x < 560 and 0 < y < 300 for x, y in points(svg))


@pytest.mark.parametrize("simulated", [True, False])
def test_only_simulated_data_is_marked(simulated):
    assert ("SIMULATED" in drawn([0], [0], simulated=simulated).itertext()) == simulated


def test_the_data_holds_no_formula():
    trace = Trace("T", "x / s", "y / V", {"-40 °C": ([0, 1], [-1.5, math.nan])})
    assert plot_data(trace, True).splitlines()[1:] == ["'-40 °C,0,-1.5,true", "'-40 °C,1,,true"]
