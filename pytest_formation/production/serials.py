"""Where serial numbers come from: the keyboard, a scanner on a serial port, or a count."""

import io
import sys
from collections.abc import Callable, Iterator, Mapping
from itertools import count, islice

from ..errors import BenchError, InputError

# STDF holds 255 bytes of it, and a character outside ASCII takes several.
_LONGEST = 64
_QUIT = ("q", "quit")
# What scanners and editors put round the text.
_FRAMING = " \t\r\n\0\x02\x03\ufeff"


def cleaned(text: str) -> str:
    """The serial number in a typed or scanned line: the very text, without what surrounds it."""
    serial = text.strip(_FRAMING)
    if len(serial) > _LONGEST:
        raise InputError(f"a serial number has at most {_LONGEST} characters, and this has {len(serial)}")
    if "\x1b" in serial:
        raise InputError("this holds an arrow or function key")
    return serial


def asked(read_line: Callable[[], str | None], complain: Callable[[str], None]) -> Iterator[str]:
    """Until the input ends or says `q`."""
    while (line := read_line()) is not None:
        try:
            serial = cleaned(line)
        except InputError as error:
            complain(f"{error}; enter it again")
            continue
        if serial.casefold() in _QUIT:
            return
        if serial:
            yield serial


def numbered(units: int, verdicts: Mapping[str, str]) -> Iterator[str]:
    """The next simulated units of a lot, beginning with any whose test was cut short."""
    serials = (f"SIM{number:05d}" for number in count(1))
    return islice((serial for serial in serials if verdicts.get(serial, "aborted") == "aborted"), units)


def accept_any_bytes() -> None:
    """A scanner set to another code page must not end the lot."""
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="backslashreplace")


class Scanner:
    """A barcode scanner that ends each code with CR, LF or ETX."""

    def __init__(self, port: str, baud_rate: int) -> None:
        import serial

        try:
            # A read that never returned could not be interrupted on Windows.
            self._port = serial.Serial(port, baud_rate, timeout=0.2)
        except (OSError, ValueError) as error:
            raise InputError(f"--scanner={port}: cannot open it: {error}") from None

    def close(self) -> None:
        self._port.close()

    def read_line(self, prompt: Callable[[], None]) -> str:
        """A code scanned during the last test would put its name on the unit still in the socket."""
        code = b""
        try:
            self._port.read(self._port.in_waiting)
            prompt()
            while (byte := self._port.read(1)) not in (b"\r", b"\n", b"\x03") or not code:
                code = (code + byte).lstrip(b"\r\n\x03")
        except OSError as error:
            raise BenchError(f"the scanner on {self._port.port} is lost: {error}") from None
        return code.decode("utf-8", "backslashreplace")


def drop_typed_ahead() -> None:
    """An Enter pressed twice must not power the board while the operator's hands are on it."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
