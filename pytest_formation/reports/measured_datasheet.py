"""The measured datasheet: one HTML file, with no script and nothing to fetch."""

import base64
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..results import wording
from ..results.measurement import Measurement, Trace
from ..results.order import order_of
from ..results.outcome import SEVERITY, Outcome, by_section, outcomes
from ..results.run import Run
from ..results.summary import coverage, far_from_typical
from . import margins
from .plot import COLOURS, plot, plot_data
from .spread import BINS, lot_name, spreads

_TIGHTEST_PASSES = 10
_LARGEST_SHIFTS = 10
_MOST_SAMPLES_LISTED = 300


@dataclass(frozen=True)
class _Figure:
    trace: Trace
    case: str
    run: Run
    parameter: str

    @property
    def svg(self) -> str:
        return plot(self.trace, self.run.info.simulated)

    @property
    def download(self) -> str:
        data = plot_data(self.trace, self.run.info.simulated).encode(errors="backslashreplace")
        return f"data:text/csv;charset=utf-8;base64,{base64.b64encode(data).decode()}"

    @property
    def samples(self) -> int:
        return sum(len(xs) for xs, _ in self.trace.curves.values())


class _Sheet:
    """What the page says about the runs of one part."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = runs
        self.info = runs[-1].info
        self.simulated = any(run.info.simulated for run in runs)
        self.verdicts = Counter(run.verdict for run in runs)
        self.limits_differ = len({(run.info.checksum, run.info.table) for run in runs}) > 1
        self._runs_by_measurement = {id(each): run for run in runs for each in run.measurements}
        self.results = outcomes(runs)
        self.partial = list(dict.fromkeys(filter(None, (run.info.partial for run in runs))))
        self.numbers = {(each.row, each.in_table): number for number, each in enumerate(self.results)}
        self.coverage = coverage(self.results)
        # A few chosen entries, or a set of curves, would be lost in an otherwise empty table.
        table = [each for each in self.results if each.in_table]
        sparse = 4 * sum(bool(each.measurements) for each in table) < len(table)
        self.sections = by_section(each for each in self.results if each.measurements or not sparse)
        counts = Counter(each.verdict for each in self.results)
        self.tally = {verdict: counts[verdict] for verdict in SEVERITY if counts[verdict]}
        self.tightest = margins.tightest(self.results, _TIGHTEST_PASSES)
        self.far = far_from_typical(self.results)
        self.spreads = spreads(self.results, runs)
        moved = sorted(self.spreads, key=lambda each: -each.largest_shift)[:_LARGEST_SHIFTS]
        self.shifts = [each for each in moved if each.largest_shift]
        lots = dict.fromkeys(map(lot_name, runs))
        self.lot_colours = {lot: COLOURS[index % len(COLOURS)] for index, lot in enumerate(lots)}
        self.curves, self.plots = self._figures()

    def run_of(self, measurement: Measurement) -> Run:
        return self._runs_by_measurement[id(measurement)]

    def gaps(self) -> dict[tuple[str, str], list[Outcome]]:
        """The entries that lack a result, by verdict and reason."""
        found: dict[tuple[str, str], list[Outcome]] = {}
        cut_short = " or not reached before it stopped" * bool(self.verdicts.keys() - {"pass"})
        for outcome in self.results:
            lacking = [each for each in outcome.measurements if each.verdict in ("error", "not_measured")]
            reasons = [(str(each.verdict), each.note or "no reason was recorded") for each in lacking]
            if outcome.verdict == "partial":
                reasons = [("partial", f"some of its cases were not selected for the run{cut_short}")]
            if not outcome.measurements:
                reasons = [("not_run", f"not selected for the run{cut_short}")]
            for reason in dict.fromkeys(reasons):
                found.setdefault(reason, []).append(outcome)
        return dict(sorted(found.items(), key=lambda item: item[0][0]))

    def _figures(self) -> tuple[list[_Figure], list[_Figure]]:
        """The latest of each datasheet figure, and of an entry's other plots the worst case's."""
        worst = {each.row.spec: each.worst for each in self.results if each.in_table and each.measurements}
        chosen: dict[tuple[str, ...], tuple[bool, _Figure]] = {}
        for run in self.runs:
            seen: Counter[tuple[str, ...]] = Counter()
            for case, trace in run.traces():
                spec = _spec_of(case, worst)
                if spec and not trace.figure:
                    key: tuple[str, ...] = ("", spec, trace.title)
                    best = self.run_of(worst[spec]) is run and f"{worst[spec].case}-".startswith(f"{case}-")
                else:
                    seen[key := (trace.figure, case, trace.title)] += 1
                    key, best = (*key, str(seen[key])), True
                if best or not chosen.get(key, (False,))[0]:
                    chosen[key] = best, _Figure(trace, case, run, worst[spec].parameter if spec else "")
        figures = [figure for _, figure in chosen.values()]
        curves = sorted((each for each in figures if each.trace.figure), key=_figure_number)
        return curves, [each for each in figures if not each.trace.figure]


def measured_datasheet(runs: Sequence[Run]) -> str:
    """The page for these runs, with a sheet for each part."""
    by_part: dict[str, list[Run]] = {}
    for run in sorted(runs, key=order_of):
        by_part.setdefault(run.info.part, []).append(run)
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        wording=wording,
        conditions=_conditions,
        margins=margins,
        bins=BINS,
        lot_name=lot_name,
        most_samples=_MOST_SAMPLES_LISTED,
        zip=zip,
    )
    sheets = [_Sheet(runs) for runs in by_part.values()]
    return templates.get_template("page.html.j2").render(sheets=sheets)


def _conditions(text: str) -> str:
    """A sweep reads as a list, and no line ends between a name, its value and its unit."""
    return re.sub(r" (?==)|(?<=[=0-9]) ", "\N{NO-BREAK SPACE}", text).replace("|", ", ")


def _spec_of(case: str, specs: dict[str, Measurement]) -> str:
    """A case is its entry's id, followed by a hyphen and its conditions."""
    while case and case not in specs:
        case = case.rpartition("-")[0]
    return case


def _figure_number(figure: _Figure) -> list[int]:
    return [int(digits) for digits in re.findall("[0-9]{1,9}", figure.trace.figure)]
