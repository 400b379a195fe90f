"""Cycling data from a Battery Data Format file."""

from array import array
from pathlib import Path

from ..errors import InputError
from ..files import read_table
from ..results.bdf import CURRENT, CYCLE, TIME, VOLTAGE
from .cycling import Cycling
from .progress import Progress, silent
from .tables import is_simulated, rows_of

_REQUIRED = {TIME: ["test_time_second"], VOLTAGE: ["voltage_volt"], CURRENT: ["current_ampere"]}
_OPTIONAL = {CYCLE: ["cycle_count"], "simulated": []}


def read_bdf(path: Path, progress: Progress = silent) -> Cycling:
    """The samples of a CSV file, gzipped or not, under either spelling of the headings."""
    seconds, volts, amperes, cycles = (array("d") for _ in range(4))
    simulated = False
    for row in rows_of(read_table(path, _REQUIRED, _OPTIONAL), progress):
        now = row.value(TIME)
        if seconds and now < seconds[-1]:
            raise row.error(f"time runs backwards, from {seconds[-1]:.12g} s to {now:.12g} s")
        seconds.append(now)
        volts.append(row.value(VOLTAGE))
        amperes.append(row.value(CURRENT))
        if row[CYCLE]:
            cycles.append(row.value(CYCLE))
        simulated = simulated or is_simulated(row)
    if len(seconds) < 2:
        raise InputError(f"{path}: capacity needs at least two rows of samples, and it has {len(seconds)}")
    return Cycling(
        seconds, volts, amperes, cycles if len(cycles) == len(seconds) else None, simulated=simulated
    )
