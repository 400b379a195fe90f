"""Battery Data Format CSV, written sample by sample."""

import math
import os
from pathlib import Path
from types import TracebackType
from typing import Self

TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
CYCLE = "Cycle Count / 1"
STEP = "Step Count / 1"
TEMPERATURE = "Surface Temperature T1 / degC"
# Not a column of the standard, whose readers ignore it. A copied file must still say what it is.
SIMULATED = "Simulated"


class BdfWriter:
    """A new file for one cell. Each row reaches the operating system at once, so a kill loses none."""

    def __init__(self, path: Path, *, simulated: bool) -> None:
        self.path = path
        self._simulated = "true" if simulated else "false"
        self._seconds = -math.inf
        self._file = path.open("x", encoding="utf-8", newline="\n", buffering=1)
        self._file.write(",".join([TIME, VOLTAGE, CURRENT, CYCLE, STEP, TEMPERATURE, SIMULATED]) + "\n")

    def add(
        self,
        seconds: float,
        volts: float,
        amperes: float,
        *,
        cycle: int = 1,
        step: int = 1,
        celsius: float | None = None,
    ) -> None:
        """One sample. Positive current charges; `step` counts on from cycle to cycle."""
        if not all(map(math.isfinite, (seconds, volts, amperes))):
            raise ValueError(f"{self.path}: not a reading: {seconds} s, {volts} V, {amperes} A")
        if seconds < self._seconds:
            raise ValueError(f"{self.path}: time runs backwards, from {self._seconds} s to {seconds} s")
        self._seconds = seconds
        temperature = "" if celsius is None else f"{celsius:.3f}"
        self._file.write(
            f"{seconds:.6f},{volts:.9g},{amperes:.9g},{cycle},{step},{temperature},{self._simulated}\n"
        )

    def close(self) -> None:
        """Put the file on the disk and close it."""
        if not self._file.closed:
            with self._file:
                self._file.flush()
                os.fsync(self._file.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
