"""A run's instrument traffic, byte for byte.

A recording is JSON, a line each: a heading, then `[instrument, operation, bytes, failure, seconds]`.
One whose name ends in `.gz` is compressed.
"""

import gzip
import json
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..errors import BenchError, InputError
from .rack import Rack

FORMAT = 1
KIND = "pytest-formation traffic"
_TIMEOUT = "VI_ERROR_TMO"


class Event(NamedTuple):
    instrument: str
    operation: str
    # Bytes, as Latin-1.
    data: str
    failure: str | None
    seconds: float


class Recorder:
    """Puts itself between a rack, before it is opened, and its resource manager."""

    def __init__(self, rack: Rack, path: Path, about: Mapping[str, object]) -> None:
        self._manager, self._clock, self._path = rack.manager, rack.clock, path
        self._names = {each.address: name for name, each in rack.station.instruments.items()}
        self._started = rack.clock.now()
        self._turn = threading.Lock()
        # A full disk must not stop the commands that turn sources off, so it is reported afterwards.
        self.problem: BenchError | None = None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file: IO[str] = (
                gzip.open(path, "xt", compresslevel=1, encoding="utf-8", newline="\n")  # noqa: SIM115
                if path.suffix.casefold() == ".gz"
                else path.open("x", encoding="utf-8", newline="\n", buffering=1)
            )
        except OSError as error:
            raise InputError(f"{path}: cannot record there: {error.strerror}; name a new file") from None
        station = rack.station.file.model_dump(mode="json", exclude={"control_port"})
        station |= {"name": rack.station.name, "driver_folders": list(map(str, rack.station.driver_folders))}
        self._put({"kind": KIND, "format": FORMAT, **about, "station": station})
        rack.manager = self
        rack.resources.callback(self._close)

    def open_resource(self, address: str, **options: Any) -> Any:
        name = self._names[address]
        resource = self.note(name, "open", lambda: self._manager.open_resource(address, **options))
        return _Recorded(resource, lambda *what: self.note(name, *what))

    def note(self, name: str, operation: str, action: Callable[[], Any], sent: bytes = b"") -> Any:
        try:
            result = action()
        except Exception as error:
            failure = _TIMEOUT if getattr(error, "abbreviation", "") == _TIMEOUT else str(error)
            self._put(Event(name, operation, sent.decode("latin-1"), failure, self._elapsed()))
            raise
        data = bytes(result) if operation == "read" else sent
        self._put(Event(name, operation, data.decode("latin-1"), None, self._elapsed()))
        return result

    def _elapsed(self) -> float:
        return round(self._clock.now() - self._started, 6)

    def _put(self, line: object) -> None:
        with self._turn:
            try:
                self._file.write(json.dumps(line, ensure_ascii=False) + "\n")
            except (OSError, ValueError) as error:
                self.problem = self.problem or BenchError(
                    f"{self._path}: the recording is incomplete: {error}"
                )

    def _close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            self.problem = self.problem or BenchError(f"{self._path}: the recording is incomplete: {error}")


class _Recorded:
    """A pyvisa resource, of which the calls that a `Link` learns anything from are noted."""

    def __init__(self, resource: Any, note: Callable[..., Any]) -> None:
        vars(self).update(_resource=resource, _note=note)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._resource, name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._resource, name, value)

    def open(self, **options: Any) -> None:
        self._note("open", lambda: self._resource.open(**options))

    def write_raw(self, message: bytes) -> None:
        self._note("write", lambda: self._resource.write_raw(message), message)

    def read_raw(self) -> Any:
        return self._note("read", self._resource.read_raw)

    def read_bytes(self, count: int) -> Any:
        return self._note("read", lambda: self._resource.read_bytes(count))
