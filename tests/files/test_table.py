import gzip
import re

import pytest

from pytest_formation.errors import InputError
from pytest_formation.files import read_table

COLUMNS = {"part": ("unit no",), "value": (re.compile(r"Reading \(.*\)"),)}


@pytest.fixture
def rows(tmp_path):
    def read(text):
        path = tmp_path / "data.csv"
        path.write_text(text, encoding="utf-8")
        return [(row.number, row["part"], row.value("value")) for row in read_table(path, COLUMNS)]

    return read


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("part,value\na,1.5\nb,1.234", (2, 3)),
        ("Value;PART;other\n1,5;a;x\n1,234;b\n", (2, 3)),
        ("Unit No.\tReading (V)\na\t1.5\t\t\nb\t1.234\n", (2, 3)),
        ("sep=:\npart:value\na:1.5\nb:1.234\n", (3, 4)),
        ("Lot 7, part, by part\n\npart;value\n;\na;1,5\n\nb;1,234\n;\n", (5, 7)),
        ('part,value,note\na,"1,5","two\nlines"\n b , "1,234"\n', (2, 3)),
        ("part,value\na,1.5\npart,value\nb,1.234\n", (2, 4)),
    ],
)
def test_dialects(rows, text, numbers):
    assert rows(text) == [(numbers[0], "a", 1.5), (numbers[1], "b", 1.234)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("a,1\nb,2\n", "no header row; it needs the columns part, value"),
        ("title\npart,when,valeu\n", "row 2: no column 'value'.*'valeu'"),
        ("part,value,Value\n", "columns 2 and 3"),
        ("part,value\na,1,5\n", "row 2: 3 cells under 2 headings"),
        ('part,value\na,1\nb,"2\nc,3\n', "row 3: a quote"),
        ("part,value\na,1\nb\n", "row 3: value: a number is missing"),
        ("part;value\na;1,234\n", "row 2: value: '1,234' is ambiguous"),
    ],
)
def test_faults_name_the_row(rows, text, message):
    with pytest.raises(InputError, match=message):
        rows(text)


def test_endless_line_is_refused(rows):
    with pytest.raises(InputError, match="is this a table"):
        rows("x" * 2_000_000)


def test_rows_are_streamed(tmp_path):
    path = tmp_path / "log.csv.gz"
    packed = gzip.compress(("part,value\n" + "".join(f"a,{n}\n" for n in range(50_000))).encode())
    path.write_bytes(packed[:-100])
    table = read_table(path, ["value"], optional=["note"])
    first = next(iter(table))
    assert (first.value("value"), first["note"]) == (0, "")
    with pytest.raises(InputError, match="cut short"):
        list(table)
