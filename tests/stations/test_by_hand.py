"""Benches with no switch, and the AD8450-EVALZ."""

import os
import sys
from pathlib import Path

import pytest

from pytest_formation.bench.by_hand import HandWiredBench, choose_board
from pytest_formation.bench.dut import Dut
from pytest_formation.parts import find_part
from pytest_formation.simulation.lab.assembly import Simulation


@pytest.fixture
def by_hand(small_station):
    """The part, and each request that the operator got."""
    simulation = Simulation(choose_board(find_part("ad8450"), small_station), small_station, 0)
    world, requests = simulation.world, []

    def operator(steps, channels):
        assert not any(leads.is_driving for leads in world.leads.values())
        requests.append(list(steps))
        world.set_relays(channels)

    simulation.rack.open()
    dut = Dut(HandWiredBench(simulation.rack, simulation.board, operator))
    dut.power()
    return dut, requests


def test_a_source_and_its_meter_are_one_request_and_idle_leads_stay(by_hand):
    dut, requests = by_hand
    for volts in (0.01, 0.02):
        dut.force("ISVP", volts)
        assert dut.volts("ISMEA").n == pytest.approx(26 * volts, abs=0.01)
        dut.reset()
        dut.power("dual")
    (first,) = requests
    assert "connect the low lead of psu channel 3 to AVEE" in first
    assert "set ISGN to 26" in first
    assert "connect the high lead of smu to ISVP, with its low lead on GND" in first
    assert "link ISVP to GND" not in first

    dut.close("ISGN=200")
    dut.force("ISVP", 0.01)
    assert dut.volts("ISMEA").n == pytest.approx(2.0, abs=0.06)
    dut.reset()
    assert dut.volts("VREF").n == pytest.approx(2.5, abs=0.025)
    assert requests[1:] == [
        ["set ISGN to 200"],
        [
            "take the high lead of dmm off ISMEA",
            "set ISGN to 26",
            "link ISVP to GND",
            "connect the high lead of dmm to VREF",
        ],
    ]


def test_a_lead_left_in_place_is_moved_before_its_source_drives_elsewhere(by_hand):
    dut, requests = by_hand
    dut.force("ISVP", 0.01).current()
    dut.reset()
    dut.smu().force_voltage(20.0)
    dut.wait(0)
    assert "take the high lead of smu off ISVP" in requests[1]


def test_a_supply_an_smu_and_a_meter_catch_a_bad_part_on_the_evaluation_board(small_station, run):
    ended = run(
        "--station=small.toml",
        "--simulate",
        *(f"--sim-set={each}" for each in ("pgda.offset=600", "pgia.offset=-70", "pgia.gain_error=0.02")),
    )
    verdicts = {row["spec"]: row["verdict"] for row in ended.rows}
    assert [spec for spec, verdict in verdicts.items() if verdict in ("fail", "error")] == ["pgda.offset"]
    assert ended.head["load_board"] == "AD8450-EVALZ"
    for row in ended.rows:
        if row["spec"] == "pgia.gain_error":
            assert float(row["value"]) == pytest.approx(0.02, abs=float(row["uncertainty"]))
        if row["spec"] == "pgia.offset":
            assert float(row["value"]) == pytest.approx(-70, abs=1)
        if row["spec"].startswith(("ISMEA for", "BVMEA for", "OAVO for")):
            assert float(row["value"]) == pytest.approx(float(row["typ"]), rel=0.01)
        if row["spec"] == "pgia.noise.g26":
            assert (row["verdict"], row["note"]) == ("not_measured", "needs the AD8450 load board")
    assert {entry.spec for entry in find_part("ad8450").entries} <= verdicts.keys()


def test_without_a_terminal_nothing_is_powered_and_the_run_stops(serve, small_station, run):
    served = serve(small_station)
    powered = []
    served.world.watchers.append(lambda *_: powered.append(served.world.leads["supply2"].is_driving))
    ended = run("--station=served.toml")
    assert ended.status == 1
    assert "no terminal" in ended.output
    assert {row["verdict"] for row in ended.rows} == {"error"}
    assert len(ended.rows) <= 2
    assert not any(powered)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_the_operator_is_asked_on_a_terminal_through_pytests_capture(serve, small_station, start_run):
    served = serve(small_station)
    keyboard, terminal = os.openpty()
    Path("test_own.py").write_text(
        "def test_own(dut, check): check('VREF', dut.volts('VREF'), min=2.4, max=2.6, unit='V')", "utf-8"
    )
    run = start_run("--station=served.toml", "test_own.py", stdin=terminal)
    shown = b""
    for prompts in (1, 2):
        while shown.count(b"Press Enter") < prompts:
            shown += (more := run.process.stdout.read1())
            assert more, shown.decode()
        assert served.ask("psu", "OUTP? (@1:3)") == "0,0,0"
        os.write(keyboard, b"\n")
    assert run.finish().status == 0
    assert b"connect the high lead of dmm to VREF" in shown
    os.close(keyboard)
    os.close(terminal)
