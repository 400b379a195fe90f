"""One judged value, and the samples behind it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "fail", "marginal", "typical", "error", "not_measured"]
# The verdicts that condemn a part.
FAILING = ("fail", "marginal")


@dataclass(frozen=True)
class Measurement:
    """A row of measurements.csv. Numbers are in `unit`; `min` and `max` are what `value` was judged by."""

    spec: str
    parameter: str
    verdict: Verdict
    section: str = ""
    # "limit", "capability", "typical", "screen" for a limit of ours, or "check" for a value of no entry.
    kind: str = "check"
    # Unique in a run and the same from run to run: the entry, its swept conditions, and which end of a range.
    case: str = ""
    conditions: str = ""
    temperature_c: float | None = None
    value: float | None = None
    # Expanded, k = 2.
    uncertainty: float | None = None
    unit: str = ""
    min: float | None = None
    typ: float | None = None
    max: float | None = None
    # ">=" or "<=" where the true value lies beyond `value`, out of the bench's or the ratings' reach.
    relation: Literal["", ">=", "<="] = ""
    # Why there is no value, or what else a reader must know.
    note: str = ""
    # Station time spent on it.
    seconds: float = 0.0
    # The scale of its limits, with which uncertainty and margin are compared: see `judge.tolerance`.
    tolerance: float | None = None
    # The key, in the run's ledger, of the test that made it.
    test: str = ""
    # What a reader should look at, though it does not change the verdict.
    flag: str = ""

    @property
    def was_only_tried(self) -> bool:
        """Whether the part was tried at a bound, and so has no measured distance from it."""
        return self.kind in ("capability", "screen") and bool(self.relation)

    @property
    def margin(self) -> float | None:
        """Distance to the nearer limit, in `unit`; negative outside."""
        if self.value is None or not math.isfinite(self.value):
            return None
        margins = [] if self.min is None else [self.value - self.min]
        margins += [] if self.max is None else [self.max - self.value]
        return min(margins, default=None)


@dataclass(frozen=True, eq=False)
class Trace:
    """A sweep or waveform to plot. Axis labels carry their units: `Frequency / Hz`."""

    title: str
    x_label: str
    y_label: str
    # Curve name to its x and y values.
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]]
    log_x: bool = False
    log_y: bool = False
    # The datasheet figure that it reproduces, if any: `Figure 12`.
    figure: str = ""
