"""Temperature coefficients, by the box method."""

from collections.abc import Sequence
from itertools import pairwise

from ..bench.dut import Dut
from ..datasheet.entry import ROOM_CELSIUS
from ..uncertainty import Reading, expanded, nominal, within

# (temperature, reading)
Points = Sequence[tuple[Reading, Reading]]


def per_degree(points: Points) -> Reading:
    """The highest reading less the lowest, over the span; negative if the highest is the colder."""
    by_reading = sorted(points, key=lambda point: nominal(point[1]))
    (lowest_at, lowest), (highest_at, highest) = by_reading[0], by_reading[-1]
    temperatures = sorted((celsius for celsius, _ in points), key=nominal)
    slope = (highest - lowest) / (temperatures[-1] - temperatures[0])
    slope += _bend(points) / nominal(temperatures[-1] - temperatures[0])
    return slope if nominal(highest_at) >= nominal(lowest_at) else -slope


def fraction_per_degree(points: Points) -> Reading:
    """The same, as a fraction of the reading at room temperature."""
    _, at_room = min(points, key=lambda point: abs(nominal(point[0]) - ROOM_CELSIUS))
    return per_degree(points) / at_room


def _bend(points: Points) -> Reading:
    """What the ends' temperature errors add where the curve is steeper there than it is overall."""
    ordered = sorted((nominal(celsius), nominal(reading)) for celsius, reading in points)
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(ordered)]
    # For a parabola, the slope at an end differs from the mean by as much as the two halves' slopes do.
    return within((max(slopes) - min(slopes)) * 2 * max(expanded(celsius) for celsius, _ in points))


def allowance(dut: Dut, drift_spec: str) -> Reading:
    """What a value may be off by because the part is not exactly at its temperature: add it to a reading."""
    degrees = dut.bench.off_room_by or expanded(dut.temperature())
    return within(dut.part.entry(drift_spec).expected * degrees)
