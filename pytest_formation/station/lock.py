"""Keeps two runs on one computer off the same instruments, whatever their station files are called."""

import hashlib
import os
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import BenchError
from .inventory import Station

# Seconds. Long enough for the watchdog of a run that was just killed to finish.
LOCK_WAIT = 2.0


class StationBusy(BenchError):
    """Another process is using an instrument of this station."""


def lock_file(address: str) -> Path:
    folder = Path(tempfile.gettempdir()) / "pytest-formation-locks"
    with suppress(OSError):
        folder.mkdir()
        # Operators with different accounts share a bench.
        folder.chmod(0o777)
    return folder / f"{hashlib.sha256(address.casefold().encode()).hexdigest()[:16]}.lock"


def lock_station(station: Station, wait: float | None) -> ExitStack:
    """Take every instrument, until the result is closed or the process ends. With no `wait`, take none."""
    from filelock import FileLock, Timeout

    if wait is None:
        return ExitStack()
    with ExitStack() as held:
        for instrument in sorted(station.instruments.values(), key=lambda each: each.address):
            lock = lock_file(instrument.address)
            path = lock.with_suffix(".pid")
            try:
                held.enter_context(FileLock(lock, timeout=wait, mode=0o666, thread_local=False))
            except Timeout:
                raise StationBusy(
                    f"station '{station.name}' is in use: {_holder(path)} has {instrument.name} "
                    f"at {instrument.address}; wait for that run, or end it"
                ) from None
            except OSError as error:
                raise BenchError(f"{lock}: cannot lock the station: {error.strerror}") from None
            with suppress(OSError):
                path.unlink(missing_ok=True)
                with path.open("x", encoding="ascii") as note:
                    note.write(str(os.getpid()))
                held.callback(path.unlink, missing_ok=True)
        return held.pop_all()


def _holder(path: Path) -> str:
    try:
        return f"process {int(path.read_text(encoding='ascii'))}"
    except (OSError, ValueError):
        return "another process"
