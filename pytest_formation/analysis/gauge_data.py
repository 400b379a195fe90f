"""The readings of a gauge study, from a table or from repeated runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files import read_table
from ..results.run import find_runs, read_run
from .lot import result_of
from .progress import Progress, silent
from .tables import is_simulated, rows_of

_REQUIRED = {"part": ["serial", "sample"], "operator": ["appraiser"], "value": ["measurement", "reading"]}
_OPTIONAL = {"trial": ["repeat", "replicate"], "simulated": []}
_LARGEST_VALUE = 1e100


@dataclass
class Readings:
    """Those of one test, by part and operator."""

    name: str
    unit: str = ""
    tolerance: float | None = None
    simulated: bool = False
    cells: dict[tuple[str, str], list[float]] = field(default_factory=dict)

    def crossed(self) -> NDArray[np.float64]:
        """As `[part, operator, trial]`. Raises unless they make a balanced study."""
        parts = list(dict.fromkeys(part for part, _ in self.cells))
        operators = list(dict.fromkeys(operator for _, operator in self.cells))
        if len(parts) < 2:
            raise InputError(f"{self.name}: a gauge study needs at least two parts, and it has {len(parts)}")
        ((trials, _),) = Counter(map(len, self.cells.values())).most_common(1)
        for part in parts:
            for operator in operators:
                if (count := len(self.cells.get((part, operator), []))) != trials:
                    raise InputError(
                        f"{self.name}: part {part!r} has {count} readings by operator {operator!r}, "
                        f"not {trials}; every operator must measure every part equally often"
                    )
        if trials < 2:
            raise InputError(f"{self.name}: each operator must measure each part at least twice")
        values = np.array([[self.cells[part, operator] for operator in operators] for part in parts])
        if values.min() == values.max():
            raise InputError(f"{self.name}: all readings are equal, so there is no variation to study")
        if np.abs(values).max() > _LARGEST_VALUE:
            raise InputError(f"{self.name}: {np.abs(values).max():g} is too large to be a reading")
        return values


def read_gauge_table(path: Path, progress: Progress = silent) -> Readings:
    readings = Readings(str(path))
    rows: dict[tuple[str, str, str], int] = {}
    for row in rows_of(read_table(path, _REQUIRED, _OPTIONAL), progress):
        if empty := [column for column in ("part", "operator") if not row[column]]:
            raise row.error(f"{empty[0]} is empty")
        part, operator, trial = row["part"], row["operator"], row["trial"]
        if trial and (first := rows.setdefault((part, operator, trial), row.number)) != row.number:
            raise row.error(
                f"part {part!r}, operator {operator!r}, trial {trial!r} is already in row {first}"
            )
        readings.cells.setdefault((part, operator), []).append(row.value("value"))
        readings.simulated |= is_simulated(row)
    return readings


def read_gauge_runs(paths: Sequence[Path], progress: Progress = silent) -> list[Readings]:
    """A study for each test. The serial is the part; operator and station together are the operator."""
    studies: dict[str, Readings] = {}
    folders, part_type = find_runs(paths), None
    for count, folder in enumerate(folders, 1):
        progress(f"{count} of {len(folders)}: {folder.name}")
        run = read_run(folder)
        info, part_type = run.info, part_type or run.info.part
        if info.part != part_type:
            raise InputError(f"{folder}: its part is {info.part}, not {part_type}; study one part at a time")
        if not info.serial:
            raise InputError(f"{folder}: the run has no serial number; give each run a --dut-serial")
        operator = " at ".join(filter(None, [info.operator, info.station]))
        for result in map(result_of, run.measurements):
            if result.value is None or result.bound:
                continue
            study = studies.setdefault(result.name, Readings(result.name, result.unit))
            study.cells.setdefault((info.serial, operator), []).append(result.value)
            study.simulated |= info.simulated
            if result.low is not None and result.high is not None:
                study.tolerance = min(result.high - result.low, study.tolerance or np.inf)
    if not studies:
        raise InputError(f"{', '.join(map(str, paths))}: the runs hold no measured value")
    return list(studies.values())
