"""Text in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from ..errors import InputError, nearest

MAX_CHARACTERS = 8_000_000

_SNIFFED_BYTES = 4096
# UTF-32 LE comes first: its mark begins with that of UTF-16 LE.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CP1252_FALLBACK = "pytest_formation.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


# A handler, not a second pass, so that a stream whose first µ comes late is still read once.
codecs.register_error(_CP1252_FALLBACK, _as_cp1252)


def _encoding(path: Path, head: bytes) -> str:
    if head.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive, not text; save it as CSV")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError(f"{path}: this is not a text file")
    return "utf-8-sig"


def _missing(path: Path) -> InputError:
    try:
        siblings = [other.name for other in path.parent.iterdir() if other.suffix == path.suffix]
    except OSError:
        siblings = []
    return InputError(f"{path}: no such file" + (f"; {nearest(path.name, siblings)}" if siblings else ""))


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """The file as a stream of text with `\\n` line ends, unpacked if it is gzip."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        with ExitStack() as stack:
            raw: io.BufferedReader | gzip.GzipFile = stack.enter_context(path.open("rb"))
            if raw.peek(2).startswith(b"\x1f\x8b"):
                raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
            encoding = _encoding(path, raw.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
            errors = _CP1252_FALLBACK if encoding == "utf-8-sig" else "strict"
            yield stack.enter_context(io.TextIOWrapper(raw, encoding=encoding, errors=errors))
    except FileNotFoundError:
        raise _missing(path) from None
    except UnicodeError:
        raise InputError(f"{path}: the text is damaged or in an unknown encoding; save it as UTF-8") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip data is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(path: Path | str, limit: int = MAX_CHARACTERS) -> str:
    """The whole text, from UTF-8, UTF-16, UTF-32 or cp1252. Reading stops at `limit` characters."""
    with open_text(Path(path)) as stream:
        text = stream.read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{path}: too large, at more than {limit:,} characters; is this the right file?")
    # DOS tools end a file with Ctrl-Z, and a file saved twice can hold two byte-order marks.
    return text.lstrip("\ufeff").rstrip("\x1a")
