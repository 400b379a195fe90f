"""`formation station off` and `check` on what will not say who it is, and on modules; and the lock."""

import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from pytest_formation.clock import Clock, VirtualClock
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.cell import Cell
from pytest_formation.simulation.serving.bench import serve_instruments
from pytest_formation.simulation.serving.server import Server
from pytest_formation.station import lock
from pytest_formation.station.rack import hardware_rack
from pytest_formation.testplans.cn0352.rs485 import Charge, Program, Protection, State
from pytest_formation.testplans.cn0352.simulated.segment import Segment, module_with

SMU = '[instruments.smu]\nmodel = "{}"\naddress = "{}"\ntimeout = 0.5\n'


@pytest.fixture
def left_on(station_of, tmp_path):
    """Serves one SMU with its output on, behind a station file that may name another model."""

    def serve(model, address, named=None):
        bench = serve_instruments(station_of(SMU.format(model, address)), 0)
        bench.twins["smu"].handle(b":SOUR:VOLT 4.2;:OUTP ON")
        station_of(
            'visa = "pyvisa-py"\n' + SMU.format(named or model, bench.addresses["smu"]), "station.toml"
        )
        return bench, bench.twins["smu"]

    return serve


@pytest.mark.parametrize("address", ["GPIB::24", "COM1"])
@pytest.mark.parametrize(("is_running", "ending"), [(True, b"\n"), (False, b"\r"), (True, b"\r")])
def test_a_2400_that_does_not_identify_itself_is_turned_off(left_on, formation, address, is_running, ending):
    if address != "COM1" and ending == b"\r":
        pytest.skip("only RS-232 has that setting")
    bench, twin = left_on("keithley_2400", address)
    twin.TERMINATION = ending
    if is_running:
        twin.handle(b":ARM:COUN INF;:INIT")
    with bench:
        assert twin.terminals[0].is_driving
        status, said = formation("station", "off")
    assert (status, twin.terminals[0].is_driving) == (0, False), said


def test_an_instrument_whose_replies_are_lost_is_turned_off_and_not_called_safe(left_on, formation):
    bench, twin = left_on("keithley_2450", "GPIB::1")
    bench.set_link("smu", "deaf")
    with bench:
        status, said = formation("station", "off")
    assert (status, twin.setting("output", 1)) == (1, False)
    assert "may not be safe" in said and "smu at" in said and "is safe" not in said


def test_another_model_at_the_address_is_sent_nothing(left_on, formation):
    bench, twin = left_on("keithley_2450", "GPIB::1", named="keithley_2400")
    with bench:
        status, said = formation("station", "off")
    assert (status, twin.terminals[0].is_driving) == (1, True) and "is not a keithley_2400" in said


@pytest.fixture
def modules(station_of):
    """Two that are charging, on a station that holds nothing else and lists a third."""
    both = [module_with([Cell(1.0, 0.5) for _ in range(8)], Clock(), Chance(0), each) for each in (1, 2)]
    for channel in (channel for module in both for channel in module.channels):
        channel.program = Program(Charge(0.55, 4.2), protection=Protection(silence=600))
        channel.start()
    server = Server()
    port = server.add_serial(Segment(both, VirtualClock()).receive)

    def listing(ids):
        text = f"[serial_ports]\ncn0352 = '{port}'\n[serial_options.cn0352]\nmodules = {ids}\ntimeout = 0.3"
        station_of(text, "station.toml")
        return [channel for module in both for channel in module.channels]

    with server:
        yield listing


@pytest.mark.parametrize(("ids", "status"), [([1, 2], 0), ([3, 1, 2], 1)])
def test_every_module_is_checked_and_then_stopped(modules, formation, ids, status):
    channels = modules(ids)
    checked, said = formation("station", "check")
    assert checked == status and "module 2: serial" in said and ("module 3: FAILED" in said) == bool(status)
    assert {channel.state for channel in channels} == {State.CONSTANT_CURRENT}
    stopped, said = formation("station", "off")
    assert stopped == status and ("is safe" in said) != ("module 3" in said)
    assert {channel.connector.cell.amps for channel in channels} == {0}


def test_a_module_that_acknowledges_a_stop_and_runs_on_is_not_safe(modules, formation):
    modules([1, 2])[11].interrupt = lambda why: None
    status, said = formation("station", "off")
    assert status == 1 and "module 2: channel 3 was told to stop" in said


@pytest.mark.skipif(sys.platform == "win32", reason="changes the account as POSIX does")
@pytest.mark.parametrize("account", [None, 65534])
def test_the_lock_holds_between_temporary_folders_and_accounts(
    station_of, dead_address, monkeypatch, account
):
    if account and os.getuid():
        pytest.skip("only root can act as another account")
    monkeypatch.delenv("FORMATION_LOCKS")
    station = station_of(SMU.format("keithley_2450", dead_address))
    Path("other").mkdir()
    other = (
        "import os, sys, filelock; from pytest_formation.station import inventory, lock;"
        "station = inventory.load_station('bench.toml');"
        f"{f'os.setuid({account});' if account else ''} lock.lock_station(station, 0).close()"
    )

    def try_as_other():
        elsewhere = os.environ | {"TMPDIR": str(Path("other").resolve())}
        return subprocess.run([sys.executable, "-c", other], env=elsewhere, capture_output=True, text=True)

    before = os.umask(0o077)
    try:
        with closing(hardware_rack(station)):
            assert f"in use: process {os.getpid()}" in try_as_other().stderr
        assert try_as_other().stderr == ""
    finally:
        os.umask(before)
        lock.shared_file(station.instruments["smu"].address, ".lock").unlink(missing_ok=True)


@pytest.mark.parametrize(("leap", "counted"), [(3600.0, 3600.0), (-3600.0, 0.0)])
def test_no_change_of_the_date_hides_time(monkeypatch, leap, counted):
    from pytest_formation.clock import _Elapsed

    elapsed, date = _Elapsed(), time.time
    before = elapsed()
    monkeypatch.setattr(
        "pytest_formation.clock.time", type("Time", (), vars(time) | {"time": lambda: date() + leap})
    )
    assert elapsed() - before == pytest.approx(counted, abs=60)
