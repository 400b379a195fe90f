import shutil
from pathlib import Path

from pytest_formation.parts import find_part
from pytest_formation.station.inventory import load_station, reference_station


def test_init_writes_the_reference_bench_and_overwrites_nothing(formation):
    assert formation("station", "init")[0] == 0
    assert load_station("station.toml").ports == reference_station().ports
    status, said = formation("station", "init", "--instrument=rigol_dp832")
    assert (status, "--force" in said) == (2, True)
    choices = ["--instrument=Keithley_2400=com4", "--instrument=keithley_2450"]
    assert formation("station", "init", "--force", *choices)[0] == 0
    station = load_station("station.toml")
    assert station.instruments[station.ports["smu1"].instrument].address == "ASRL4::INSTR"
    assert station.model_at("smu2").name == "keithley_2450"


def test_check_identifies_warns_refuses_and_changes_nothing(serve, formation):
    served = serve()
    served.ask("smu_a", ":OUTP ON;:OUTP?")
    text = served.path.read_text("utf-8").replace(
        "[instruments.dmm]", "[instruments.dmm]\ncalibration_due = 2001-02-03"
    )
    Path("station.toml").write_text(text, "utf-8")
    status, said = formation("station", "check")
    assert status == 0
    assert all(twin.serial in said for twin in served.twins.values())
    assert "calibration of dmm was due on 2001-02-03" in said
    assert served.what_is_on() == {"smu_a"}

    Path("station.toml").write_text(text.replace("keysight_34465a", "keithley_dmm6500"), "utf-8")
    status, said = formation("station", "check")
    assert status == 1
    assert "is not a keithley_dmm6500" in said


def test_check_tells_measured_from_unresolved_from_missing(station_of, formation):
    station_of(
        """
        [instruments]
        psu = { model = "keysight_e36313a", address = "GPIB::1" }
        smu = { model = "keithley_2400", address = "GPIB::2" }
        dmm = { model = "keysight_34465a", address = "GPIB::3" }
        """
    )
    # A gain error of 1 ppm is far below what a 6½-digit meter can show.
    table = shutil.copytree(find_part("ad8450").folder, Path("tight")) / "table.csv"
    table.write_text(table.read_text("utf-8").replace("±0.1,%", "±0.0001,%"), "utf-8")
    specs = [f"--dut-spec={spec}" for spec in ("reference.error", "pgia.gain_error", "pgia.slew")]
    status, said = formation("station", "check", "bench.toml", "--simulate", "--dut=./tight", *specs)
    assert status == 0
    measured, unresolved, missing = said.split("\n\n")[2:]
    assert "reference.error" in measured
    assert "cannot resolve" in unresolved
    assert "pgia.gain_error" in unresolved
    assert missing.split()[-6:] == ["needs", "the", "AD8450", "load", "board:", "pgia.slew"]


def test_off_makes_safe_what_answers_and_names_what_does_not(serve, formation, dead_address):
    served = serve()
    served.ask("smu_d", ":OUTP2 ON;:OUTP2?")
    served.ask("switch", "ROUT:CLOS (@1101);*OPC?")
    served.path.write_text(
        served.path.read_text("utf-8").replace(served.bench.addresses["smu_a"], dead_address)
    )
    status, said = formation("station", "off", "--station=served.toml", "--dut=ad8450")
    assert status == 1
    assert "smu_a at" in said
    assert served.what_is_on() == set()
