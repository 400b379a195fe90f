"""Battery Data Format CSV, written sample by sample."""

import math
import os
import time
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import NamedTuple, Self

from ..errors import InputError

TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
CYCLE = "Cycle Count / 1"
STEP = "Step Count / 1"
TEMPERATURE = "Surface Temperature T1 / degC"
# Not columns of the standard, whose readers ignore them. A copied file must still say what it is.
SIMULATED = "Simulated"
UNCERTAINTY = "Current Uncertainty / A"
GAP = "Gap"
_HEADING = ",".join([TIME, VOLTAGE, CURRENT, CYCLE, STEP, TEMPERATURE, SIMULATED, UNCERTAINTY, GAP]) + "\n"
# The most wall time that a power cut can take out of a file.
_SYNC_SECONDS = 30.0


class Row(NamedTuple):
    seconds: float
    volts: float
    amps: float
    cycle: int
    step: int
    celsius: float | None = None
    # Expanded, over the time since the row before.
    uncertainty: float = 0.0
    # Why nobody watched the cell since the row before, if nobody did.
    gap: str = ""


class BdfWriter:
    """A new file for one cell. Each row reaches the operating system at once, so a kill loses none.

    With `go_on`, it adds to the file if there is one.
    """

    def __init__(self, path: Path, *, simulated: bool, go_on: bool = False) -> None:
        self.path = path
        self._simulated = "true" if simulated else "false"
        self._seconds = -math.inf
        self._synced_at = time.monotonic()
        self._file = path.open("ab" if go_on else "xb", buffering=0)
        self._written_at = path.stat().st_mtime
        self._size = path.read_bytes().rfind(b"\n") + 1
        if self._size != path.stat().st_size:
            self._file.truncate(self._size)
        if not self._size:
            self._write(_HEADING)

    def add(
        self,
        seconds: float,
        volts: float,
        amperes: float,
        *,
        cycle: int = 1,
        step: int = 1,
        celsius: float | None = None,
        uncertainty: float = 0.0,
        gap: str = "",
    ) -> None:
        """One sample. Positive current charges; `step` counts on from cycle to cycle."""
        if not all(map(math.isfinite, (seconds, volts, amperes))):
            raise ValueError(f"{self.path}: not a reading: {seconds} s, {volts} V, {amperes} A")
        if seconds < self._seconds:
            raise ValueError(f"{self.path}: time runs backwards, from {self._seconds} s to {seconds} s")
        self._seconds = seconds
        temperature = "" if celsius is None else f"{celsius:.3f}"
        self._write(
            f"{seconds:.6f},{volts:.9g},{amperes:.9g},{cycle},{step},{temperature},{self._simulated},"
            f"{uncertainty:.4g},{gap}\n"
        )
        if time.monotonic() - self._synced_at > _SYNC_SECONDS:
            self._synced_at = time.monotonic()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Put the file on the disk and close it."""
        if not self._file.closed:
            with self._file:
                os.fsync(self._file.fileno())

    def _write(self, line: str) -> None:
        left = line.encode("ascii")
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            # Half a row could pass for another number.
            with suppress(OSError):
                self._file.truncate(self._size)
                self._file.seek(self._size)
                # A resumed run dates the last row by this.
                os.utime(self.path, (self._written_at, self._written_at))
            raise
        self._size, self._written_at = self._size + len(line), time.time()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()


def read_own_rows(path: Path) -> list[Row]:
    """Of a file that a `BdfWriter` left, without the half row that a power cut may have."""
    rows: list[Row] = []
    number = 1
    try:
        lines = path.read_bytes().decode("latin-1").split("\n")[:-1]
        if lines and f"{lines[0]}\n" != _HEADING:
            raise ValueError
        for number, line in enumerate(lines[1:], 2):  # noqa: B007
            *reading, cycle, step, celsius, _, uncertainty, gap = line.split(",")
            seconds, volts, amps = map(float, reading)
            if not math.isfinite(seconds + volts + amps) or (rows and seconds < rows[-1].seconds):
                raise ValueError
            temperature = float(celsius) if celsius else None
            rows.append(
                Row(seconds, volts, amps, int(cycle), int(step), temperature, float(uncertainty), gap)
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}, line {number}: it is not as the run wrote it") from None
    return rows
