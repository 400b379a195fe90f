"""`formation cycle` and the `cycler` fixture."""

import json
import signal
import subprocess
import sys

import pytest

from pytest_formation.clock import Clock, VirtualClock
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.cell import Cell
from pytest_formation.simulation.serving.server import Server
from pytest_formation.testplans.cn0352.rs485 import State, Stop, registers
from pytest_formation.testplans.cn0352.simulated.segment import Segment, module_with


def test_the_command_its_data_and_its_report_agree(user_formation, short_recipe, tmp_path):
    run = user_formation("cycle", "short.toml", "--channels=2-3", PYTHONIOENCODING="ascii")
    assert run.status == 0 and "PASS (SIMULATED)" in run.output and "discharge" in run.output
    assert sorted(path.name for path in run.folder.glob("*.bdf.csv")) == [
        f"cn0352-255-{n}.bdf.csv" for n in (2, 3)
    ]
    summed = json.loads(user_formation("capacity", str(run.folder / "cn0352-255-3.bdf.csv"), "--json").output)
    assert summed["simulated"]
    assert [summed["discharge_ah"]] == pytest.approx(run.values("cn0352-255-3.discharge_ah"), rel=1e-6)
    assert user_formation("report", "results", "--no-allure").status == 0
    page = (tmp_path / "report" / "datasheet.html").read_text(encoding="utf-8")
    assert "cn0352-255-3: differential capacity" in page and "cn0352-255-3: coulombic efficiency" in page


def test_the_fixture_records_into_the_run(user_pytest, short_recipe, tmp_path):
    (tmp_path / "test_cells.py").write_text(
        "def test_capacity(cycler, check):\n"
        "    for job in cycler('short.toml', channels=[0, 5]):\n"
        "        check(f'{job.name} capacity', job.data.total().discharge_ah, min=0.5, unit='Ah')\n",
        encoding="utf-8",
    )
    run = user_pytest("--dut=cn0352", "test_cells.py")
    assert run.status == 0, run.output
    assert run.values("cn0352-255-5 capacity") == pytest.approx(run.values("cn0352-255-5.discharge_ah"))
    assert len(list(run.folder.glob("cycling-*/*.bdf.csv"))) == 2


@pytest.fixture
def wall_time_module(tmp_path):
    """A module on a serial port, in real time, with a station file that holds nothing else."""
    cells = [Cell(0.55, 0.5) for _ in range(8)]
    module = module_with(cells, Clock(), Chance(0), module_id=7)
    server = Server()
    port = server.add_serial(Segment([module], VirtualClock()).receive)
    text = f"[serial_ports]\ncn0352 = '{port}'\n[serial_options.cn0352]\nmodules = [7]\ntimeout = 2\n"
    (tmp_path / "station.toml").write_text(text, encoding="utf-8")
    with server:
        yield module, cells


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGTERM")
def test_sigterm_stops_the_channels_and_keeps_the_data(wall_time_module, short_recipe, tmp_path):
    module, cells = wall_time_module
    cells[1].fitted = "missing"
    main = "from pytest_formation.cli.main import main; main()"
    command = [sys.executable, "-c", main, "cycle", "short.toml", "--channels=0-2", "--station=station.toml"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if "cn0352-7-2" in line)
            assert [each.state for each in module.channels[:3]] == [State.CONSTANT_CURRENT, 0, 2]
        finally:
            process.send_signal(signal.SIGTERM)
        output = process.stdout.read()
    assert process.returncode == 1 and "ABORTED (SIMULATED)" in output and "missing cell" in output
    assert [each.status().stop for each in module.channels[:3]] == [Stop.BY_HOST, Stop.NONE, Stop.BY_HOST]
    (folder,) = (tmp_path / "results").iterdir()
    assert json.loads((folder / "run.json").read_text(encoding="utf-8"))["verdict"] == "aborted"
    assert (folder / "cn0352-7-0.bdf.csv").read_text(encoding="utf-8").count("\n") >= 2


@pytest.mark.parametrize(
    ("admits_it", "verdict", "message"),
    [(False, "fail", "reversed cell"), (True, "error", "recorded as real")],
)
def test_the_fixture_on_a_bare_serial_port(
    wall_time_module, user_pytest, short_recipe, tmp_path, monkeypatch, admits_it, verdict, message
):
    pack = registers.pack_identity
    monkeypatch.setattr(registers, "pack_identity", lambda each: pack(each._replace(simulated=admits_it)))
    wall_time_module[1][4].fitted = "reversed"
    (tmp_path / "test_cells.py").write_text(
        "def test_it(cycler):\n    cycler('short.toml', channels=[4])\n", encoding="utf-8"
    )
    run = user_pytest("--dut=cn0352", "test_cells.py")
    assert run.status == 1 and message in run.output
    assert run.about["verdict"] == verdict


def test_a_station_whose_port_is_absent_simulates_nothing(user_formation, short_recipe, tmp_path):
    text = f"[serial_ports]\ncn0352 = '{tmp_path / 'absent'}'\n"
    (tmp_path / "station.toml").write_text(text, encoding="utf-8")
    run = user_formation("cycle", "short.toml")
    assert run.status == 1 and "cannot open the port" in run.output
    assert "SIMULATED" not in run.output and not (tmp_path / "results").exists()
