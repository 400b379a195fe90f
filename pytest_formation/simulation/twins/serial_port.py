"""A serial port whose far end is a simulated device in this process."""

from collections.abc import Callable

from ...clock import Clock
from ..failure import simulating


class SimulatedPort:
    """The part of pyserial's `Serial` that drivers use. A timeout costs only the clock's time.

    `receive` takes the bytes sent, and gives those that come back.
    """

    def __init__(self, receive: Callable[[bytes], bytes], clock: Clock, timeout: float = 0.5) -> None:
        self.name = "the simulated port"
        self.timeout = timeout
        self._receive = receive
        self._clock = clock
        self._unread = b""

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def write(self, data: bytes) -> int:
        # An OSError is how a device acts out a pulled cable.
        with simulating(OSError):
            self._unread += self._receive(data)
        return len(data)

    def read(self, size: int = 1) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        if len(data) < size:
            self._clock.sleep(self.timeout)
        return data

    def reset_input_buffer(self) -> None:
        self._unread = b""

    def close(self) -> None:
        self._unread = b""
