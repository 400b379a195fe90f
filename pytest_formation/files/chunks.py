"""Large data files as a stream of bytes, gzipped or not."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedReader
from pathlib import Path

from ..errors import InputError

_CHUNK = 1 << 18
_GZIP = b"\x1f\x8b"
# No deflated stream grows by more than this.
_MOST_INFLATION = 1032


def chunks(path: Path, start: int = 0, progress: Callable[[float], None] | None = None) -> Iterator[bytes]:
    """The content from `start`, unpacked as far as it goes. `progress` is told the fraction read."""
    try:
        size = max(path.stat().st_size, 1)
        with path.open("rb") as file, suppress(EOFError):
            stream: gzip.GzipFile | BufferedReader = file
            if file.peek(2).startswith(_GZIP):
                stream = gzip.GzipFile(fileobj=file)
            stream.seek(start)
            while chunk := stream.read1(_CHUNK):
                yield chunk
                if progress:
                    progress(file.tell() / size)
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def refuse_if_larger(path: Path, limit: int) -> None:
    """Raise if the content, once unpacked, exceeds `limit` bytes. A missing file is left to its reader."""
    size = 0
    with suppress(OSError), path.open("rb") as file:
        size = path.stat().st_size
        if limit / _MOST_INFLATION < size <= limit and file.read(2) == _GZIP:
            # Gzip's own note of the size wraps at 4 GiB, and is missing from a file that was cut short.
            size = 0
            for chunk in chunks(path):
                size += len(chunk)
                if size > limit:
                    break
    if size > limit:
        raise InputError(f"{path}: holds more than the limit of {limit >> 20} MiB; split it")
