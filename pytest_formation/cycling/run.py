"""A recipe run by itself, as a run folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import BenchError
from ..results.info import RunInfo
from ..results.measurement import Measurement
from ..results.record import RunRecord
from ..results.run import Run
from ..station.signals import Interruptions
from .cycler import Cycler, Progress
from .kinds import open_channels
from .record import cycle_rows, outcome_row, traces_of, verdict_of
from .setup import Setup


def run_recipe(
    setup: Setup,
    kind: str,
    numbers: Sequence[int] | None,
    results: Path,
    progress: Progress | None,
    lot: str = "",
) -> Run:
    """Ctrl-C or SIGTERM ends it as `aborted`, with the cycles that were complete."""
    recipe, unsafe = setup.recipe, ""
    with Interruptions() as interruptions, setup:
        cycler = Cycler(recipe, open_channels(kind, setup, numbers), setup.clock)
        record = RunRecord(results, replace(_info(setup), lot=lot))
        started = setup.clock.now()
        try:
            cycler.run(record.folder, simulated=setup.simulated, progress=progress)
        except KeyboardInterrupt:
            pass
        except BaseException:
            record.close()
            raise
        finally:
            interruptions.ending()
        seconds = setup.clock.now() - started
        try:
            setup.resources.close()
        except BenchError as error:
            unsafe = str(error)
        for job in cycler.jobs:
            for row in (outcome := outcome_row(job, recipe.cycle_count), *cycle_rows(job)):
                record.add(row)
            for trace in traces_of(job):
                record.add_trace(outcome.case, trace)
        if unsafe:
            record.add(Measurement("shutdown", "Shutdown", "error", "Bench", note=unsafe))
        return record.finish(verdict_of(cycler.jobs), seconds)


def _info(setup: Setup) -> RunInfo:
    recipe = setup.recipe
    steps = [[replace(step, place="") for step in steps] + [repeat] for steps, repeat in recipe.blocks]
    return RunInfo(
        part=recipe.name,
        title=f"Cycling of {recipe.cell.capacity_ah:g} Ah cells",
        simulated=setup.simulated,
        station=setup.station.name,
        instruments=tuple(setup.instruments),
        plan="cycling",
        checksum=f"sha256:{hashlib.sha256(repr((recipe.cell, steps)).encode()).hexdigest()}",
        seed=setup.seed if setup.simulate else None,
    )
