"""A user's own part, in a folder outside the repository."""

import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pytest_formation.cli import new_part
from pytest_formation.errors import InputError

PAGE = Path(__file__).parents[2] / "docs" / "own-parts.md"

# As a German spreadsheet saves it, and as it comes from a datasheet. Their ids are made from the names.
SAVED = (
    "Op amp;;;;;;\r\n;;;;;;\r\nSection;Parameter;Conditions;Min;Typ;Max;Unit\r\n"
    "Amp;Offset;;;0,1;±0,5;mV\r\n;Bias;;;20;±50;nA\r\n;;;;;;\r\nSupply;Current;;;1,5;2,5;mA\r\n"
).encode("cp1252")
PASTED = (
    "Table 1.\nParameter\tSymbol\tTest Conditions/Comments\tMin\tTyp\tMax\tUnits\nAMP\n"
    "Offset\tVOS\t\t−500\t100\t+500\tμV\nBias\tIB\tTA = 25°C\t−50\t20\t50\tnA\n"
    "SUPPLY\nCurrent\tISY\t\t—\t1.5\t2.5\tmA\n"
).encode("utf-16")


@pytest.fixture(autouse=True)
def outside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORMATION_STATION", raising=False)
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)


@pytest.fixture
def myamp(capsys):
    new_part.command("myamp")
    capsys.readouterr()
    return Path("myamp")


@pytest.fixture
def run(capsys):
    """In this process, which spares each run its start-up. Gives the exit status and the output."""

    def run(*options):
        quiet = ["-q", "--capture=no", "-p", "no:cacheprovider", "-p", "no:allure_pytest"]
        status = pytest.main(["--dut=myamp", *quiet, *options])
        return status, "".join(capsys.readouterr())

    return run


def rows():
    (path,) = Path("results").glob("*/measurements.csv")
    with path.open(encoding="utf-8", newline="") as file:
        return {row["spec"]: row for row in csv.DictReader(file)}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_the_pages_example_is_what_new_part_writes_and_catches_bad_parts(myamp, user_formation, run):
    blocks = re.findall(
        r"`(myamp/[\w.]+)`(?:[^\n]|\n(?!\n))*\n\n```\w+\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S
    )
    written = {path.as_posix(): path.read_text(encoding="utf-8-sig") for path in myamp.iterdir()}
    assert dict(blocks[:5]) == written
    assert [name for name, _ in blocks[5:]] == ["myamp/table.csv", "myamp/test_amp.py"]
    for name, text in blocks[5:]:
        with Path(name).open("a", encoding="utf-8") as file:
            file.write(text)
    assert sum(len(text.splitlines()) for _, text in blocks) < 100

    status, output = run("--sim-set=amp.slew=0.2")
    assert status == 1, output
    assert {spec for spec, row in rows().items() if row["verdict"] == "fail"} == {"amp.slew"}
    assert float(rows()["amp.slew"]["value"]) == pytest.approx(0.2, rel=0.05)
    selftest = user_formation("selftest", "myamp", "--jobs=1")
    assert selftest.status == 0 and "7 caught, 0 escaped, 0 unresolvable" in selftest.output


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "cannot name a part"),
        ("..", "cannot name a part"),
        ("my amp", "as in 'my-amp'"),
        ("lm358:a", "as in 'lm358-a'"),
        ("x" * 300, "up to 64"),
        ("nul.a", "Windows"),
        ("AD8450astz", "installed ad8450"),
        ("results", "where runs are kept"),
        ("myamp", "already exists"),
        ("myamp/model.py/inner", "cannot be written"),
    ],
    ids=lambda each: each[:20],
)
def test_an_awkward_name_is_refused_and_nothing_is_touched(myamp, name, cause):
    (myamp / "table.csv").write_text("mine", encoding="utf-8")
    before = sorted(Path().rglob("*"))
    with pytest.raises(InputError, match=cause):
        new_part.command(name)
    assert sorted(Path().rglob("*")) == before
    assert (myamp / "table.csv").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(("table", "most"), [(SAVED, 0.5), (PASTED, 500)], ids=["saved", "pasted"])
def test_a_table_from_a_spreadsheet_or_a_datasheet_runs(myamp, run, table, most):
    (myamp / "table.csv").write_bytes(table)
    plan = (myamp / "test_amp.py").read_text(encoding="utf-8").split("\n\n\n")
    kept = [test for test in plan if not re.search(r"amp\.(cmrr|swing|gain_bandwidth)", test)]
    (myamp / "test_amp.py").write_text("\n\n\n".join(kept), encoding="utf-8")
    status, output = run(f"--sim-set=amp.offset={-0.9 * most}")
    assert status == 0, output
    offset = rows()["amp.offset"]
    assert [float(offset[key]) for key in ("min", "max")] == [-most, most]
    assert float(offset["value"]) == pytest.approx(-0.9 * most, rel=0.02)
    assert float(rows()["supply.current"]["max"]) == 2.5


def test_an_entry_with_no_test_is_reported(myamp, run):
    edit(
        myamp / "table.csv", "supply.current,", "amp.slew,Output,Slew rate,,,1,,V/µs,typical\nsupply.current,"
    )
    status, output = run()
    assert status == 1 and "amp.slew: no test measures it" in output
    assert rows()["amp.slew"]["verdict"] == "not_measured"


@pytest.mark.parametrize(
    ("marker", "cause"),
    [
        ('spec("amp.bias", "amp.bais")', "myamp has no entry 'amp.bais'; did you mean 'amp.bias'?"),
        ('spec("amp.bais", sparse=True)', "myamp has no entry 'amp.bais'"),
        ("spec", "name its entries in the marker"),
    ],
)
def test_a_misspelt_marker_stops_the_run(myamp, run, marker, cause):
    edit(myamp / "test_amp.py", 'spec("amp.bias")', marker)
    status, output = run()
    assert status == pytest.ExitCode.INTERRUPTED
    assert f"test_bias_current: {cause}" in output and "Traceback" not in output


def test_a_marker_may_name_another_variants_entry(myamp, run):
    edit(myamp / "part.toml", "format = 1\n", "format = 1\nvariants = { a = {}, b = {} }\n")
    edit(myamp / "table.csv", "kind\n", "kind,variants\n")
    edit(myamp / "table.csv", "nA,limit", "nA,limit,b")
    status, output = run("--dut=myamp:a", "--collect-only")
    assert status == 0 and "amp.offset" in output and "amp.bias" not in output


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("model.py", "None:", "None", "model.py, line 8: SyntaxError"),
        ("model.py", "def build", "def make", "model.py: it has no function build("),
        ("model.py", "supply.current", "supply.curent", "line 11: myamp has no entry 'supply.curent'; did"),
        ("model.py", '"amp", rails', '"anp", rails', "line 14: no entry's spec starts with 'anp.'; did"),
        ("model.py", 'output="OUT"', 'output="OUTT"', "'OUTT' is no pin; did you mean 'OUT'?"),
        ("model.py", 'plus="INP"', 'plus="inp"', "nothing drives the net 'inp'; did you mean 'INP'?"),
        ("model.py", "rails.alive *", "rails.alive * rails.span *", "line 11: TypeError: two signals"),
        ("model.py", "rails.alive *", "rails.alive / (celsius - 85) *", "line 11: ZeroDivisionError"),
        ("model.py", "rails.alive *", 'rails.alive * float("nan") *', "model.py: a value in the circuit"),
        ("board.toml", '"JIG_P", "INP"', '"JIG_P", "IMP"', "net 'IMP' leads nowhere; did you mean 'INP'?"),
        ("board.toml", '"dmm1", ', '"dmn1", ', "net 'dmn1' leads nowhere; did you mean 'dmm1'?"),
        ("board.toml", "amplifier_jig", "amplifer_jig", "did you mean 'amplifier_jig'?"),
        ("board.toml", 'smu5 = "VCC", ', "", "board.toml: wired: no port powers VCC"),
    ],
)
def test_a_mistake_in_the_model_or_the_board_is_one_line(myamp, run, file, old, new, cause):
    edit(myamp / file, old, new)
    status, output = run()
    (line,) = output.strip().splitlines()
    assert status == pytest.ExitCode.USAGE_ERROR and file in line and cause in line
    assert not Path("results").exists()


def test_a_part_with_no_model_runs_on_a_station(myamp, run):
    new_part.command("bench/myamp")
    (myamp / "model.py").unlink()
    status, output = run()
    assert status == pytest.ExitCode.USAGE_ERROR and "runs on hardware only; give --station=FILE" in output

    formation = [sys.executable, "-c", "from pytest_formation.cli.main import main; main()"]
    serve = ["serve", "bench/myamp", "--station-out=served.toml", "--sim-set=amp.offset=321"]
    with subprocess.Popen([*formation, *serve], stdout=subprocess.PIPE) as server:
        try:
            assert any(b"Ctrl-C" in line for line in server.stdout)
            status, output = run("--station=served.toml")
        finally:
            server.terminate()
    assert status == 0, output
    assert len(rows()) == 6
    assert float(rows()["amp.offset"]["value"]) == pytest.approx(321, rel=0.02)
