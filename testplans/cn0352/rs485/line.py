"""One request and its reply on a half-duplex line: echoes, damage, collisions and retries."""

from contextlib import suppress
from typing import Any, TypeVar

from pytest_formation.clock import Clock
from pytest_formation.errors import InstrumentError, LinkError

from .codec import BadFrame, Exchange, Refusal

T = TypeVar("T")

BAUD = 115_200
# The silence that ends a frame, as Modbus fixes it above 19,200 baud.
FRAME_GAP = 1.75e-3
ATTEMPTS = 3
_LONGEST_FRAME = 256


class SilentModule(LinkError):
    """Not one byte came back."""


class Line:
    """`port` is an open pyserial port. Its timeout is how long a module may take to answer."""

    def __init__(self, port: Any, clock: Clock) -> None:
        self._port = port
        self.clock = clock
        # Requests that had to be sent again. A count that climbs points to the cable.
        self.retries = 0

    def ask(self, module: int, exchange: Exchange[T], *, may_be_absent: bool = False) -> T:
        """With `may_be_absent`, silence at the first request is not retried."""
        where = f"CN0352 module {module} on {self._port.name}"
        damage = ""
        for attempt in range(ATTEMPTS):
            self.retries += attempt > 0
            try:
                if reply := self._transact(exchange):
                    return exchange.decode(reply)
                if may_be_absent and not damage:
                    break
            except BadFrame as error:
                damage = str(error)
            except Refusal as error:
                raise InstrumentError(f"{where} refused: {error}") from error
            except _port_errors() as error:
                with suppress(*_port_errors()):
                    self._port.close()
                raise LinkError(f"{where}: the port failed: {error}") from error
        if not damage:
            raise SilentModule(f"{where} does not answer; check its power, its ID and the cable")
        raise LinkError(
            f"{where} gave no sound reply to {ATTEMPTS} requests, last {damage}; "
            f"check the cable, and that no two modules have ID {module}"
        )

    def _transact(self, exchange: Exchange[T]) -> bytes:
        port = self._port
        # An adapter that is plugged in again is a new device under the old name.
        if not getattr(port, "is_open", True):
            port.open()
        port.reset_input_buffer()
        port.write(exchange.request)
        reply = self._past_echo(exchange)
        while reply and (missing := exchange.reply_length(reply) - len(reply)) > 0:
            more = port.read(missing)
            reply += more
            if len(more) < missing:
                raise BadFrame(f"a frame cut short after {len(reply)} bytes")
        self.clock.sleep(FRAME_GAP)
        if port.in_waiting:
            # Let the other talker finish, or the next request would collide with it.
            port.read(_LONGEST_FRAME)
            raise BadFrame("more than one reply")
        return reply

    def _past_echo(self, exchange: Exchange[T]) -> bytes:
        """The reply's first bytes. Many adapters hear their own request first."""
        received = b""
        while exchange.request.startswith(received):
            if received == exchange.request:
                return bytes(self._port.read(1))
            byte = self._port.read(1)
            if not byte:
                break
            received += byte
        return received


def _port_errors() -> tuple[type[Exception], ...]:
    """On POSIX, pyserial lets termios's own error through when the adapter is pulled."""
    try:
        import termios
    except ImportError:
        return (OSError,)
    return OSError, termios.error
