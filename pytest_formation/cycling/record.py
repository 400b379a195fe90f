"""What the channels did, as rows and plots of a run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..executive.ledger import Due, Ledger
from ..results.measurement import Measurement, Trace, Verdict
from ..results.wording import duration_text
from .job import Job, Status

VERDICTS: dict[Status, Verdict] = {"finished": "pass", "stopped": "fail"}
_CAUSES = {
    "link": "the link was lost",
    "stall": "the computer stalled or slept",
    "crash": "the run had died",
    "stop": "the run had stopped",
}
UNWATCHED = "temperature was not watched"
_MOST_NAMED = 3


def ledger_for(channels: Iterable[str]) -> Ledger:
    """Each channel is one case."""
    return Ledger(Due.of(name, name) for name in channels)


def ledger_of(jobs: Sequence[Job]) -> Ledger:
    ledger = ledger_for(job.name for job in jobs)
    ledger.interrupted = any(job.status in ("aborted", "running") for job in jobs)
    for job in jobs:
        ledger.rows[job.name] = rows_of(job)
        ledger.end(job.name)
    return ledger


def rows_of(job: Job) -> list[Measurement]:
    return [outcome_row(job), *_skipped_rows(job), *_gap_rows(job), *cycle_rows(job)]


def outcome_row(job: Job) -> Measurement:
    """The cycles that the channel completed, against those of the recipe."""
    cycles = job.course.recipe.cycle_count
    unwatched = UNWATCHED * (not job.course.has_read_temperature and job.sample is not None)
    return replace(
        _row(job, "cycles", "cycles completed", VERDICTS.get(job.status, "error")),
        value=cycles if job.status == "finished" else job.cycle - 1,
        uncertainty=0.0,
        min=cycles,
        note="; ".join(filter(None, [job.reason, unwatched])),
    )


def _row(job: Job, key: str, parameter: str, verdict: Verdict, conditions: str = "") -> Measurement:
    spec = f"{job.name}.{key}"
    case = f"{spec}-{conditions}" if conditions else spec
    title = f"{job.name}: {parameter}"
    return Measurement(
        spec, title, verdict, section=job.name, case=case, conditions=conditions, test=job.name
    )


def _skipped_rows(job: Job) -> Iterator[Measurement]:
    if skipped := job.course.skipped:
        named = [f"{step.action} to {step.volts:g} V in cycle {n}" for n, step in skipped[:_MOST_NAMED]]
        more = f", and {len(skipped) - _MOST_NAMED} more" * (len(skipped) > _MOST_NAMED)
        note = f"skipped, as the cell was already beyond the step's voltage: {', '.join(named)}{more}"
        row = _row(job, "skipped_steps", "steps skipped", "typical")
        yield replace(row, value=len(skipped), uncertainty=0.0, note=note)
    if job.status == "finished" and not job.course.has_moved_charge:
        note = "the recipe moved no charge, so nothing is known of the cell; check its steps' voltages"
        yield replace(_row(job, "charge_moved", "charge moved", "error"), note=note)


def _gap_rows(job: Job) -> Iterator[Measurement]:
    for index, gap in enumerate(job.course.tally.gaps):
        spoils, seconds = index in job.course.spoiling, gap.end - gap.start
        doubt = f", and {gap.doubt_ah * 1e3:.3g} mAh is in doubt" * (gap.doubt_ah >= 1e-6)
        note = (
            f"a gap of {duration_text(seconds)}, {duration_text(gap.start)} into the run: "
            f"{_CAUSES.get(gap.cause, gap.cause)}{doubt}"
        )
        row = _row(job, "gap", "gap in the record", "error" if spoils else "typical", f"gap={index + 1}")
        yield replace(row, value=seconds, uncertainty=0.0, unit="s", note=note)


def cycle_rows(job: Job) -> Iterator[Measurement]:
    """Capacity, energy and efficiency. A cycle that was cut short has none: its sums would mislead."""
    cycles, tally = job.data.cycles(), job.course.tally
    gaps_ah = sum(gap.doubt_ah for gap in tally.gaps)
    meters = (tally.doubt_ah - gaps_ah) / tally.throughput_ah if tally.throughput_ah else 0.0
    hidden_ah = 0.0
    for number, cycle in cycles.items():
        if not job.course.has_moved_charge or (job.status != "finished" and number == job.cycle):
            continue
        total = cycle.total()
        own_ah = sum(gap.doubt_ah for gap in tally.gaps if cycle.seconds[0] <= gap.start < cycle.seconds[-1])
        # In a cycle that went one way only, the other direction holds nothing but noise.
        least_ah = 0.0 if total.went_both_ways else max(total.charge_ah, total.discharge_ah)
        figures = [
            ("charge_ah", "charge capacity", total.charge_ah, "Ah", total.charge_ah, own_ah),
            ("discharge_ah", "discharge capacity", total.discharge_ah, "Ah", total.discharge_ah, own_ah),
            ("charge_wh", "charge energy", total.charge_wh, "Wh", total.charge_ah, own_ah),
            ("discharge_wh", "discharge energy", total.discharge_wh, "Wh", total.discharge_ah, own_ah),
        ]
        figures = [figure for figure in figures if figure[4] >= least_ah and figure[4]]
        hidden_ah += own_ah
        if (efficiency := total.coulombic_efficiency) is not None and total.discharge_ah:
            # The gain error may cancel between the two directions, but no channel's data promises that.
            figures.append(
                (
                    "coulombic_efficiency",
                    "coulombic efficiency",
                    100 * efficiency,
                    "%",
                    total.discharge_ah,
                    hidden_ah,
                )
            )
            # This cycle may also hold the charge for the next discharge.
            hidden_ah = own_ah
        for key, parameter, value, unit, moved_ah, doubt_ah in figures:
            row = _row(job, key, parameter, "typical", f"cycle={number}")
            yield replace(row, value=value, uncertainty=value * (meters + doubt_ah / moved_ah), unit=unit)


def traces_of(job: Job) -> list[Trace]:
    return job.data.traces(job.name) if job.sample else []
