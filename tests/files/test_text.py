import gzip

import pytest

from pytest_formation.errors import InputError
from pytest_formation.files import read_text

TEXT = "offset,±5 µV\ndrift,1 µV/°C\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, pack, newline):
    path = tmp_path / "file"
    path.write_bytes(pack(TEXT.replace("\n", newline).encode(encoding)))
    assert read_text(path) == TEXT


def test_cp1252_that_shows_itself_late(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"a" * 100_000 + b"\xb5V \x96 1")
    assert read_text(path).endswith("aµV – 1")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "save it as CSV"),
        (bytes(range(256)), "not a text file"),
        (bytes(64), "not a text file"),
        (b"ab\x81\x8d", "save it as UTF-8"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "cut short"),
        (gzip.compress(b"a" * 10_000, mtime=0), "too large"),
    ],
    ids=["workbook", "binary", "zeros", "code page", "cut", "large"],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(path, limit=1000)


def test_missing_file_names_its_nearest_neighbour(tmp_path):
    (tmp_path / "station.toml").touch()
    with pytest.raises(InputError, match=r"no such file; did you mean 'station\.toml'"):
        read_text(tmp_path / "staton.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
