"""`formation station qualify`, against labs whose figures it is never told."""

import tomllib

import pytest

from pytest_formation.bench.hum import listen
from pytest_formation.bench.qualify import qualify
from pytest_formation.errors import BenchError
from pytest_formation.simulation.lab.figures import HARSH, ORDINARY, Lab
from pytest_formation.station.qualification import Qualification

PART = "adp3810-4.2"
ONE_ENTRY = f"--dut={PART}", "--dut-spec=current.full_scale"
AWFUL = Lab(
    hum_volts=5e-3,
    mains_hertz=60,
    mains_error=0.01,
    column_ohms=2e7,
    column_farads=2e-9,
    relay_seconds=0.03,
    ground_ohms=0.4,
)


@pytest.fixture
def station(user_formation, tmp_path):
    user_formation("station", "init")
    return tmp_path / "station.qualified.toml"


@pytest.mark.parametrize("lab", [ORDINARY, HARSH, AWFUL], ids=["ordinary", "harsh", "awful"])
def test_each_figure_covers_the_labs_own_without_being_far_beyond_it(simulated, lab):
    with simulated(PART, lab=lab) as (simulation, dut):
        found = qualify(dut.bench)
        assert simulation.overstress.take() is None
    assert found.simulated and found.mains_hertz == (lab.mains_hertz or 50)
    assert lab.hum_volts < found.hum_volts < 2 * lab.hum_volts
    assert lab.mains_error < found.hum_left <= max(3 * lab.mains_error, Qualification().hum_left)
    assert lab.relay_seconds < found.relay_seconds < 2 * lab.relay_seconds
    assert lab.column_ohms / 3 < found.column_ohms < lab.column_ohms
    assert lab.column_farads < found.most_column_farads < 2 * (lab.column_farads + lab.cable_farads)
    assert lab.ground_ohms < found.ground_ohms < 2 * lab.ground_ohms


def test_it_never_powers_the_part_or_closes_a_cells_relay(ad8450):
    simulation, dut = ad8450
    world, closed, driving = simulation.world, set(), set()

    def watch(_):
        closed.update(world.closed)
        driving.update(port for port, leads in world.leads.items() if leads.is_driving)

    world.watchers.append(watch)
    qualify(dut.bench)
    assert len(closed) > 100 and closed.isdisjoint(dut.board.cell_channels)
    assert driving == {"smu1", "smu2"}


@pytest.mark.parametrize(
    ("fault", "message"),
    [("stuck-open:servo", r"\(servo\) does not follow its coil"), ("stuck-closed:servo", "stuck closed")],
)
def test_a_stuck_relay_is_named(simulated, fault, message):
    with simulated(PART, faults=[fault]) as (_, dut), pytest.raises(BenchError, match=message):
        qualify(dut.bench)


def test_slow_relays_end_a_run_in_error_until_the_bench_is_qualified(
    station, user_formation, user_pytest, tmp_path
):
    (tmp_path / "slow.toml").write_text("relay_seconds = 0.04", "utf-8")
    bench = "--simulate", "--sim-lab=slow.toml"
    before = user_pytest(*ONE_ENTRY, *bench)
    assert before.about["verdict"] == "error" and "formation station qualify" in before.output

    done = user_formation("station", "qualify", *ONE_ENTRY, *bench)
    assert done.status == 0 and "It can measure 1 of 1" in done.output, done.output
    (saved,) = tomllib.loads(station.read_text("utf-8"))["boards"].values()
    after = user_pytest(*ONE_ENTRY, *bench)
    assert after.status == 0 and f"relay_seconds = {saved['relay_seconds']}" in after.about["qualification"]


@pytest.mark.parametrize("seconds", [0.011, 0.1])
def test_a_relay_that_is_even_a_little_late_never_leaves_a_verdict(user_pytest, tmp_path, seconds):
    (tmp_path / "slow.toml").write_text(f"relay_seconds = {seconds}", "utf-8")
    run = user_pytest("--dut=ad8450", "--dut-spec=pgda.offset", "--sim-lab=slow.toml")
    assert run.about["verdict"] == "error" and "takes more than the 8 ms" in run.output


def test_a_value_that_is_lost_in_hum_says_so(user_pytest, tmp_path):
    (tmp_path / "loud.toml").write_text("hum_volts = 0.05", "utf-8")
    run = user_pytest("--dut=ad8450", "--dut-spec=opamp.psrr", "--sim-lab=loud.toml")
    assert run.about["verdict"] == "error"
    assert "mV of hum" in run.output and "formation station qualify" in run.output


def test_figures_written_by_hand_are_used_and_kept(station, user_formation, user_pytest):
    station.write_text("[boards.adp3810]\nrelay_seconds = 0.02\n", "utf-8")
    assert 'has no [boards."ADP3810/ADP3811 load board"]' in user_pytest(*ONE_ENTRY, "--simulate").output
    station.write_text(own := '[boards."ADP3810/ADP3811 load board"]\nrelay_seconds = 0.02\n', "utf-8")
    assert "relay_seconds = 0.02" in user_pytest(*ONE_ENTRY, "--simulate").about["qualification"]
    user_formation("station", "qualify", *ONE_ENTRY, "--simulate")
    assert station.read_text("utf-8") == own


@pytest.mark.parametrize(("stated", "allowed"), [(5e-3, (5e-3, 5e-3)), (1e-6, (2e-4, 3.5e-4))])
def test_hum_that_is_stated_by_hand_is_allowed_for_unless_more_is_heard(powered, stated, allowed):
    with powered(PART) as dut:
        dut.bench.paths.qualification = Qualification(hum_volts=stated)
        listen(dut)
        assert allowed[0] <= dut.bench.paths.hum_volts <= allowed[1]


def test_it_names_the_entries_that_a_leaky_matrix_hides(station, user_formation, tmp_path):
    (tmp_path / "damp.toml").write_text("column_ohms = 2e6", "utf-8")
    specs = "--dut-spec=cs.offset_current", "--dut-spec=ref.voltage"
    done = user_formation("station", "qualify", "--dut=adp3806", *specs, "--simulate", "--sim-lab=damp.toml")
    assert done.status == 0, done.output
    measured, _, rest = done.output.partition("It can measure 1 of 2 entries")[2].partition(
        "It cannot resolve"
    )
    assert "ref.voltage" in measured and "cs.offset_current" in rest


def test_simulated_and_real_figures_never_stand_in_for_each_other(station, user_formation, user_pytest):
    real = '[boards."ADP3810/ADP3811 load board"]\nmeasured = 2026-01-05\nrelay_seconds = 1e-4\n'
    station.write_text(real, "utf-8")
    run = user_pytest(*ONE_ENTRY, "--simulate")
    assert (run.status, run.about["qualification"]) == (0, "") and "counts as unqualified" in run.output
    done = user_formation("station", "qualify", *ONE_ENTRY, "--simulate")
    assert "Nothing is saved" in done.output and station.read_text("utf-8") == real

    simulated = Qualification(measured="2026-01-05", simulated=True, mains_hertz=50)
    assert simulated.why_not_of(False, 50) and simulated.why_not_of(True, 60)
    assert not simulated.why_not_of(True, 50)


def test_a_served_bench_is_qualified_and_left_off(serve, user_formation):
    served = serve()
    done = user_formation(
        "station", "qualify", str(served.path), "--dut=ad8450", "--dut-spec=reference.voltage"
    )
    assert done.status == 0 and "SIMULATED" in done.output and "Saved" in done.output, done.output
    assert served.what_is_on() == set()


def test_hum_on_a_column_does_not_hide_its_capacitance(simulated):
    lab = Lab(mains_hertz=60, mains_farads=1e-12, cable_farads=2e-9)
    with simulated(PART, lab=lab) as (_, dut):
        found = qualify(dut.bench)
    assert found.most_column_farads >= lab.cable_farads + lab.column_farads


def test_an_unresolved_value_names_each_fault_that_is_beyond_the_defaults(
    station, user_formation, user_pytest, tmp_path
):
    (tmp_path / "lab.toml").write_text("ground_ohms = 2\n", "utf-8")
    options = "--dut=adp3810-4.2", "--simulate", "--sim-lab=lab.toml", "--dut-spec=current.minimum"
    user_formation("station", "qualify", *options)
    assert "it allows for 3 Ω of ground" in user_pytest(*options).output
