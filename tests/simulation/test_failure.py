"""A fault of the model, the solver or a twin is told as that, and the bench still ends safe."""

import pytest

from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.solver import Solver
from pytest_formation.cli import new_part
from pytest_formation.errors import SimulationError
from pytest_formation.simulation.models.cell import Cell
from pytest_formation.simulation.models.specimen import parse_settings
from pytest_formation.simulation.twins.serial_port import SimulatedPort


def broken(*arguments):
    raise AssertionError("a slip")


def assert_ends_safe(simulation, dut):
    assert dut.bench.make_safe() == []
    assert not simulation.world.closed
    assert not any(leads.is_driving for leads in simulation.world.leads.values())


@pytest.fixture
def model_with(tmp_path, monkeypatch):
    """Makes `myamp`, with these lines at the end of its `build`."""
    monkeypatch.chdir(tmp_path)
    new_part.command("myamp")
    path = tmp_path / "myamp" / "model.py"
    return lambda lines: path.write_text(path.read_text("utf-8") + lines, "utf-8")


def test_one_noisy_gain_leaves_the_others_as_they_were(ad8450):
    simulation, _ = ad8450

    def noises(*settings):
        simulation.insert(1, parse_settings(simulation.part, settings))
        simulation._build(circuit := Circuit(), 25.0)
        return list(circuit.noises.values())

    for gain in ("g26", "g200"):
        pairs = zip(noises(), noises(f"pgia.noise.{gain}=700"), strict=True)
        assert [noisy.density for usual, noisy in pairs if noisy != usual] == [pytest.approx(700e-9)]


def test_a_setting_that_fails_only_when_hot_is_refused_before_the_run(model_with, user_pytest, tmp_path):
    model_with("    assert celsius < 80 or specimen['amp.bias'] < 1e-6\n")
    run = user_pytest("--dut=myamp", "--sim-set=amp.bias=2000")
    assert run.status == pytest.ExitCode.USAGE_ERROR
    assert "no myamp can be built with that value of amp.bias" in run.output
    assert "model.py, line 17: AssertionError" in run.output
    assert not (tmp_path / "results").exists()


def test_a_model_that_fails_at_one_temperature_is_an_error_of_the_model(model_with, user_pytest, tmp_path):
    model_with("    assert not 55 < celsius < 65\n")
    (tmp_path / "test_warm.py").write_text(
        "def test_warm(dut, check):\n"
        "    dut.wait(0)\n"
        "    dut.set_temperature(60)\n"
        "    check('supply', dut.rail_current('VCC'), max=3, unit='mA')\n",
        "utf-8",
    )
    run = user_pytest("--dut=myamp", "test_warm.py")
    assert run.about["verdict"] == "error"
    assert run.rows[0]["note"].startswith("the model cannot be built at 60 °C: ")
    assert "model.py, line 17" in run.rows[0]["note"]
    assert "may not be safe" not in run.output


@pytest.mark.parametrize(
    "notice",
    [lambda simulation, dut: dut.volts("VREF"), lambda simulation, dut: simulation.overstress.take()],
)
def test_a_solution_that_nobody_waited_for_is_not_lost(ad8450, monkeypatch, notice):
    simulation, dut = ad8450
    dut.power()
    dut.force("ISET", 0.0)
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "operating_point", broken)
        dut.force("ISET", 1.0)
    with pytest.raises(SimulationError, match=r"^the simulation failed: .*AssertionError: a slip"):
        notice(simulation, dut)


def test_the_bench_ends_safe_with_a_solver_that_never_works_again(ad8450, monkeypatch):
    simulation, dut = ad8450
    dut.power()
    dut.force("ISET", 1.0)
    dut.set_temperature(85)
    monkeypatch.setattr(Solver, "operating_point", broken)
    with pytest.raises(SimulationError, match=r"^the simulation failed"):
        dut.volts("VREF")
    assert_ends_safe(simulation, dut)


def test_the_bench_ends_safe_with_a_cell_whose_model_fails(ad8450):
    simulation, dut = ad8450
    dut.power()
    dut.wait(0)
    simulation.rack.cells.put("cell", "BVP0", type("Broken", (Cell,), {"carry": broken})(1.0))
    dut.wait(1)
    with pytest.raises(SimulationError, match="a slip"):
        dut.volts("VREF")
    assert_ends_safe(simulation, dut)


def test_a_slip_in_a_twin_is_not_a_lost_connection(ad8450, monkeypatch):
    simulation, dut = ad8450
    dut.power()
    smu = dut.force("ISET", 1.0)
    monkeypatch.setattr(simulation.rack.twins["smu_a"], "measure", broken)
    with pytest.raises(SimulationError, match=r"^the simulation failed: .*test_failure.py, line \d+"):
        smu.current()
    assert_ends_safe(simulation, dut)


def test_a_slip_in_simulated_firmware_is_not_a_failed_assertion(ad8450):
    with pytest.raises(SimulationError, match="a slip"):
        SimulatedPort(broken, ad8450[1].bench.clock).write(b"?")


def test_noise_that_overloads_the_preamplifier_still_has_a_value(user_pytest):
    run = user_pytest("--dut=ad8450", "--dut-spec=pgia.noise.g200", "--sim-set=pgia.noise.g200=700")
    assert run.status == 0
    assert run.values("pgia.noise.g200") == pytest.approx([700, 700], rel=0.1)
