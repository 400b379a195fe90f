"""The `cycler` fixture."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from ..errors import BenchError
from .case import CASE

if TYPE_CHECKING:
    from ..cycling import Job


@pytest.fixture
def cycler(request: pytest.FixtureRequest) -> "Callable[..., list[Job]]":
    """`cycler(recipe, on=, channels=)` runs a recipe and records it. A channel that stops fails the test."""
    from ..cycling.cycler import Cycler
    from ..cycling.kinds import open_channels
    from ..cycling.recipe_file import read_recipe
    from ..cycling.record import cycle_rows, outcome_row, traces_of
    from ..cycling.setup import Setup

    case = request.node.stash[CASE]
    session = case.session

    def run(recipe: Path | str, *, on: str = "", channels: Sequence[int] | None = None) -> "list[Job]":
        beside = request.path.parent / recipe
        steps, options = read_recipe(beside if beside.is_file() else recipe), session.options
        simulate = session.simulation is not None
        with Setup(options.station, steps, simulate=simulate, seed=options.seed, lender=session.dut) as setup:
            kind = on or steps.on or f"{session.part.folder}:{session.part.name}"
            running = Cycler(steps, open_channels(kind, setup, channels), setup.clock)
            if setup.simulated and not session.simulated:
                raise BenchError("these channels are simulated, but the run is recorded as real")
            name = re.sub(r"[^A-Za-z0-9_]+", "-", case.name)[:60].strip("-")
            folders = (session.folder / f"cycling-{number}-{name}" for number in count(1))
            folder = next(each for each in folders if not each.exists())
            try:
                return running.run(folder, simulated=setup.simulated)
            finally:
                for job in running.jobs:
                    for row in (outcome_row(job, steps.cycle_count), *cycle_rows(job)):
                        case.keep(replace(row, case=f"{folder.name}/{row.case}"))
                    session.dut.traces += traces_of(job)

    return run
