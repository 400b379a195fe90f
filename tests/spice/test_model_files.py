"""A vendor's file, as it comes: what is taken from it, and what is said of one that cannot run."""

import hashlib
import shutil
import time
from pathlib import Path

import pytest

from pytest_formation.circuit.spice import ngspice
from pytest_formation.cli import new_part
from pytest_formation.errors import InputError
from pytest_formation.results.run import read_run

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

MODELS = Path(__file__).with_name("models")
# An offset of 300 µV.
SIMPLE = """.subckt SIMPLE 1 2 3 4 5
Vos 6 1 300u
Rin 6 2 1G
Rsupply 3 4 20k
Gain 0 7 6 2 1m
Rgain 7 0 1G
Cgain 7 0 100p
Dup 7 3 stop
Ddown 4 7 stop
Eout 8 0 7 0 1
Rout 8 5 50
.model stop d(is=1e-15)
.ends
"""


@pytest.fixture(autouse=True)
def outside(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORMATION_STATION", raising=False)
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    new_part.command("myamp")
    capsys.readouterr()


@pytest.fixture
def run(capsys):
    """The offset alone, in this process, with this text as the model. Gives the status and the output."""

    def run(text, *options, model="amp.lib"):
        if text is not None:
            Path("amp.lib").write_bytes(text if isinstance(text, bytes) else text.encode())
        quiet = ["-q", "--capture=no", "-p", "no:cacheprovider", "-p", "no:allure_pytest"]
        status = pytest.main(
            ["--dut=myamp", "--dut-spec=amp.offset", f"--sim-model={model}", *quiet, *options]
        )
        return status, "".join(capsys.readouterr())

    return run


def last_run():
    return read_run(max(Path("results").iterdir(), key=lambda path: path.stat().st_mtime_ns))


def measured():
    return [row for row in last_run().measurements if row.spec == "amp.offset"][-1]


@pytest.mark.parametrize(
    "text",
    [
        SIMPLE.replace("\n", "\r\n").replace("300u", "300µ").encode("cp1252") + b"\x1a",
        SIMPLE.upper().encode("utf-16"),
        SIMPLE.replace("Vos 6 1 300u", "Vos 6 ; plus\n* between\n+ 1 $ minus\n  + 300u").replace(
            " 4 5\n", "\t4\n+5\n", 1
        ),
        f"A title\nV1 a 0 1\nX1 a b c d e SIMPLE\n.tran 1u 1\n{SIMPLE}.probe\n.end\n",
        SIMPLE.replace(".model stop d(is=1e-15)\n", "") + ".model stop d(is=1e-15)\n.model unused magic()\n",
        SIMPLE.replace("4 5\n", "4 5 PARAMS: vos = 300u\n", 1).replace("1 300u", "1 {vos}"),
        f".subckt OUTER out vee vcc in- in+\nX1 in+ in- vcc vee out SIMPLE\n.ends\n{SIMPLE}",
        SIMPLE.replace("Rin 6 2 1G", "Rin 6 2 1G noiseless"),
    ],
    ids=["dos", "utf-16", "continued", "testbench", "model apart", "parameter", "named nodes", "noiseless"],
)
def test_a_file_is_read_as_it_comes(run, text):
    status, output = run(text)
    assert status == 0, output
    assert measured().value == pytest.approx(300, abs=measured().uncertainty)


def test_the_record_names_the_model_its_pins_and_its_checksum(run):
    status, output = run(
        SIMPLE + SIMPLE.replace("SIMPLE", "B/2"), "--sim-pins=inp, inn,VCC,VEE,OUT", model="amp.lib:b/2"
    )
    checksum = hashlib.sha256(Path("amp.lib").read_bytes()).hexdigest()
    assert status == 0, output
    assert last_run().info.sim_model == f"B/2 of amp.lib on INP,INN,VCC,VEE,OUT (sha256:{checksum})"
    assert last_run().info.sim_model in output and last_run().info.simulated


def test_a_file_beside_it_is_included_and_one_elsewhere_is_not(run, tmp_path):
    outer = ".subckt OUTER 1 2 3 4 5\nX1 1 2 3 4 5 SIMPLE\n.ends\n"
    Path("models").mkdir()
    for folder in (Path(), Path("models")):
        (folder / "inner.sub").write_text(SIMPLE, "utf-8")
    Path("models/near.lib").write_text(f'.include "inner.sub"\n{outer}', "utf-8")
    Path("models/far.lib").write_text(f".lib ../inner.sub\n{outer}", "utf-8")
    assert run(None, model="models/near.lib")[0] == 0
    assert "only files in its own folder are read" in run(None, model="models/far.lib")[1]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, [], "amp.lib: no such file"),
        ("", [], "has no .SUBCKT"),
        (SIMPLE, ["--sim-model=amp.lib:SIMPEL"], "has no subcircuit 'SIMPEL'; did you mean 'SIMPLE'?"),
        (SIMPLE + SIMPLE.replace("SIMPLE", "B"), [], "has 2 subcircuits (SIMPLE, B); name one"),
        (SIMPLE, ["--sim-pins=INP,INN,OUT"], "SIMPLE has 5 nodes (1 2 3 4 5), but 3 pins are given"),
        (SIMPLE.replace("4 5\n", "4 5 9\n", 1), [], "has 6 nodes (1 2 3 4 5 9); name its pins"),
        (SIMPLE, ["--sim-pins=INP,INN,VCC,VEE,OTU"], "no pin 'OTU' for SIMPLE; did you mean 'OUT'?"),
        (SIMPLE, ["--sim-pins=INP,INP,VCC,VEE,OUT"], "INP is given twice"),
        (b"\r\n<Binary File>\r\n\r\n\x1a\x00\x9f\xf3", [], "is encrypted"),
        (SIMPLE.replace("Rin", "$CDNENCSTART\neee8c5c7\n$CDNENCFINISH\nRin"), [], "is encrypted"),
        (SIMPLE.replace(".ends\n", ""), [], "line 1: this subcircuit has no .ENDS"),
        (SIMPLE.replace("Rin", "A1 6 2 0 0 0 0 7 0 OTA g=1m\nRin"), [], "line 3: 'A1' is no plain analog"),
        (SIMPLE.replace("Rin", "X1 1 2 GONE\nRin"), [], "line 3: the subcircuit 'gone' is not in the file"),
        (SIMPLE.replace("3 stop", "3 gone"), [], "ngspice cannot read SIMPLE"),
        (SIMPLE.replace("1 300u", "1 {unknown}"), [], "ngspice cannot read SIMPLE"),
        (SIMPLE, ["--sim-set=amp.offset=1"], "a SPICE model is one fixed part"),
        (SIMPLE, ["--sim-model=model.py", "--sim-pins=INP"], "--sim-pins belongs to a SPICE model"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) and "\n" not in each else "",
)
def test_bad_input_is_one_line_before_anything_is_powered(run, text, options, cause):
    status, output = run(text, *options)
    (line,) = output.strip().splitlines()
    assert status == pytest.ExitCode.USAGE_ERROR and cause in line
    assert not Path("results").exists()


def test_without_ngspice_a_model_is_refused_and_all_else_runs(run, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    status, output = run(SIMPLE)
    assert status == pytest.ExitCode.USAGE_ERROR and "apt-get install ngspice" in output
    assert run(None, model="model.py")[0] == 0


@pytest.mark.parametrize(
    "commands",
    [
        ".control\nshell touch {mark}\n.endc",
        "  .CONTROL\npre_shell touch {mark}\n.ENDC",
        ".control\nshell touch {mark}",
        "*# shell touch {mark}",
        ".include commands.cir",
        "R9 1 0 1T\r.control\rshell touch {mark}\r.endc",
        ".print op `touch {mark}`",
    ],
)
@pytest.mark.parametrize("before", [".subckt", "Rin"])
def test_a_model_cannot_make_ngspice_run_a_command(run, tmp_path, commands, before):
    mark = tmp_path / "ran"
    Path("commands.cir").write_text(f".control\nshell touch {mark}\n.endc\n", "utf-8")
    for name in (".spiceinit", "spice.rc"):
        Path(name).write_text(f"shell touch {mark}\n", "utf-8")
    status, output = run(SIMPLE.replace(before, f"{commands.format(mark=mark)}\n{before}"))
    assert not mark.exists()
    assert status == 0 or "has no ." in output, output


def test_a_point_that_does_not_converge_is_an_error_and_never_a_value(run):
    # It has no solution once the loop is closed on a grounded input.
    restless = SIMPLE.replace("Rin", "Bflip 9 0 I=(v(9)>0 ? 1 : -1)*(v(3)>11)\nRflip 9 0 1\nRin")
    status, output = run(restless)
    assert status == 1 and "the model SIMPLE does not converge in ngspice" in output
    assert (last_run().verdict, measured().value) == ("error", None)


def test_an_ngspice_that_hangs_is_stopped_at_its_deadline(run, monkeypatch, tmp_path):
    real, fake = shutil.which("ngspice"), tmp_path / "ngspice"
    fake.write_text(f'#!/bin/sh\ngrep -q optran bench.cir && exec sleep 600\nexec {real} "$@"\n', "utf-8")
    fake.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(ngspice, "POINT_SECONDS", 1.0)
    began = time.monotonic()
    status, output = run(SIMPLE)
    assert status == 1 and "does not converge in ngspice: it" in output
    # Only that it did not wait for the sleep.
    assert last_run().verdict == "error" and time.monotonic() - began < 300


def test_a_fault_of_the_socket_is_found_with_a_spice_model_too(run):
    for fault, words in (("empty", "the socket is empty"), ("open:INN", "open: INN")):
        status, output = run(SIMPLE, f"--sim-fault={fault}")
        assert status == 1 and words in output


def test_a_part_starts_from_a_model_and_a_lot_takes_one(user_formation, user_pytest, tmp_path):
    shutil.copy(MODELS / "reference.sub", tmp_path)
    written = user_formation("new-part", "parts/ref", "--model=reference.sub", "--supply=5")
    assert written.status == 0 and "REFERENCE, with its nodes on VIN, GND, OUT" in written.output
    assert not (tmp_path / "parts/ref/model.py").exists()
    done = user_pytest("--dut=parts/ref")
    assert done.status == 0, done.output
    assert done.values("output.voltage") == pytest.approx([2.404], abs=1e-3)
    assert "model.py" in user_formation("selftest", "parts/ref").output

    Path("amp.lib").write_text(SIMPLE, "utf-8")
    lot = user_formation("lot", "myamp", "--sim-model=amp.lib", "--count=1")
    assert "Simulated model: SIMPLE of amp.lib" in lot.output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"template": "inamps"}, "did you mean 'inamp'?"),
        ({"supply": "five"}, "as in 3.3"),
        ({"supply": "1"}, "the templates are for 1.8"),
        ({"template": "reference", "supply": "+-5"}, "a reference has one supply"),
        ({"pins": "INP"}, "give that with --model"),
        ({"model": "nothing.lib"}, "no such file"),
        ({"model": f"{MODELS / 'amplifiers.lib'}:DIFFAMP", "pins": "INP,INN"}, "but 2 pins are given"),
    ],
)
def test_new_part_writes_nothing_for_bad_input(options, cause):
    with pytest.raises(InputError) as raised:
        new_part.command("other", **options)
    assert cause in str(raised.value) and not Path("other").exists()


def test_swapped_inputs_give_no_value(run):
    status, output = run(SIMPLE, "--sim-pins=INN,INP,VCC,VEE,OUT")
    assert status == 1 and "is positive, so it would latch; check the order of its pins" in output
    assert all(row.value is None for row in last_run().measurements)


def test_a_model_that_pumps_its_supply_is_no_overstress(run):
    status, output = run(SIMPLE.replace("Rsupply 3 4 20k", "Rsupply 3 4 500\nIpump 4 3 0.2"))
    assert status == 1 and "false solution" in output and "overstressed" not in output


def test_new_part_says_where_it_doubts_the_pins(capsys):
    Path("amp.lib").write_text(
        f"{SIMPLE}.subckt NAMED in- in+ vcc vee out\nX1 in+ in- vcc vee out SIMPLE\n.ends"
    )
    new_part.command("guessed", model="amp.lib:SIMPLE")
    assert "only the order that most op amps have" in capsys.readouterr().out
    new_part.command("stated", model="amp.lib:NAMED", pins="INP,INN,VCC,VEE,OUT")
    assert "its node in- is on INP, but its name suggests INN" in capsys.readouterr().out


def test_a_model_that_has_moved_is_traced_to_the_parts_file(user_pytest):
    Path("amp.lib").write_text(SIMPLE)
    new_part.command("moved", model="amp.lib")
    Path("amp.lib").unlink()
    assert "part.toml: sim_model: there is no file" in user_pytest("--dut=moved").output
