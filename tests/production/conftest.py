"""A part small enough to test in milliseconds: a 2.5 V reference."""

import csv
import io
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from pytest_formation.cli.main import main
from pytest_formation.results.run import read_run

FILES = {
    "part.toml": """
format = 1
title = "Reference"
grounds = ["GND"]
temperature_rating = [-40, 85]
[variants.vref]
[pins]
VCC = 1
OUT = 2
TRIM = 3
GND = 4
[[rails]]
pin = "VCC"
current_limit = 0.05
[supply_sets.five]
VCC = 5
[supply_sets.ten]
VCC = 10
[[ratings]]
pins = ["VCC"]
max = "GND + 12"
""",
    "table.csv": """\
spec,section,parameter,conditions,min,typ,max,unit,kind,flags
out.voltage,Output,Voltage,supply = five|ten,2.49,2.5,2.51,V,limit,
out.drift,Output,Drift,temperature = -40|25|85,,,±20,ppm/°C,limit,drift
out.current,Output,Current,droop = 1 %,,,10,mA,capability,
trim.offset,Trim,Offset,,,,±40,µV,limit,
supply.current,Supply,Current,,,1,2,mA,limit,
supply.usual,Supply,Usual current,,,1,,mA,typical,
""",
    "board.toml": """
format = 1
[wired]
smu4 = "VCC"
[[matrix]]
rows = ["smu1", "smu2", "dmm1", "dmm1.lo", "dmm2", "dmm2.lo"]
columns = ["GND", "OUT", "TRIM"]
""",
    "model.py": """
from pytest_formation.circuit.form import across, form


def build(circuit, specimen, celsius):
    volts = specimen["out.voltage"] * (1 + specimen["out.drift"] * (celsius - 25))
    aim = circuit.clipped("aim", form("VCC") - 1, None, volts)
    circuit.clipped_current("GND", "OUT", (aim - form("OUT")) / 0.01, 0, specimen.number("out.current"))
    circuit.resistor("OUT", "GND", 100e3)
    circuit.diode("GND", "OUT")
    circuit.current("GND", "TRIM", across(specimen["trim.offset"] + circuit.noise(1e-6), "TRIM") / 10e3)
    circuit.resistor("VCC", "GND", 5 / specimen["supply.current"])
    specimen.follow("supply.usual", specimen["supply.current"])
""",
    "test_table.py": """
import pytest

from pytest_formation.methods import drift, regulation


@pytest.mark.spec("out.voltage")
def test_voltage(dut, record, shared):
    record(shared(regulation.voltage, dut, "OUT"))


@pytest.mark.spec("out.drift")
def test_drift(dut, record, shared):
    record(drift.fraction_per_degree(shared.across(regulation.voltage, dut, "OUT")))


@pytest.mark.spec("out.current")
def test_current(dut, entry, record):
    record(regulation.output_current(dut, entry, "OUT"))


@pytest.mark.spec("trim.offset")
def test_offset(dut, record):
    record(dut.volts("TRIM", care="fine", expected=0.0))


@pytest.mark.spec("supply.*")
def test_supply(dut, record):
    record(dut.rail_current("VCC"))
""",
}


@pytest.fixture
def vref(tmp_path, monkeypatch):
    folder = tmp_path / "vref"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FORMATION_STATION", raising=False)
    # These cost each of the inner runs more than its tests do.
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p no:unraisableexception -p no:hypothesispytest")
    return folder


@dataclass
class Outcome:
    status: int
    output: str
    results: Path

    @property
    def runs(self):
        found = [read_run(path.parent) for path in self.results.rglob("run.json")]
        return sorted(found, key=lambda run: run.started)

    @property
    def run(self):
        return self.runs[-1]

    @property
    def lot(self):
        (folder,) = self.results.glob("lot_*")
        return folder

    @property
    def units(self):
        with (self.lot / "units.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def rows(self, spec):
        return [row for row in self.run.measurements if row.spec == spec]


@pytest.fixture
def lot(vref, monkeypatch, capsys):
    """`formation lot` in this process, with `typed` as the keyboard."""

    def run(*arguments, typed=""):
        monkeypatch.setattr(sys, "argv", ["formation", "lot", str(vref), "--lot=L1", *arguments])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as ending:
            main()
        return Outcome(ending.value.code, "".join(capsys.readouterr()), vref.parent / "results")

    return run


@pytest.fixture
def production(vref, capsys):
    """pytest in this process, on the production plan unless the arguments name another."""

    def run(*arguments):
        quiet = ["-q", "-p", "no:cacheprovider", "-p", "no:allure_pytest"]
        status = pytest.main([f"--dut={vref}", "--dut-plan=production", *quiet, *arguments])
        return Outcome(status, "".join(capsys.readouterr()), vref.parent / "results")

    return run


@pytest.fixture
def edit(vref):
    """Replaces some text in one of the part's files."""

    def replace(name, old, new):
        text = (vref / name).read_text(encoding="utf-8")
        assert old in text
        (vref / name).write_text(text.replace(old, new), encoding="utf-8")

    return replace
