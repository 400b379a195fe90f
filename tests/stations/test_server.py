"""The server, as seen by clients that know nothing of this project."""

import socket
import sys

import pytest
import serial

from pytest_formation.errors import InputError
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.lab.rack import simulated_rack
from pytest_formation.simulation.lab.world import World
from pytest_formation.simulation.serving.bench import ServedBench

STATION = """
[instruments]
smu = { model = "keithley_2450", address = "GPIB::1" }
dmm = { model = "keysight_34465a", address = "GPIB::2" }
old = { model = "keithley_2400", address = "COM1", options = { terminator = "cr" } }
"""


def divider(circuit, celsius):
    circuit.resistor("smu1", "dmm1", 3e3)
    circuit.resistor("dmm1", "GND", 1e3)
    circuit.resistor("smu2", "GND", 2e3)


@pytest.fixture
def bench(station_of):
    rack = simulated_rack(station_of(STATION), World(divider, Chance(0)), Chance(0))
    with ServedBench(rack, Chance(0)) as served:
        yield served


@pytest.fixture
def connect(bench):
    opened = []

    def to(name):
        port = bench.control_port if name == "control" else int(bench.addresses[name].split("::")[2])
        with socket.create_connection(("127.0.0.1", port), 10) as peer:
            opened.append(peer.makefile("rwb", buffering=0))
        return opened[-1]

    yield to
    for each in opened:
        each.close()


def ask(peer, line):
    peer.write(line + b"\n")
    return peer.readline().strip()


def test_a_command_acts_before_a_later_query_to_another_instrument(connect):
    smu, dmm = connect("smu"), connect("dmm")
    smu.write(b"source:voltage:ilimit 0.01;:OUTPut:STATe ON\r\n")
    for volts in range(1, 20):
        smu.write(b":sour:volt:lev:imm:ampl %d\n" % volts)
        assert float(ask(dmm, b"MEASure:VOLTage:DC?")) == pytest.approx(volts / 4, rel=2e-3)


def test_clients_keep_their_own_lines_and_replies(connect):
    slow, quick = connect("smu"), connect("smu")
    slow.write(b"*ID")
    assert ask(quick, b":OUTP?") == b"0"
    assert b"2450" in ask(slow, b"N?")


def test_a_dropped_connection_or_a_twins_crash_leaves_the_server_up(bench, connect, monkeypatch):
    bench.twins["smu"].inject("drop")
    assert ask(connect("smu"), b"*IDN?") == b""
    monkeypatch.setattr(bench.twins["dmm"], "execute", lambda line: 1 / 0)
    assert ask(connect("dmm"), b"*IDN?") == b""
    assert b"2450" in ask(connect("smu"), b"*IDN?")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_a_serial_instrument_keeps_its_state_from_client_to_client(bench):
    device = bench.addresses["old"].removeprefix("ASRL").removesuffix("::INSTR")
    with serial.Serial(device, timeout=10) as port:
        port.write(b":SENS:CURR:PROT 0.01;:SOUR:VOLT 4;:FORM:ELEM CURR;:OUTP ON;*OPC?\r")
        assert port.read_until(b"\r") == b"1\r"
    with serial.Serial(device, timeout=10) as port:
        port.write(b":READ?\r")
        assert float(port.read_until(b"\r")) == pytest.approx(2e-3, rel=2e-3)


def test_time_follows_the_wall_unless_a_client_of_the_control_port_keeps_it(bench, connect, monkeypatch):
    import time

    dmm, real, ahead = connect("dmm"), time.monotonic, [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: real() + ahead[0])
    ahead[0] += 100
    ask(dmm, b"*OPC?")
    ask(dmm, b"*OPC?")
    assert bench.clock.now() >= 100
    control = connect("control")
    ask(control, b'["now"]')
    before = bench.clock.now()
    ahead[0] += 100
    ask(control, b'["sleep", 7]')
    assert bench.clock.now() == before + 7
    for nonsense in (b"what", b"5", b"[]", b'["sleep", "long"]', b'["quit"]'):
        assert b"error" in ask(control, nonsense)


def test_a_real_benchs_file_is_never_overwritten(bench, tmp_path):
    with pytest.raises(InputError, match="name another file"):
        bench.write_station(tmp_path / "bench.toml")
    assert "GPIB" in (tmp_path / "bench.toml").read_text("utf-8")
