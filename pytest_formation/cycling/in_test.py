"""A recipe run by a test, as part of that test's case."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..errors import BenchError
from ..executive.case import Case
from .cycler import Cycler
from .job import Job
from .kinds import open_channels
from .recipe_file import read_recipe
from .record import rows_of, traces_of
from .setup import Setup


def cycle_in_test(
    case: Case, home: Path, recipe: Path | str, *, on: str = "", channels: Sequence[int] | None = None
) -> list[Job]:
    """The recipe is looked for in `home` first."""
    bench, request = case.bench, case.bench.request
    steps = read_recipe(home / recipe if (home / recipe).is_file() else recipe)
    simulate = bench.simulation is not None
    with Setup(request.station, steps, simulate=simulate, seed=request.seed, lender=bench.dut) as setup:
        kind = on or steps.on or f"{bench.part.folder}:{bench.part.name}"
        running = Cycler(steps, open_channels(kind, setup, channels), setup.clock, setup.keepers)
        if setup.simulated and not bench.simulated:
            raise BenchError("these channels are simulated, but the run is recorded as real")
        name = re.sub(r"[^A-Za-z0-9_]+", "-", case.name)[:60].strip("-")
        folders = (case.unit.folder / f"cycling-{number}-{name}" for number in count(1))
        folder = next(each for each in folders if not each.exists())
        setup.name_run(folder)
        try:
            return running.run(folder, simulated=setup.simulated)
        finally:
            for job in running.jobs:
                for row in rows_of(job):
                    case.keep(replace(row, case=f"{folder.name}/{row.case}"))
                bench.dut.traces += traces_of(job)
