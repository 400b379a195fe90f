import gzip
import random

import pytest
from Semi_ATE import STDF

from pytest_formation.errors import InputError
from pytest_formation.results.stdf import reader
from pytest_formation.results.stdf.codec import decode, encode
from pytest_formation.results.stdf.layouts import LAYOUTS
from pytest_formation.results.stdf.reader import StdfReader

FAR = b"\x02\x00\x00\x0a\x02\x04"
# Typed from the standard: test 1000 on head 1, site 2, failed high with 1.5, named "Vo".
BIG_ENDIAN = bytes.fromhex("0002000a0104 000f0f0a 000003e8 01 02 80 08 3fc00000 02566f 00040114 00000000")


def records(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    stream = StdfReader(tmp_path / "a")
    return list(stream), stream.cut_short


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_agree_with_another_library(name):
    theirs = sorted(getattr(STDF, name)("V4", "<").fields.items(), key=lambda item: item[1]["#"])
    assert (theirs[1][1]["Value"], theirs[2][1]["Value"]) == LAYOUTS[name][:2]
    for ours, (field, about) in zip(LAYOUTS[name][2].split(), theirs[3:], strict=False):
        kind = about["Type"].replace("B*1", "U*1").replace("*", "")
        assert ours == (f"{field}:{kind[1:]}*{about['Ref']}" if kind[0] == "x" else f"{field}:{kind}")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_big_endian_with_fields_left_out(tmp_path, pack):
    (_, (name, fields), _), cut_short = records(tmp_path, pack(BIG_ENDIAN))
    assert (name, list(fields.values()), cut_short) == ("PTR", [1000, 1, 2, 0x80, 8, 1.5, "Vo"], False)


@pytest.mark.parametrize("order", "<>")
def test_arrays_and_records_that_stop_at_any_byte(order):
    fields = {"TEST_NUM": 7, "HEAD_NUM": 1, "SITE_NUM": 1, "TEST_FLG": 0, "PARM_FLG": 0, "RTN_ICNT": 3}
    fields |= {"RSLT_CNT": 2, "RTN_STAT": b"\x21\x03", "RTN_RSLT": (0.5, -2.0), "TEST_TXT": "leak"}
    body = encode("MPR", order, **fields)[4:]
    assert decode("MPR", order, body) == fields
    for length in range(len(body)):
        assert decode("MPR", order, body[:length]).items() < fields.items()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_cut_short_gives_the_records_before_the_cut(tmp_path, pack):
    times = [random.Random(seed).getrandbits(32) for seed in range(2000)]
    whole = pack(FAR + b"".join(encode("WIR", HEAD_NUM=1, SITE_GRP=1, START_T=time) for time in times))
    found, cut_short = records(tmp_path, whole[: len(whole) // 2])
    assert cut_short and 900 < len(found) < 1100
    assert [fields["START_T"] for _, fields in found[1:]] == times[: len(found) - 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an STDF file"),
        (b"part,value\n", "not an STDF file"),
        (FAR[:5] + b"\x03", "version 3"),
        (FAR[:4] + b"\x00\x04", "VAX"),
        (gzip.compress(BIG_ENDIAN, mtime=0)[:-8] + bytes(8), "gzip data is damaged"),
        (FAR + bytes(2**20), "limit of 1 MiB"),
        (gzip.compress(FAR + bytes(2**21), mtime=0)[:-8], "limit of 1 MiB"),
    ],
    ids=["empty", "text", "v3", "vax", "checksum", "large", "large-once-unpacked"],
)
def test_refusals(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(reader, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match=message):
        records(tmp_path, content)
