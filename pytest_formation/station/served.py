"""The client's end of a served bench's control port."""

import json
import socket
import threading
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from ..clock import Clock
from ..errors import BenchError, FormationError
from .inventory import Station
from .lock import LOCK_WAIT, lock_station
from .rack import Rack, hardware_rack, visa_manager

_REPLY_SECONDS = 30.0


class ServedClock(Clock):
    """Wall time until it is attached. From then on the served bench keeps the time, and waits cost none."""

    def __init__(self, port: int) -> None:
        self.attached = False
        self._port = port
        self._peer: socket.socket | None = None
        self._turn = threading.Lock()
        # Keeps `now` from jumping when the source of the time changes.
        self._shift = 0.0
        self._latest = super().now()

    def attach(self) -> None:
        """Does nothing if the port does not answer: the run is then as slow as a real one."""
        with suppress(BenchError):
            self._shift = self.now() - float(self.request("now"))
            self.attached = True

    def now(self) -> float:
        if self.attached:
            try:
                self._latest = float(self.request("now")) + self._shift
                return self._latest
            except BenchError:
                self._fall_back()
        self._latest = super().now() + self._shift
        return self._latest

    def sleep(self, seconds: float) -> None:
        if self.attached:
            try:
                seconds = float(self.request("sleep", seconds) or 0.0)
            except BenchError:
                self._fall_back()
        super().sleep(seconds)

    def wait_for_outside(self, seconds: float) -> None:
        super().sleep(seconds)

    def request(self, name: str, *arguments: object) -> Any:
        with self._turn:
            try:
                reply = json.loads(self._exchange(json.dumps([name, *arguments]).encode("ascii") + b"\n"))
                if "value" in reply:
                    return reply["value"]
                raise BenchError(f"the served bench refused '{name}': {reply['error']}")
            except (OSError, ValueError, TypeError, KeyError) as error:
                self.close()
                problem = str(error)
            except BenchError:
                raise
            except BaseException:
                # After Ctrl-C, the reply on its way must not answer the next request.
                self.close()
                raise
        raise BenchError(f"the served bench's control port {self._port} failed on '{name}': {problem}")

    def close(self) -> None:
        if self._peer:
            self._peer.close()
            self._peer = None

    def _exchange(self, line: bytes) -> bytes:
        if self._peer is None:
            self._peer = socket.create_connection(("127.0.0.1", self._port), _REPLY_SECONDS)
        self._peer.sendall(line)
        reply = b""
        while not reply.endswith(b"\n"):
            if not (data := self._peer.recv(1 << 16)):
                raise ConnectionResetError("the connection was closed")
            reply += data
        return reply

    def _fall_back(self) -> None:
        self.attached = False
        self._shift = self._latest - super().now()


class ServedRack(Rack):
    """Skips waits only once every instrument has said that it is simulated: a real one needs them."""

    def __init__(self, station: Station, port: int) -> None:
        self.control = ServedClock(port)
        super().__init__(station, visa_manager(station), self.control, together=True)
        self.resources.callback(self.control.close)

    def connect(self, only: Collection[str] | None = None) -> dict[str, FormationError]:
        errors = super().connect(only)
        if self.identities and all(identity.simulated for identity in self.identities.values()):
            self.control.attach()
        return errors


def station_rack(station: Station, *, lock_wait: float | None = LOCK_WAIT) -> Rack:
    """Whatever is at the station's addresses, real or served. Locked, and not yet opened."""
    if station.control_port is None:
        return hardware_rack(station, lock_wait=lock_wait)
    rack = ServedRack(station, station.control_port)
    rack.resources.enter_context(lock_station(station, lock_wait))
    return rack
