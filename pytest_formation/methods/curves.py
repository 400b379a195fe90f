"""DC sweeps for `curves` plans. Each gives points in SI units, which `plot` turns into a figure."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..bench.dut import Dut
from ..bench.pace import Care
from ..datasheet.units import scale
from ..drivers.waveform import Waveform
from ..errors import PartFault
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, nominal
from .jig import Amplifier
from .loops import CommonMode
from .search import reach_both_ways

# (setting, reading). A reading that the bench cannot resolve is NaN, and leaves a gap in the plot.
Points = list[tuple[Reading, Any]]

_MOST_SAMPLES = 400


def plot(
    dut: Dut, figure: int | None, title: str, x: str, y: str, curves: Mapping[str, Points], log: str = ""
) -> None:
    """Add a figure to the running test's report. `log` names its logarithmic axes: "x", "y" or "xy".

    The points are scaled to the unit in each label, as in `Bias current / nA`.
    """
    x_unit, y_unit = (_unit_of(label) for label in (x, y))
    scaled = {
        name: ([nominal(at) / x_unit for at, _ in points], [nominal(value) / y_unit for _, value in points])
        for name, points in curves.items()
    }
    dut.traces.append(
        Trace(title, x, y, scaled, "x" in log, "y" in log, f"Figure {figure}" if figure else "")
    )


def evenly(first: float, last: float, count: int) -> list[float]:
    return [float(f"{each:.6g}") for each in np.linspace(first, last, count).round(15)]


def decades(first: float, last: float, per_decade: int = 3) -> list[float]:
    count = 1 + math.ceil(per_decade * abs(math.log10(last / first)) - 1e-9)
    return [float(f"{each:.3g}") for each in np.geomspace(first, last, count)]


def value_at(points: Points, setting: float, *, log: bool = False) -> Reading:
    """On the line through the two nearest points; with `log`, against the setting's logarithm."""
    warp = math.log if log else float
    known = [(warp(nominal(at)), value) for at, value in points if not math.isnan(nominal(value))]
    if len(known) < 2:
        raise PartFault("the curve has fewer than two points that the bench can resolve")
    (x0, y0), (x1, y1) = sorted(known, key=lambda point: abs(point[0] - warp(setting)))[:2]
    return y0 + (y1 - y0) * (warp(setting) - x0) / (x1 - x0)


def setting_at(points: Points, value: Reading, *, log: bool = False) -> Reading:
    """Where the curve first passes through `value`."""
    for (x0, y0), (x1, y1) in pairwise(points):
        if nominal(y0 - value) * nominal(y1 - value) <= 0 and nominal(y0) != nominal(y1):
            part = (value - y0) / (y1 - y0)
            return x0 * (x1 / x0) ** part if log else x0 + (x1 - x0) * part
    raise PartFault(f"the curve never passes through {nominal(value):.4g}")


def samples(wave: Waveform) -> Points:
    """A capture as points, with neighbouring samples averaged."""
    group = max(len(wave.volts) // _MOST_SAMPLES, 1)
    times, volts = (
        each[: len(each) // group * group].reshape(-1, group).mean(axis=1)
        for each in (wave.times, wave.volts)
    )
    return list(zip(times.tolist(), volts.tolist(), strict=True))


def transfer(
    dut: Dut, net: str, levels: Iterable[float], read: Callable[[], Any], compliance: float = 0.01
) -> Points:
    """`read()` at each voltage on `net`, in the order given. The source stays at the last."""
    return [(dut.force(net, volts, compliance).forced(), read()) for volts in levels]


def against_common_mode(amplifier: Amplifier, levels: Iterable[float], *relays: str) -> Points:
    """The amplifier's error, referred to its input, against the voltage that its inputs really have."""
    common, points = CommonMode(amplifier, *relays), []
    for volts in levels:
        common.move(volts)
        arrived = amplifier.input("coarse", volts)
        if abs(nominal(arrived) - volts) > 0.1 + 0.01 * abs(volts):
            raise PartFault(f"the input is at {nominal(arrived):.3g} V, not at {volts:g} V")
        points.append((arrived, common.error("normal")))
    return points


def bias_against_common_mode(amplifier: Amplifier, levels: list[float]) -> Points:
    """The current into the plus input, from the error that 1 MΩ in series adds."""
    direct, through = (against_common_mode(amplifier, levels, *series) for series in ((), ("jig.p_1meg",)))
    ohms = amplifier.dut.component("jig.p_1meg") * math.copysign(1, amplifier.gain)
    return [(at, (usual - error) / ohms) for (at, usual), (_, error) in zip(direct, through, strict=True)]


def common_mode_boundary(
    amplifier: Amplifier,
    outputs: Iterable[float],
    span: tuple[float, float],
    limits: tuple[float, float],
    error: float,
) -> dict[str, Points]:
    """The `min` and `max` common mode at which a differential amplifier still gives each output.

    It works while it is within `error`, at the input, of what it does at mid-supply. The search starts at
    `span`, and keeps both inputs within `limits`.
    """
    dut, ends = amplifier.dut, dict[str, Points](min=[], max=[])
    amplifier.wire()

    def shortfall(common: float, half: float, care: Care = "normal") -> float:
        dut.force("DRIVE_N", common - half)
        amplifier.drive(common + half)
        given = dut.volts("DRIVE_P", low="DRIVE_N", care=care, expected=2 * half)
        output = dut.volts("JIG_OUT", amplifier.error_low, care, expected=2 * half * amplifier.gain)
        return nominal(output / amplifier.gain - given)

    def reach_at(output: float) -> dict[str, Reading | Beyond]:
        half = (output - amplifier.output_rest) / amplifier.gain / 2
        usual = shortfall(amplifier.mid_supply, half)
        if abs(usual) > error + 0.01 * abs(half):
            raise PartFault(f"the output does not get to {output:g} V")

        def works(common: float) -> bool:
            # The sources' noise can make one quick reading look bad.
            return any(abs(shortfall(common, half, care) - usual) < error for care in ("normal", "fine"))

        low, high = limits[0] + abs(half), limits[1] - abs(half)
        return reach_both_ways(
            dut,
            works,
            (max(span[0], low), min(span[1], high)),
            (low, high),
            inside=amplifier.mid_supply,
            resolution=0.1,
        )

    for output in outputs:
        for end, volts in reach_at(output).items():
            ends[end].append((output, volts.reading if isinstance(volts, Beyond) else volts))
    return ends


def against_supply(dut: Dut, rail: str, levels: Iterable[float], read: Callable[[], Any]) -> Points:
    """`read()` at each voltage of one rail, which is then put back."""
    before, points = dut.rails[rail], []
    for volts in levels:
        dut.set_rails(**{rail: volts})
        points.append((dut.rail_voltage(rail), read()))
    dut.set_rails(**{rail: before})
    return points


def against_load(dut: Dut, pin: str, amps: Iterable[float], compliance: float) -> Points:
    """A pin's voltage against the current drawn from it; a negative one is pushed in.

    It ends where the pin gives way and the load reaches `compliance` volts.
    """
    points = []
    for each in amps:
        load = dut.force_current(pin, -each, compliance, allow_compliance=True)
        if load.in_compliance():
            break
        points.append((-load.forced(), dut.volts(pin, expected=compliance)))
    dut.release(pin)
    if not points:
        raise PartFault(f"{pin} cannot hold its first load within ±{compliance:g} V")
    return points


def _unit_of(label: str) -> float:
    _, slash, unit = label.rpartition(" / ")
    return scale(unit) if slash else 1.0
