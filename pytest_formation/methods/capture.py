"""Scope captures through the jig's probes: its output on channel 1, and its input on channel 2."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..bench.dut import Dut
from ..drivers.roles import Capture, Trigger, Window
from ..drivers.waveform import Waveform
from ..errors import PartFault
from ..results.measurement import Trace

_WIDEST_VOLTS = 32.0
# Volts. A smaller step is lost in the offsets of a scope and a generator.
LEAST_STEP = 0.02
_MOST_PLOTTED = 400


class OffScreen(PartFault):
    """A trace is too large for the scope."""


def unclipped(
    dut: Dut, capture: Capture, stimulus: Callable[[], object] | None = None
) -> dict[int, Waveform]:
    """Capture again with a wider window for as long as a trace runs off the screen."""
    while True:
        waves = dut.scope().capture(capture, stimulus)
        clipped = {number: capture.windows[number] for number, wave in waves.items() if wave.clipped}
        if not clipped:
            return waves
        if any(window.high - window.low >= _WIDEST_VOLTS for window in clipped.values()):
            raise OffScreen("the signal runs off the scope's widest range")
        wider = {number: _wider(window) for number, window in clipped.items()}
        capture = replace(capture, windows={**capture.windows, **wider})


def probed(
    dut: Dut,
    output: Window,
    source: Window,
    duration: float,
    trigger: tuple[float, bool] | None = None,
    stimulus: Callable[[], object] | None = None,
    points: int = 2000,
    *,
    on_output: bool = False,
) -> tuple[Waveform, Waveform]:
    """The jig's output and input. `trigger` is a level of one of them, and whether that rises through it."""
    out, into = dut.scope(1), dut.scope(2)
    dut.connect(out, "PROBE_OUT")
    dut.connect(into, "PROBE_IN")
    edge = trigger and Trigger(
        (out if on_output else into).number, trigger[0], "rising" if trigger[1] else "falling"
    )
    windows = {out.number: output, into.number: source}
    waves = unclipped(dut, Capture(windows, duration, edge, points=points), stimulus)
    return waves[out.number], waves[into.number]


def pulse_response(
    dut: Dut,
    rest: float,
    active: float,
    width: float,
    duration: float,
    output: Window,
    output_trigger: float | None = None,
) -> tuple[Waveform, Waveform]:
    """The jig's output and input about one pulse on DRIVE_P.

    The input is AC-coupled if the output is, or if the step would be lost in the error of the level at rest.
    Time starts at the input's edge, or where the output rises through `output_trigger`.
    """
    generator = dut.generator()
    dut.connect(generator, "DRIVE_P")
    generator.pulse(rest, active, width)
    step = active - rest
    ac_coupled = output.ac_coupled or abs(step) < LEAST_STEP + abs(rest) / 10
    start = 0.0 if ac_coupled else rest
    low, high = sorted((start - 0.3 * step, start + 1.3 * step))
    on_output = output_trigger is not None
    trigger = (start + 0.4 * step, step > 0) if output_trigger is None else (output_trigger, True)
    return probed(
        dut, output, Window(low, high, ac_coupled), duration, trigger, generator.fire, on_output=on_output
    )


def plot(dut: Dut, title: str, waves: Mapping[str, Waveform], figure: str = "") -> None:
    """Add waveforms to the running test's report."""
    curves = {}
    for name, wave in waves.items():
        every = max(len(wave.volts) // _MOST_PLOTTED, 1)
        curves[name] = ((wave.times[::every] * 1e6).tolist(), np.round(wave.volts[::every], 6).tolist())
    dut.traces.append(Trace(title, "Time / µs", "Voltage / V", curves, figure=figure))


def _wider(window: Window) -> Window:
    centre, half = (window.low + window.high) / 2, min(2 * (window.high - window.low), _WIDEST_VOLTS / 2)
    return replace(window, low=centre - half, high=centre + half)
