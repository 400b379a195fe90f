"""The plan over a pseudo-terminal, and against faults of one channel."""

import struct

import pytest

from pytest_formation.errors import InputError
from pytest_formation.loadboard.board import load_board
from pytest_formation.parts import find_part
from pytest_formation.simulation.lab.assembly import Simulation
from pytest_formation.simulation.serving.bench import serve_simulation
from pytest_formation.simulation.serving.server import Server
from pytest_formation.station.inventory import load_station, reference_station
from pytest_formation.testplans.cn0352.connection import read_options

SAMPLE = ("--dut-spec=current.gain_error", "--dut-spec=hold.droop", "--dut-spec=bus.*")


def test_a_served_bench_gives_the_values_of_one_in_process(user_pytest, tmp_path):
    inside = user_pytest("--dut=cn0352", *SAMPLE).rows
    with serve_simulation(Simulation(load_board(find_part("cn0352")), reference_station(), 0), 0) as bench:
        bench.write_station(tmp_path / "served.toml")
        run = user_pytest("--dut=cn0352", "--station=served.toml", *SAMPLE)
    assert run.status == 0, run.output
    assert len(inside) == 18 and run.about["simulated"]
    for served, row in zip(run.rows, inside, strict=True):
        assert float(served["value"]) == pytest.approx(float(row["value"]), abs=float(row["uncertainty"]))


def test_only_the_bad_channels_fail(user_pytest):
    faults = ("--sim-fault=dead:charger3", "--sim-fault=dead:voltage_sensor5", "--sim-fault=dead:excitation6")
    specs = ("--dut-spec=charger.current_error", "--dut-spec=voltage.range", "--dut-spec=*.excitation")
    run = user_pytest("--dut=cn0352", *specs, *faults)
    assert (run.status, run.about["verdict"]) == (1, "fail")
    bad = {row["case"].partition("channel=")[2][0] for row in run.rows if row["verdict"] != "pass"}
    assert bad == {"3", "5", "6"}


def test_pymodbus_s_own_client_reads_the_documented_registers(rig):
    from pymodbus.client import ModbusSerialClient

    server = Server()
    client = ModbusSerialClient(server.add_serial(rig.segment.receive), baudrate=115200, timeout=5)
    with server, client:
        assert client.read_holding_registers(0, count=4, device_id=255).registers[0] == 1
        # Channel 2: no charge, 0.5 A down to 3 V, one cycle, and its protection.
        program = [0] * 5 + [5000, 3000] + [0] * 4 + [1, 4500, 500, 0, 450, 100]
        assert not client.write_registers(0x0140, program, device_id=255).isError()
        assert not client.write_registers(0x0012, [1], device_id=255).isError()
        words = client.read_holding_registers(0x0024 + 2 * 9, count=9, device_id=255).registers
        assert client.write_registers(0x0160, [6000, *program[1:]], device_id=255).exception_code == 3
    state, _, cycle, fan, volts, amps, celsius = struct.unpack(">BBHHiii", struct.pack(">9H", *words))
    assert (state, cycle, fan) == (4, 1, 50)
    assert (volts / 1e6, amps / 1e6, celsius / 1e4) == pytest.approx((3.59, -0.5, 25), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("[serial_options.cn0352]\nmodule = [1]", "did you mean 'modules'"),
        ("[serial_options.cn0352]\nmodules = [0]", "modules: .*not 0"),
        ("[serial_options.cn0352]\nmodules = [1, 1]", "given twice"),
        ("[serial_options.cn352]\nmodules = [1]", "did you mean 'cn0352'"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, message):
    (tmp_path / "station.toml").write_text(f"[serial_ports]\ncn0352 = 'COM3'\n{options}", encoding="utf-8")
    with pytest.raises(InputError, match=f"station.toml: serial_options.*{message}"):
        read_options(load_station(tmp_path / "station.toml"), "cn0352")
