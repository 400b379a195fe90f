"""Keeps two runs on one computer off the same instruments, whatever their station files are called."""

import hashlib
import os
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from ..errors import BenchError
from .station import Station


class StationBusy(BenchError):
    """Another process is using an instrument of this station."""


def lock_station(station: Station, wait: float = 0.0) -> ExitStack:
    """Take every instrument, until the result is closed or the process ends."""
    from filelock import FileLock, Timeout

    folder = Path(tempfile.gettempdir()) / "pytest-formation-locks"
    folder.mkdir(exist_ok=True)
    with suppress(OSError):
        # Operators with different accounts share a bench.
        folder.chmod(0o777)
    with ExitStack() as held:
        for instrument in sorted(station.instruments.values(), key=lambda each: each.address):
            path = folder / hashlib.sha256(instrument.address.casefold().encode()).hexdigest()[:16]
            try:
                held.enter_context(FileLock(f"{path}.lock", timeout=wait, mode=0o666, thread_local=False))
            except Timeout:
                raise StationBusy(
                    f"station '{station.name}' is in use: {_holder(path)} has {instrument.name} "
                    f"at {instrument.address}; wait for that run, or end it"
                ) from None
            except OSError as error:
                raise BenchError(f"{path}.lock: cannot lock the station: {error.strerror}") from None
            with suppress(OSError):
                path.unlink(missing_ok=True)
                with path.open("x", encoding="ascii") as note:
                    note.write(str(os.getpid()))
        return held.pop_all()


def _holder(path: Path) -> str:
    try:
        return f"process {int(path.read_text(encoding='ascii'))}"
    except (OSError, ValueError):
        return "another process"
