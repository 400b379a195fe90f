"""Capacity, energy and dQ/dV of a cell, integrated from its samples. Positive current charges."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import KW_ONLY, InitVar, astuple, dataclass
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..results.measurement import Trace

Samples = NDArray[np.float64]

SECONDS_PER_HOUR = 3600.0
# A stretch that moves less than this share of the largest one's charge is noise or a pulse, not a half cycle.
LEAST_HALF_CYCLE = 0.02
MOST_CYCLES_PLOTTED = 6


@dataclass(frozen=True)
class Throughput:
    """What went into a cell and what came out, each as a positive number."""

    charge_ah: float
    discharge_ah: float
    charge_wh: float
    discharge_wh: float
    _: KW_ONLY
    # For one cycle of many: its discharge, and all the charge that preceded that.
    round_trip: InitVar["Throughput | None"] = None

    def __post_init__(self, round_trip: "Throughput | None") -> None:
        self._trip: Throughput | None
        object.__setattr__(self, "_trip", round_trip)

    @property
    def coulombic_efficiency(self) -> float | None:
        """Discharge over charge, as a fraction; None unless there was both."""
        trip = self._trip or self
        return trip.discharge_ah / trip.charge_ah if trip.went_both_ways else None

    @property
    def energy_efficiency(self) -> float | None:
        trip = self._trip or self
        return trip.discharge_wh / trip.charge_wh if trip.went_both_ways and trip.charge_wh else None

    @property
    def went_both_ways(self) -> bool:
        less, more = sorted((self.charge_ah, self.discharge_ah))
        return less > LEAST_HALF_CYCLE * more


class Cycling:
    """One cell's samples in seconds, volts and amperes, with cycle numbers if the cycler counted them."""

    def __init__(
        self,
        seconds: ArrayLike,
        volts: ArrayLike,
        amperes: ArrayLike,
        cycle: ArrayLike | None = None,
        *,
        simulated: bool = False,
    ) -> None:
        self.seconds: Samples = np.asarray(seconds, dtype=float)
        self.volts: Samples = np.asarray(volts, dtype=float)
        self.amperes: Samples = np.asarray(amperes, dtype=float)
        self.cycle: Samples | None = None if cycle is None else np.asarray(cycle, dtype=float)
        self.simulated = simulated
        self._round_trip: Throughput | None = None
        columns = [self.seconds, self.volts, self.amperes] + ([] if self.cycle is None else [self.cycle])
        if any(column.shape != (self.seconds.size,) or not np.isfinite(column).all() for column in columns):
            raise ValueError("cycling data needs finite columns of one length")
        if (backwards := np.flatnonzero(np.diff(self.seconds) < 0)).size:
            raise ValueError(f"time runs backwards at sample {backwards[0] + 1}")

    def total(self) -> Throughput:
        """The trapezoidal integrals. A cycler's own counters are not used, as some reset in mid-step."""
        power = self.volts * self.amperes
        return Throughput(
            *(
                float(_positive_areas(self.seconds, sign * flow).sum())
                for flow in (self.amperes, power)
                for sign in (1, -1)
            ),
            round_trip=self._round_trip,
        )

    def cycles(self) -> dict[int, "Cycling"]:
        """The samples of each cycle, by number. Neighbours share a sample, so they add up to the total.

        A cycle's efficiency is that of the discharge that ends in it, whichever cycles did the charging.
        """
        count = self.seconds.size
        if count == 0:
            return {}
        if self.cycle is not None and (self.cycle % 1 == 0).all() and (np.diff(self.cycle) >= 0).all():
            starts = [0, *(np.flatnonzero(np.diff(self.cycle)) + 1).tolist()]
            numbers = [int(self.cycle[start]) for start in starts]
        else:
            halves = self._half_cycles()
            starts = [0] + [this.start for (was, _), (sign, this) in pairwise(halves) if was < 0 < sign]
            numbers = list(range(1, len(starts) + 1))
        spans = (slice(max(start - 1, 0), stop) for start, stop in pairwise([*starts, count]))
        trips = np.zeros((len(starts), 4))
        for span, last_discharge in self._round_trips():
            if (trip := self._part(span).total()).went_both_ways:
                trips[bisect_right(starts, last_discharge) - 1] += astuple(trip)
        cycles = {number: self._part(span) for number, span in zip(numbers, spans, strict=True)}
        for cycle, sums in zip(cycles.values(), trips.tolist(), strict=True):
            cycle._round_trip = Throughput(*sums)
        return cycles

    def dq_dv(self, *, charging: bool, step: float = 0.01) -> tuple[Samples, Samples]:
        """Volts and Ah/V over one cycle's charge (positive) or discharge (negative), every `step` volts."""
        sign = 1 if charging else -1
        spans = [span for direction, span in self._half_cycles() if direction == sign]
        if not spans:
            return np.empty(0), np.empty(0)
        moved = np.concatenate([[0.0], np.cumsum(_positive_areas(self.seconds, sign * self.amperes))])
        chosen = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        # Charge is read where the voltage first reaches each bin's edge, so noise is never differentiated.
        reached = np.maximum.accumulate(sign * self.volts[chosen])
        # Stop short of the end voltage: a hold there moves charge with no change of voltage.
        edges = np.arange(np.ceil(reached[0] / step), np.floor(reached[-1] / step - 0.5) + 1) * step
        slope = np.diff(np.interp(edges, reached, moved[chosen])) / step
        return sign * (edges[:-1] + step / 2), sign * slope

    def traces(self, name: str = "Cell") -> list[Trace]:
        """Plots of the profile, voltage against capacity, dQ/dV and, given several cycles, their capacity."""
        hours = ((self.seconds - self.seconds[:1]) / SECONDS_PER_HOUR).tolist()
        cycles = self.cycles()
        numbers = list(cycles)
        picks = np.linspace(0, len(numbers) - 1, min(len(numbers), MOST_CYCLES_PLOTTED)).round()
        profiles, slopes = {}, {}
        for number in (numbers[int(pick)] for pick in picks):
            cycle = cycles[number]
            for sign, direction in ((1, "charge"), (-1, "discharge")):
                volts, slope = cycle.dq_dv(charging=sign > 0)
                if volts.size:
                    slopes[f"Cycle {number} {direction}"] = (volts.tolist(), slope.tolist())
                    profiles[f"Cycle {number} {direction}"] = cycle._profile(sign)
        totals = [cycle.total() for cycle in cycles.values()]
        capacities = {
            "Charge": (numbers, [total.charge_ah for total in totals]),
            "Discharge": (numbers, [total.discharge_ah for total in totals]),
        }
        traces = [
            Trace(f"{name}: voltage", "Time / h", "Voltage / V", {"Voltage": (hours, self.volts.tolist())}),
            Trace(f"{name}: current", "Time / h", "Current / A", {"Current": (hours, self.amperes.tolist())}),
            Trace(f"{name}: voltage against capacity", "Capacity / Ah", "Voltage / V", profiles),
            Trace(f"{name}: differential capacity", "Voltage / V", "dQ/dV / (Ah/V)", slopes),
            Trace(f"{name}: capacity by cycle", "Cycle", "Capacity / Ah", capacities if numbers[1:] else {}),
        ]
        return [trace for trace in traces if trace.curves]

    def _part(self, span: slice) -> "Cycling":
        return Cycling(self.seconds[span], self.volts[span], self.amperes[span], simulated=self.simulated)

    def _round_trips(self) -> Iterator[tuple[slice, int]]:
        """The samples from each low of the cell's charge to the next, and the last that discharges."""
        halves = self._half_cycles()
        if not halves:
            return
        steps = np.diff(self.seconds) * (self.amperes[:-1] + self.amperes[1:])
        net = np.concatenate([[0.0], np.cumsum(steps)])
        runs = [[span for _, span in run] for sign, run in groupby(halves, lambda half: half[0]) if sign > 0]
        # A low lies between two charges, or before the first, or after the last.
        edges = [0, *(edge for run in runs for edge in (run[0].start, run[-1].stop - 1)), net.size - 1]
        lows = [a + int(np.argmin(net[a : b + 1])) for a, b in zip(edges[::2], edges[1::2], strict=True)]
        ends = [span.stop - 1 for sign, span in halves if sign < 0]
        for start, low in pairwise(lows):
            # Not the low itself, which noise can move into the next cycle's rest.
            before = bisect_right(ends, low + 1) - 1
            yield slice(start, low + 1), ends[before] if before >= 0 and ends[before] > start + 1 else low

    def _profile(self, sign: int) -> tuple[list[float], list[float]]:
        """Charge moved and voltage, through the half cycles of one direction."""
        moved = np.concatenate([[0.0], np.cumsum(_positive_areas(self.seconds, sign * self.amperes))])
        chosen = np.concatenate([np.arange(s.start, s.stop) for way, s in self._half_cycles() if way == sign])
        return (moved[chosen] - moved[chosen[0]]).tolist(), self.volts[chosen].tolist()

    def _half_cycles(self) -> list[tuple[int, slice]]:
        """The direction and samples of each stretch of current that moves a real share of the charge."""
        if self.seconds.size < 2:
            return []
        signs = np.sign(self.amperes)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(signs)) + 1, [signs.size]])
        charge = np.abs(self.amperes) * np.gradient(self.seconds)
        moved = np.add.reduceat(charge, edges[:-1])
        return [
            (int(signs[edges[index]]), slice(int(edges[index]), int(edges[index + 1])))
            for index in np.flatnonzero(moved > LEAST_HALF_CYCLE * moved.max())
        ]


def _positive_areas(seconds: Samples, flow: Samples) -> Samples:
    """For each interval, in hours, the area above zero of the straight line between its two samples."""
    above = np.maximum(flow[:-1], 0) + np.maximum(flow[1:], 0)
    swing = np.abs(flow[:-1]) + np.abs(flow[1:])
    share = np.divide(above, swing, out=np.zeros_like(above), where=swing > 0)
    areas: Samples = above / 2 * share * np.diff(seconds) / SECONDS_PER_HOUR
    return areas
