"""What a scope sees: noise about a steady level, a steady sine, or a transient."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ...circuit.engine import Engine
from ...circuit.form import Form
from ...circuit.signals import Segments, Signal, Sine
from ...circuit.stamps import Floats
from ..chance import Chance
from ..twins.wiring import Sweep
from .terminal import Leads

# Of a capture. A deep record is asked for to see detail, so it gets more.
_USUAL_STEPS, _MOST_STEPS = 2000, 16_000
_WARM_UP_CYCLES = 3
# To a cycle, before the part of a run that a scope can see.
_WARM_UP_STEPS = 500
# How many screens a transient runs on after its stimulus, looking for the trigger.
_PATIENCE = 10
# An SMU or a supply takes about this long to reach a new level.
_SOURCE_EDGE = 20e-6
_NOISE_POINTS_PER_DECADE = 5


class Stimulus:
    """What the sources have done since a scope was armed."""

    def __init__(self, leads: Iterable[Leads]) -> None:
        self.leads = list(leads)
        self.changed: set[Leads] = set()
        self.missed = False
        self._before = {name: value for each in self.leads for name, value in each.inputs.items()}
        self._rest = {each.port: each.signal.steady for each in self.leads if each.signal}

    def signals(self) -> dict[str, Signal]:
        """The circuit inputs that move, by name."""
        moving: dict[str, Signal] = {}
        for leads in self.leads:
            if leads.signal is not None and (leads.signal.period or leads in self.changed):
                moving[leads.port] = self._from_rest(leads.port, leads.signal)
            for name, value in leads.inputs.items():
                if (before := self._before.get(name, value)) != value:
                    moving[name] = Segments(((0.0, before), (_SOURCE_EDGE, value)))
        return moving

    def is_quiet(self, solver: Engine) -> bool:
        return not self.signals() and not any(behaviour.period for behaviour in solver.behaviours)

    def _from_rest(self, port: str, signal: Signal) -> Signal:
        rest = self._rest.get(port, 0.0)
        if isinstance(signal, Sine) or signal.period or signal.at(0.0) == rest:
            return signal
        return Segments(((0.0, rest), *((time + 1e-8, level) for time, level in signal.points)))


def acquire(
    solver: Engine,
    stimulus: Stimulus,
    probes: Sequence[Form],
    sweep: Sweep,
    chance: Chance,
    pickup: Callable[[Form, Floats], Floats | float],
) -> dict[int, Floats] | None:
    """The circuit's noise is added only where nothing moves; beside a signal the scope's own is greater.

    `pickup` gives the mains hum on a probe at these times. A transient goes without it.
    """
    signals = stimulus.signals()
    times = sweep.start + sweep.interval * np.arange(sweep.count, dtype=np.float64)
    free_running = any(behaviour.period for behaviour in solver.behaviours)
    if stimulus.is_quiet(solver):
        if sweep.trigger is not None:
            return None
        return {
            index: _noise(solver, probes[index], sweep, chance)
            + pickup(probes[index], times)
            + (0 if ac else solver.read(probes[index]))
            for index, ac in sweep.ac_coupled.items()
        }
    if len(signals) == 1 and not free_running:
        ((name, sine),) = signals.items()
        if isinstance(sine, Sine) and (phasors := solver.steady_sine(name, sine)) is not None:
            swings = [complex(solver.system.vector(probe) @ phasors) for probe in probes]
            levels = [0.0 if sweep.ac_coupled.get(i) else solver.read(p) for i, p in enumerate(probes)]
            traces = _steady_sine(sine.hertz, swings, levels, sweep, times)
            return traces and {i: volts + pickup(probes[i], times) for i, volts in traces.items()}
    return _transient(solver, signals, probes, sweep, times)


def _noise(solver: Engine, probe: Form, sweep: Sweep, chance: Chance) -> Floats:
    # A record that was all of the noise would repeat exactly, and hold nothing slower than itself.
    count = 1 << (sweep.count * 3 // 2).bit_length()
    frequencies = np.fft.rfftfreq(count, sweep.interval)[1:]
    knots = 2 + int(_NOISE_POINTS_PER_DECADE * math.log10(frequencies[-1] / frequencies[0]))
    grid = np.geomspace(frequencies[0], frequencies[-1], knots)
    power = np.maximum(solver.noise_power(probe, grid), 1e-60)
    density = np.exp(np.interp(np.log(frequencies), np.log(grid), np.log(power)) / 2)
    # The spectrum of white noise is itself white noise, so it is drawn directly.
    white = chance.normals(2 * len(density)).view(np.complex128) * math.sqrt(count / 2)
    spectrum = np.concatenate([[0.0], white * density / math.sqrt(2 * sweep.interval)])
    return np.fft.irfft(spectrum, count)[: sweep.count]


def _steady_sine(
    hertz: float, swings: list[complex], levels: list[float], sweep: Sweep, times: Floats
) -> dict[int, Floats] | None:
    phase = 0.0
    if sweep.trigger is not None:
        index, level, slope = sweep.trigger
        if abs(level - levels[index]) >= abs(swings[index]):
            return None
        angle = math.asin((level - levels[index]) / abs(swings[index]))
        phase = (angle if slope == "rising" else math.pi - angle) - float(np.angle(swings[index]))
    turning = np.exp(1j * (2 * math.pi * hertz * times + phase))
    return {index: levels[index] + (swings[index] * turning).imag for index in sweep.ac_coupled}


def _transient(
    solver: Engine, signals: dict[str, Signal], probes: Sequence[Form], sweep: Sweep, times: Floats
) -> dict[int, Floats] | None:
    duration = sweep.interval * sweep.count
    period = max([b.period for b in solver.behaviours] + [s.period for s in signals.values()], default=0.0)
    # What repeats has been running for ever; what happens once starts when that has settled.
    lead = _WARM_UP_CYCLES * period + max(-sweep.start, 0.0) if period else 0.0
    once = [s.points[-1][0] for s in signals.values() if isinstance(s, Segments) and not s.period]
    starts = {name: (signal, 0.0 if signal.period else lead) for name, signal in signals.items()}
    # A short look at a slow signal takes long steps until it is worth the cost.
    steps = min(max(_USUAL_STEPS, sweep.count // 8), _MOST_STEPS)
    step = max(sweep.interval, duration / steps, max([period, *once]) / (10 * steps))
    unseen = _WARM_UP_CYCLES * period
    likely_end = lead + 1.1 * duration + period * (sweep.trigger is not None)
    run = solver.transient(max(step, period / _WARM_UP_STEPS), probes, starts, likely_end)
    run.advance(unseen - period / 10).advance(lead, step)

    def coupled(index: int) -> tuple[Floats, Floats]:
        clock, values = run.samples
        volts = values[:, index]
        if sweep.ac_coupled.get(index):
            cycle = np.linspace(max(lead - period, 0.0), lead, 1000, endpoint=False)
            volts = volts - np.interp(cycle, clock, volts).mean()
        return clock, volts

    zero = lead
    if sweep.trigger is not None:
        index, level, slope = sweep.trigger
        give_up = lead + max(once, default=0.0) + period + (_PATIENCE if once else 1) * duration
        while True:
            run.advance(solver.time + max(duration / 4, 50 * step, (solver.time - lead) / 4))
            clock, volts = coupled(index)
            past = (volts - level) * (1 if slope == "rising" else -1)
            edges = np.flatnonzero((past[:-1] < 0) & (past[1:] >= 0) & (clock[1:] >= lead))
            if len(edges):
                pair = slice(edges[0], edges[0] + 2)
                zero = float(np.interp(0.0, past[pair], clock[pair]))
                break
            if solver.time > give_up:
                return None
    run.advance(zero + times[-1])
    return {index: np.interp(zero + times, *coupled(index)) for index in sweep.ac_coupled}
