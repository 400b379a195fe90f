"""The run's end of the pipe to its watchdog."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from ..errors import BenchError
from . import watchdog
from .deadlines import attempt
from .inventory import Station
from .note import Note

_ANSWER_SECONDS = 60.0


class Watchdog:
    """Starts the process at once."""

    def __init__(self, station: Station, note: Note) -> None:
        # Out of reach of Ctrl-C, and of whatever kills the run's process group.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
        # -P keeps a module in the user's folder from standing in for one of ours.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", watchdog.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **apart,
        )
        # The station as it was read: its file may have changed by the time that it is needed.
        file, path = station.file.model_dump(mode="json"), str(station.path)
        self._send({"path": path, "file": file, "note": note.model_dump(mode="json"), "host": os.getpid()})

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def tell(self, *message: object) -> None:
        self._send(message)

    def hear(self, name: str) -> list[Any]:
        """The arguments of its next message of this name."""
        said = [b"it said nothing"]
        start = json.dumps([name]).encode("ascii").removesuffix(b"]")

        def listen() -> None:
            for line in self._process.stdout or ():
                said.append(line.strip())
                if line.startswith(start):
                    return

        attempt({"the watchdog": listen}, _ANSWER_SECONDS, together=False)
        if not said[-1].startswith(start):
            raise BenchError(said[-1].decode(errors="replace"))
        return list(json.loads(said[-1])[1:])

    def dismiss(self) -> None:
        """The run has made the bench safe itself."""
        # On Windows the process may be a launcher, whose child a kill would leave to act on the closed pipe.
        self.tell("dismissed")
        self._process.kill()
        self._process.wait()
        self._close()

    def hand_over(self, names: Collection[str]) -> None:
        """Leave it to keep trying on these, however long this process lives."""
        self.tell("take over", list(names))
        self._close()
        threading.Thread(target=self._process.wait, daemon=True).start()

    def _send(self, message: object) -> None:
        with suppress(OSError, ValueError):
            if self._process.stdin:
                self._process.stdin.write(json.dumps(message).encode("ascii") + b"\n")
                self._process.stdin.flush()

    def _close(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe:
                    pipe.close()
