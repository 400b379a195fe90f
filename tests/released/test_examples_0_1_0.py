"""The examples in the docs of 0.1.0 run unchanged. `own-parts-4.py` is the fourth block of that page.

Simulated values may shift as the models get truer, so these tests hold verdicts and physical ranges.
"""

import csv
import io
import runpy
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import serial
from Semi_ATE import STDF

SAMPLES = Path(__file__).parent / "0.1.0"
OWN_PART = {
    "part.toml": "own-parts-1.toml",
    "table.csv": "own-parts-2.csv",
    "board.toml": "own-parts-3.toml",
    "test_amp.py": "own-parts-4.py",
    "model.py": "own-parts-5.py",
}


def example(name):
    return (SAMPLES / "examples" / name).read_text("utf-8")


def execute(name, **given):
    return runpy.run_path(str(SAMPLES / "examples" / name), given)


@pytest.fixture
def add(tmp_path):
    """`add(file, *texts)` writes them at the end of a file in the user's folder."""

    def append(name, *texts):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.writelines(texts)

    return append


@pytest.fixture
def myamp(add):
    for name, source in OWN_PART.items():
        add(f"myamp/{name}", example(source))


def test_an_own_part_with_an_added_entry(myamp, add, user_pytest):
    add("myamp/table.csv", example("own-parts-6.csv"))
    add("myamp/test_amp.py", example("own-parts-7.py"))
    run = user_pytest("--dut=myamp", "--sim-set=amp.slew=0.2")
    assert (run.status, run.about["verdict"]) == (1, "fail"), run.output
    assert run.values("amp.slew") == pytest.approx([0.2], rel=0.1)
    assert (run.verdicts("amp.slew"), run.verdicts("amp.gain_bandwidth")) == ({"fail"}, {"typical"})
    for spec in ("amp.offset", "amp.bias", "amp.cmrr", "amp.swing", "supply.current"):
        assert run.verdicts(spec) == {"pass"}


# The page shows the marked test without its imports and its helper.
AROUND_THE_MARKED_TEST = """
import pytest
from pytest_formation.methods import amplifier
from pytest_formation.methods.jig import Amplifier

def block_of(dut, entry):
    return Amplifier(dut, ("pgia", "pgia.gain0"), "differential", entry.conditions["gain"])
"""


def test_own_tests_of_the_ad8450(add, user_pytest):
    add("test_mine.py", example("writing-plans-1.py"))
    add("test_charger.py", example("ad8450-1.py"))
    add("test_marked.py", AROUND_THE_MARKED_TEST, example("writing-plans-2.py"))
    files = "test_mine.py", "test_charger.py", "test_marked.py"
    run = user_pytest("--dut=ad8450", *files, "-k", "not rejection or (g26 and not discharge)")
    assert run.status == 0, run.output
    assert run.values("VREF at 1 mA") == pytest.approx([2.5], abs=0.025)
    assert run.values("Current") == pytest.approx([0.5], abs=0.01)
    assert run.verdicts("VREF at 1 mA") == run.verdicts("Current") == {"pass"}
    assert "pass" in run.verdicts("pgia.cmrr.g26")
    assert all(108 < float(row["value"]) < 180 for row in run.rows if row["unit"] == "dB" and row["value"])


ACME = """
[instruments.acme]
model = "acme_dm1"
address = "TCPIP::127.0.0.1::5040::SOCKET"

[ports]
dmm1 = "acme"
"""


def test_an_added_meter_measures(add, user_pytest):
    for name, source in {"instrument.toml": "1.toml", "driver.py": "2.py", "twin.py": "3.py"}.items():
        add(f"models/acme_dm1/{name}", example(f"instruments-{source}"))
    add("bench.toml", 'driver_folders = ["models"]\n', (SAMPLES / "reference.toml").read_text("utf-8"), ACME)
    add("test_mine.py", example("writing-plans-1.py"))
    run = user_pytest("--dut=ad8450", "--station=bench.toml", "--simulate", "test_mine.py")
    assert run.status == 0, run.output
    assert any(each["identity"].startswith("Acme,DM1,SIM") for each in run.about["instruments"])
    (row,) = (row for row in run.rows if row["spec"] == "VREF at 1 mA")
    assert float(row["value"]) == pytest.approx(2.5, abs=0.025)
    # The Acme's 50 ppm and 100 µV, which are coarser than the other meters'.
    assert 150e-6 < float(row["uncertainty"]) < 1e-3


def test_reading_runs_from_python(tmp_path, monkeypatch, capsys):
    shutil.copytree(SAMPLES / "runs", tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    execute("results-1.py")
    lines = set(capsys.readouterr().out.splitlines())
    assert lines == {"007 pass []", "=8 fail ['amp.offset']", "009 aborted []", " pass []"}


def test_capacity_and_dq_dv_from_python():
    # 1 A in for an hour and out for another, between 3 V and 4 V.
    hour, rise = np.linspace(0, 3600, 361), np.linspace(3, 4, 361)
    seconds, volts, amperes = np.r_[hour, 3600 + hour], np.r_[rise, rise[::-1]], np.repeat([1.0, -1.0], 361)
    made = execute("analysis-1.py", seconds=seconds, volts=volts, amperes=amperes)
    assert made["cell"].total().discharge_ah == pytest.approx(1)
    assert len(made["at_volts"]) > 90
    assert np.diff(made["at_volts"]) == pytest.approx(0.01)
    assert made["ah_per_volt"] == pytest.approx(1, rel=0.01)


def test_rebuilding_a_lots_stdf(tmp_path, monkeypatch):
    lot = SAMPLES / "lots/lot_myamp_A_simulated"
    shutil.copytree(lot, tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    execute("analysis-2.py")

    def content(path):
        keys = {"PRR": ("PART_ID", "HARD_BIN", "PART_FLG"), "PTR": ("TEST_NUM", "RESULT", "TEST_FLG")}
        found = (each for each in STDF.records_from_file(str(path)) if each.id in keys)
        return [[each.fields[key]["Value"] for key in keys[each.id]] for each in found]

    assert content(tmp_path / "lot.stdf") == content(lot / "lot.stdf") != []


def test_the_formation_recipe_in_a_test(add, user_pytest):
    add("formation.toml", example("cycling-1.toml"))
    add("test_cells.py", example("cycling-2.py"))
    run = user_pytest("--dut=cn0352", "test_cells.py")
    assert run.status == 0, run.output
    capacities = [row for row in run.rows if row["spec"].endswith(" capacity")]
    assert [row["verdict"] for row in capacities] == ["pass", "pass"]
    assert all(2.7 <= float(row["value"]) < 3 for row in capacities)


def test_a_station_of_two_cn0352_modules(add, user_formation):
    add("bench.toml", example("cn0352-1.toml"))
    cell = example("cycling-1.toml").partition("[[cycles]]")[0]
    add(
        "brief.toml",
        cell,
        '[[cycles]]\nsteps = [{ do = "cc", current = "C/5", volts = 3.9, time = "5 min" }]',
    )
    run = user_formation("cycle", "brief.toml", "--station=bench.toml", "--simulate", "--channels=0")
    assert run.status == 0, run.output
    charges = [float(row["value"]) for row in run.rows if row["spec"].endswith(".charge_ah")]
    assert charges == pytest.approx([0.55 * 5 / 60] * 2, rel=0.1)


@pytest.fixture
def served_cycler(tmp_path):
    """The serial port of a served module with cells."""
    formation = shutil.which("formation", path=Path(sys.executable).parent) or "formation"
    station = tmp_path / "served.toml"
    command = [formation, "serve", "cn0352", f"--station-out={station}"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as server:
        try:
            deadline = time.monotonic() + 60
            while not (station.exists() and station.stat().st_size):
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            yield tomllib.loads(station.read_text("utf-8"))["serial_ports"]["cycler"]
        finally:
            server.terminate()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_cn0352_driver_on_a_served_module(served_cycler, monkeypatch, capsys):
    class Port(serial.Serial):
        """COM3, on which the unused IDs are silent at once: their timeouts would take 25 s."""

        unused = False

        def __init__(self, name, baud, timeout):
            assert name == "COM3"
            # A busy machine must not look like a silent module.
            super().__init__(served_cycler, baud, timeout=10)
            self.used = {255}

        def write(self, request):
            self.unused = request[0] not in self.used
            # The one write (function 16) to ID 255 gives the module ID 1.
            if request[0] == 255 and request[1] == 16:
                self.used.add(1)
            return len(request) if self.unused else super().write(request)

        def read(self, size=1):
            return b"" if self.unused else super().read(size)

    monkeypatch.setattr(serial, "Serial", Port)
    made = execute("cn0352-2.py")
    assert "volts=" in capsys.readouterr().out
    with Port("COM3", made["BAUD"], 0.1) as port:
        port.used = {1, 255}
        (module,) = made["Bus"](made["Line"](port, made["Clock"]())).scan([1])
        status = module.read()[0]
    assert (status.state.name, status.stop.name, status.cycle) == ("IDLE", "BY_HOST", 1)
    assert 2.5 < status.volts < 4.2


def test_site_limits_of_the_ad8450(add, user_pytest):
    add("site.toml", example("production-1.toml"))
    specs = "--dut-spec=pgia.offset", "--dut-spec=pgia.swing", "--dut-keep-going"
    unit = "--dut=ad8450", "--dut-plan=production", "--sim-set=pgia.offset=95"
    run = user_pytest(*unit, *specs, "--dut-limits=site.toml")
    assert (run.status, run.about["verdict"]) == (1, "fail"), run.output
    offsets = {(row["verdict"], row["min"], row["max"]) for row in run.rows if row["spec"] == "pgia.offset"}
    assert offsets == {("fail", "-80", "80")}
    assert "24" in {row["min"] for row in run.rows if row["spec"] == "pgia.swing"}
    assert [run.about["bin"][key] for key in ("hard", "soft", "name")] == [5, 51, "Second grade"]


PGIA_ROWS = """\
pgia.swing,PGIA,Swing,gain = 26|66|200; supply = dual|other,1,,3,V,limit
pgia.nonlinearity,PGIA,Nonlinearity,gain = 26|200,1,,1.5,V,limit
"""
PGIA_TEST = """
@pytest.mark.spec("pgia.*")
def test_pgia(dut, record):
    record(dut.rail_voltage("VCC") / 6)
"""


def test_a_parts_production_file(myamp, add, user_pytest):
    add("myamp/production.toml", example("production-2.toml"))
    add("myamp/part.toml", "supply_sets.other = { VCC = 10, VEE = -10 }\n")
    add("myamp/table.csv", PGIA_ROWS)
    add("myamp/test_amp.py", PGIA_TEST)
    run = user_pytest("--dut=myamp", "--dut-plan=production", "--dut-keep-going")
    assert run.status == 1, run.output
    cases = {row["case"] for row in run.rows if row["spec"] == "pgia.swing" and row["verdict"] == "pass"}
    kept = {"dual": (26, 200), "other": (26, 66, 200)}
    assert cases == {f"pgia.swing-gain={gain}-supply={name}" for name in kept for gain in kept[name]}
    assert [run.about["bin"][key] for key in ("hard", "soft", "name")] == [2, 21, "Current sense"]


DP832 = """
[instruments.psu]
model = "rigol_dp832"
address = "TCPIP::127.0.0.1::5026::SOCKET"
"""


def test_a_small_station_with_fixed_ports(add, user_pytest):
    add("bench.toml", example("stations-1.toml"), DP832, example("stations-2.toml"))
    run = user_pytest("--dut=ad8450", "--station=bench.toml", "--simulate", "--dut-spec=reference.voltage")
    assert run.status == 0, run.output
    assert run.about["station"] == "bench-3"
    assert {each["name"]: (each["model"], each["calibration_due"]) for each in run.about["instruments"]} == {
        "dmm": ("keysight_34465a", "2030-01-31"),
        "smu": ("keithley_2400", ""),
        "psu": ("rigol_dp832", ""),
    }
    assert {round(volts, 1) for volts in run.values("reference.voltage")} == {2.5}


def test_an_installed_family(add, user_formation, tmp_path):
    # As pip leaves a package that has this in its pyproject.toml.
    ((group, points),) = tomllib.loads(example("part-files-1.toml"))["project"]["entry-points"].items()
    add("site/acme-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    add("site/acme-1.dist-info/entry_points.txt", f"[{group}]\nacme = {points['acme']}\n")
    add("site/acme_parts/__init__.py")
    add("site/acme_parts/precision/part.toml", example("part-files-2.toml"))
    add("site/acme_parts/precision/table.csv", example("part-files-3.csv"))
    run = user_formation("specs", "myamp5arz", "--csv", PYTHONPATH=str(tmp_path / "site"))
    assert run.status == 0, run.output
    rows = csv.DictReader(io.StringIO(run.output.removeprefix("\ufeff")))
    assert {row["spec"]: [row[key] for key in ("min", "typ", "max", "unit", "kind")] for row in rows} == {
        "input.offset": ["-150", "20", "150", "µV", "limit"],
        "input.drift": ["-0.6", "", "0.6", "µV/°C", "limit"],
        "output.swing": ["VEE + 1.5", "", "VCC - 1.5", "V", "capability"],
        "gain": ["", "5", "", "V/V", "typical"],
    }
