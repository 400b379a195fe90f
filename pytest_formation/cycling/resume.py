"""What a cycling run keeps so that it can go on, and whether it may."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from ..errors import InputError
from ..executive.resume import run_folder
from ..results.bdf import read_own_rows
from ..results.info import RunInfo
from ..results.run import Run, read_run
from .cycler import RECIPE_FILE, data_file
from .job import Past, Status
from .recipe import Recipe
from .recipe_file import read_recipe
from .record import UNWATCHED, VERDICTS

ORDER_FILE = "cycling.json"


class Order(BaseModel):
    """What the run was asked for."""

    format: Literal[1] = 1
    kind: str
    numbers: list[int] | None
    channels: list[str]
    # The station file, unless it was the reference's, and whether its twins stood in for it.
    station: Path | None
    simulate: bool


@dataclass(frozen=True)
class Unfinished:
    run: Run
    order: Order
    recipe: Recipe

    @classmethod
    def read(cls, path: Path) -> "Unfinished":
        folder = run_folder(path, "--resume").resolve()
        try:
            order = Order.model_validate_json((folder / ORDER_FILE).read_bytes())
        except (OSError, ValueError):
            raise InputError(
                f"cannot resume {folder}: it has no {ORDER_FILE} that this release reads; only "
                "`formation cycle` writes one, and release 0.1.0 did not"
            ) from None
        run = read_run(folder)
        found = cls(run, order, replace(read_recipe(folder / RECIPE_FILE), name=run.info.part))
        if run.verdict != "aborted" and all(found._ending(name)[0] != "running" for name in order.channels):
            raise found.refusal(f"every channel has ended, and the verdict is {run.verdict}")
        return found

    def refusal(self, why: str) -> InputError:
        return InputError(f"cannot resume {self.run.folder}: {why}")

    def require_same(self, info: RunInfo, channels: list[str]) -> None:
        before = self.run.info
        instruments = [{(each.name, each.identity) for each in one.instruments} for one in (before, info)]
        for what, then, now in (
            ("station", before.station, info.station),
            ("simulated", before.simulated, info.simulated),
            ("channels", self.order.channels, channels),
            ("instruments", sorted(instruments[0] - instruments[1]), sorted(instruments[1] - instruments[0])),
        ):
            if then != now:
                raise self.refusal(f"its {what}: {then} then, and {now} now")

    def past(self) -> dict[str, Past]:
        found = {}
        for name in self.order.channels:
            path = data_file(self.run.folder, name)
            if not path.exists() and any(self.run.folder.glob("*.bdf.csv")):
                raise self.refusal(f"{path.name} is missing, and with it that cell's charge count")
            rows, written = (
                (read_own_rows(path), path.stat().st_mtime) if path.exists() else ([], time.time())
            )
            found[name] = Past(rows, *self._ending(name), written)
        return found

    def _ending(self, channel: str) -> tuple[Status, str]:
        """A cell that was stopped for a fault of its own is never started again."""
        for row in self.run.measurements:
            for status, verdict in VERDICTS.items():
                if (row.spec, row.verdict) == (f"{channel}.cycles", verdict):
                    return status, row.note.removesuffix(UNWATCHED).removesuffix("; ")
        return "running", ""
