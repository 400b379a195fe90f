"""The watch is silent while good parts go down in order, and not when the rails go up or down harmfully."""

from pathlib import Path

import pytest

from pytest_formation.bench.bench import Bench
from pytest_formation.bench.dut import Dut
from pytest_formation.cli import new_part
from pytest_formation.loadboard.board import load_board
from pytest_formation.parts import find_part
from pytest_formation.simulation.lab.assembly import Simulation
from pytest_formation.station.inventory import reference_station


@pytest.fixture
def follower(tmp_path, monkeypatch):
    """The template's op amp with its input grounded. smu5 is VCC and smu6 is VEE."""
    monkeypatch.chdir(tmp_path)
    new_part.command("watched")
    board = load_board(find_part("watched"))
    simulation = Simulation(board, reference_station(), 0)
    dut = Dut(Bench(simulation.rack, board))
    simulation.rack.open(dut.bench.power.ports)
    dut.close("amp", "jig.follower")
    yield simulation, dut
    simulation.rack.close()


def test_an_orderly_shutdown_leaves_the_rails_at_rest(follower):
    simulation, dut = follower
    # With the first, the solver meets rounding at the dead output stage's corners.
    for seed in (319397480, *range(20)):
        simulation.insert(seed)
        dut.power()
        dut.wait(0)
        dut.power_off()
        assert simulation.overstress.take() is None
        assert [simulation.world.level(rail) for rail in ("VCC", "VEE")] == pytest.approx([0, 0], abs=1e-3)


def test_a_good_part_that_is_shut_down_hot_passes(user_pytest):
    spec = "loop.bias_over_temperature"
    run = user_pytest("--dut=ad8450", f"--dut-spec={spec}", f"--sim-set={spec}=3")
    assert (run.status, run.about["verdict"]) == (0, "pass"), run.output


@pytest.mark.parametrize(("port", "rating"), [("smu5", "VCC + 0.3"), ("smu6", "VEE - 0.3")])
def test_a_rail_that_is_let_go_while_the_other_is_up_is_seen(follower, port, rating):
    simulation, dut = follower
    dut.power()
    dut.wait(0)
    simulation.rack.ports[port].off()
    assert f"on INP, rated to {rating}" in simulation.overstress.take()


@pytest.mark.parametrize(
    "shut_down", [lambda dut: dut.bench.power.off(), lambda dut: dut.bench.port("smu5").to_zero()]
)
def test_a_source_that_stays_on_while_the_rails_fall_is_seen(follower, shut_down):
    simulation, dut = follower
    dut.power()
    dut.force("DRIVE_P", 5.0)
    assert simulation.overstress.take() is None
    shut_down(dut)
    assert "on INP, rated to VCC + 0.3" in simulation.overstress.take()


def test_a_rail_that_comes_up_while_the_other_floats_is_seen(follower):
    simulation, dut = follower
    dut.wait(0)
    simulation.rack.ports["smu5"].force_voltage(12.0, 0.05)
    assert "on INP, rated to VEE - 0.3" in simulation.overstress.take()


def test_a_source_that_comes_on_before_the_rails_is_seen(follower):
    simulation, dut = follower
    dut.set_rails(VCC=0.0, VEE=0.0)
    dut.force("DRIVE_P", 0.0)
    assert simulation.overstress.take() is None
    simulation.rack.ports["smu1"].force_voltage(2.0, 0.01)
    assert "on INP, rated to VCC + 0.3" in simulation.overstress.take()


def test_a_pin_that_floated_on_its_diode_is_not_blamed_on_the_source_that_then_takes_it(user_pytest):
    # A 2400 leaves the pin open for long enough to be solved.
    station = Path(__file__).parents[1] / "stations" / "second_sources.toml"
    done = user_pytest("--dut=ad8450", f"--station={station}", "--simulate", "--dut-spec=share.gain")
    assert done.status == 0, done.output
