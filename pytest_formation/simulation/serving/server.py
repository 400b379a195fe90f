"""Simulated devices on loopback TCP ports and pseudo-terminals, all served by one thread."""

import logging
import os
import selectors
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from ...errors import SimulationError
from ..failure import as_failure
from ..twins.faults import ConnectionDropped
from ..twins.twin import Twin

LOOPBACK = "127.0.0.1"
# Takes the bytes that arrive, and gives those to send back.
Receiver = Callable[[bytes], bytes]
# Stands between a receiver and its client.
Cable = Callable[[Receiver], Receiver]

_CHUNK = 1 << 16
_LONGEST_LINE = 1 << 20
_MOST_UNREAD = 1 << 26
_log = logging.getLogger(__name__)


def by_lines(handle: Receiver) -> Receiver:
    """A receiver for one client, so that its half-sent line never joins another client's."""
    unfinished = b""

    def receive(data: bytes) -> bytes:
        nonlocal unfinished
        *lines, unfinished = (unfinished + data).replace(b"\r", b"\n").split(b"\n")
        if len(unfinished) > _LONGEST_LINE:
            unfinished = b""
            raise ConnectionDropped("a line has no end")
        return b"".join([handle(line) for line in lines if line])

    return receive


class _Client:
    """One connection. A pseudo-terminal has no `peer`, and outlives whoever opens it."""

    def __init__(self, descriptor: int, receive: Receiver, peer: socket.socket | None = None) -> None:
        self.descriptor, self.receive, self.peer = descriptor, receive, peer
        self.unsent = bytearray()
        self.waits_for_others = False
        self.on_leaving: Callable[[], None] = lambda: None

    def read(self) -> bytes:
        if self.peer is None:
            return os.read(self.descriptor, _CHUNK)
        data = self.peer.recv(_CHUNK)
        if not data:
            raise ConnectionResetError
        if sys.platform == "linux":
            # Else a client's second write in a row waits 40 ms for this acknowledgement.
            self.peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return data

    def write(self) -> None:
        send = self.peer.send if self.peer else partial(os.write, self.descriptor)
        with suppress(BlockingIOError):
            while self.unsent:
                del self.unsent[: send(self.unsent[: 16 * _CHUNK])]


class Server:
    """Add devices, then call `run`, or use `with` to run it in a thread. Clients may be many."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._owned = ExitStack()
        self._stopping = False
        self._thread: threading.Thread | None = None
        self._bell, alarm = map(self._owned.enter_context, socket.socketpair())
        self._selector.register(alarm, selectors.EVENT_READ, lambda: None)
        # Called before each batch of messages.
        self.before_messages: list[Callable[[], None]] = []
        # Why a device last dropped a client, who cannot be told on that connection.
        self.failure: SimulationError | None = None

    def add_twin(self, twin: Twin, *, serial: bool = False, cable: Cable = lambda end: end) -> str:
        """Its VISA address. Without pseudo-terminals, as on Windows, it is a socket in any case."""
        if serial and sys.platform != "win32":
            return f"ASRL{self.add_serial(cable(twin.receive))}::INSTR"
        return f"TCPIP::{LOOPBACK}::{self.listen(lambda: cable(by_lines(twin.handle)))}::SOCKET"

    def add_serial(self, receive: Receiver) -> str:
        """A serial device. Gives the name that pyserial's `serial_for_url` opens."""
        if sys.platform == "win32":
            return f"socket://{LOOPBACK}:{self.listen(lambda: receive)}"
        import tty

        near, far = os.openpty()
        # The far end stays open here too, or the near one would fail between clients.
        self._owned.callback(os.close, near)
        self._owned.callback(os.close, far)
        tty.setraw(far)
        os.set_blocking(near, False)
        self._selector.register(near, selectors.EVENT_READ, _Client(near, receive))
        return os.ttyname(far)

    def listen(
        self,
        greet: Callable[[], Receiver],
        *,
        on_leaving: Callable[[], None] = lambda: None,
        waits_for_others: bool = False,
    ) -> int:
        """A free loopback port. `greet` makes each client's receiver."""
        listener = self._owned.enter_context(socket.create_server((LOOPBACK, 0)))
        listener.setblocking(False)

        def accept() -> None:
            with suppress(OSError):
                peer, _ = listener.accept()
                peer.setblocking(False)
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client = _Client(peer.fileno(), greet(), peer)
                client.on_leaving, client.waits_for_others = on_leaving, waits_for_others
                self._selector.register(peer, selectors.EVENT_READ, client)

        self._selector.register(listener, selectors.EVENT_READ, accept)
        return int(listener.getsockname()[1])

    def run(self) -> None:
        """Serve until `stop`, then close every port."""
        try:
            while not self._stopping:
                self._serve_ready()
        finally:
            for key in list(self._selector.get_map().values()):
                if isinstance(key.data, _Client) and key.data.peer:
                    key.data.peer.close()
            self._selector.close()
            self._owned.close()

    def stop(self) -> None:
        """Safe to call from another thread or a signal handler."""
        self._stopping = True
        with suppress(OSError):
            self._bell.send(b"!")

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self.run, name="served bench", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *raised: object) -> None:
        self.stop()
        if self._thread:
            self._thread.join()

    def _serve_ready(self) -> None:
        """Commands sent before a query act before it, though they went to another instrument."""
        asking: list[tuple[_Client, bytes]] = []
        # Windows delivers Ctrl-C only between calls.
        ready = self._selector.select(0.5)
        for callback in self.before_messages:
            callback()
        while ready and not self._stopping:
            commanded = False
            for key, events in ready:
                client = key.data
                if not isinstance(client, _Client):
                    client()
                    commanded = True
                elif all(client is not other for other, _ in asking) and (data := self._take(client, events)):
                    if client.waits_for_others or b"?" in data:
                        asking.append((client, data))
                    else:
                        self._answer(client, data)
                        commanded = True
            ready = self._selector.select(0) if commanded and asking else []
        for client, data in sorted(asking, key=lambda pair: pair[0].waits_for_others):
            self._answer(client, data)

    def _take(self, client: _Client, events: int) -> bytes:
        try:
            if events & selectors.EVENT_WRITE:
                self._send(client)
            return client.read() if events & selectors.EVENT_READ else b""
        except BlockingIOError:
            return b""
        except OSError:
            self._drop(client)
            return b""

    def _answer(self, client: _Client, data: bytes) -> None:
        try:
            client.unsent += client.receive(data)
            self._send(client)
        except OSError:
            self._drop(client)
        except Exception as error:
            self.failure = as_failure(error)
            # The client sees a lost connection, and the bench can still be made safe.
            _log.exception("a simulated device failed on %r", data[:200])
            self._drop(client)

    def _send(self, client: _Client) -> None:
        client.write()
        if len(client.unsent) > _MOST_UNREAD:
            raise ConnectionDropped("the client never reads")
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if client.unsent else 0)
        self._selector.modify(client.descriptor, events, client)

    def _drop(self, client: _Client) -> None:
        client.unsent.clear()
        if client.peer:
            self._selector.unregister(client.descriptor)
            client.peer.close()
            client.on_leaving()
