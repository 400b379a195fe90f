"""What the channels did, as rows and plots of a run."""

from collections.abc import Iterator, Sequence

from ..results.info import RunVerdict
from ..results.measurement import Measurement, Trace, Verdict
from .job import Job, Status

_VERDICTS: dict[Status, Verdict] = {"finished": "pass", "stopped": "fail"}


def verdict_of(jobs: Sequence[Job]) -> RunVerdict:
    seen = {job.status for job in jobs}
    if not seen or seen & {"aborted", "running"}:
        return "aborted"
    return "fail" if "stopped" in seen else "error" if "lost" in seen else "pass"


def outcome_row(job: Job, cycles: int) -> Measurement:
    """The cycles that the channel completed, against those of the recipe."""
    spec = f"{job.name}.cycles"
    unwatched = job.sample is not None and job.sample.celsius is None
    return Measurement(
        spec,
        f"{job.name}: cycles completed",
        _VERDICTS.get(job.status, "error"),
        section=job.name,
        case=spec,
        value=cycles if job.status == "finished" else job.cycle - 1,
        uncertainty=0.0,
        min=cycles,
        note="; ".join(filter(None, [job.reason, "temperature was not watched" if unwatched else ""])),
    )


def cycle_rows(job: Job) -> Iterator[Measurement]:
    """Capacity, energy and efficiency. A cycle that was cut short has none: its sums would mislead."""
    for number, cycle in job.data.cycles().items():
        if job.status != "finished" and number == job.cycle:
            continue
        total, doubt = cycle.total(), job.relative_uncertainty
        efficiency = total.coulombic_efficiency
        figures = [
            ("charge_ah", "charge capacity", total.charge_ah, "Ah", doubt),
            ("discharge_ah", "discharge capacity", total.discharge_ah, "Ah", doubt),
            ("charge_wh", "charge energy", total.charge_wh, "Wh", doubt),
            ("discharge_wh", "discharge energy", total.discharge_wh, "Wh", doubt),
            # The gain error may cancel between the two directions, but no channel's data promises that.
            ("coulombic_efficiency", "coulombic efficiency", efficiency and 100 * efficiency, "%", doubt),
        ]
        # In a cycle that went one way only, the other direction holds nothing but noise.
        main = "charge" if total.charge_ah > total.discharge_ah else "discharge"
        for key, parameter, value, unit, share in figures:
            if value is not None and (efficiency is not None or key.startswith(main)):
                yield Measurement(
                    f"{job.name}.{key}",
                    f"{job.name}: {parameter}",
                    "typical",
                    section=job.name,
                    case=f"{job.name}.{key}-cycle={number}",
                    conditions=f"cycle={number}",
                    value=value,
                    uncertainty=value * share,
                    unit=unit,
                )


def traces_of(job: Job) -> list[Trace]:
    return job.data.traces(job.name) if job.sample else []
