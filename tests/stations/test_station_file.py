from datetime import date
from pathlib import Path

import pytest

from pytest_formation.errors import InputError
from pytest_formation.station.inventory import find_station, load_station, reference_station

PLAIN = """\
name = "Prüfplatz 3"
plan = "production"

[instruments.dmm]
model = "keysight_34465a"
address = "TCPIP::127.0.0.1::5025::SOCKET"
calibration_due = 2030-01-31

[instruments.smu]
model = "keithley_2400"
address = "ASRL3::INSTR"
parity = "even"
"""
SHOUTED = """\
NAME = "Prüfplatz 3"
Plan = "Production"

[Instruments.DMM]
Model = "Keysight_34465A"
ADDRESS = " tcpip::127.0.0.1::5025::socket "
Calibration_Due = "2030-01-31"

[Instruments.SMU]
MODEL = "KEITHLEY_2400"
Address = "com3"
Parity = "EVEN"
"""
PAIR = """
[instruments]
a = { model = "keysight_b2902a", address = "GPIB::1" }
b = { model = "keithley_2450", address = "GPIB::2" }
"""


@pytest.mark.parametrize("text", [PLAIN, SHOUTED], ids=["plain", "other case"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_notepad_and_letter_case_change_nothing(text, encoding):
    Path("bench.toml").write_text(text, encoding=encoding, newline="\r\n")
    station = load_station("bench.toml")
    assert (station.name, station.plan) == ("Prüfplatz 3", "production")
    assert station.ports == {"dmm1": ("dmm", 1), "smu1": ("smu", 1)}
    dmm, smu = station.instruments.values()
    assert (dmm.model.name, dmm.address) == ("keysight_34465a", "TCPIP0::127.0.0.1::5025::SOCKET")
    assert dmm.settings.calibration_due == date(2030, 1, 31)
    assert (smu.address, smu.settings.parity) == ("ASRL3::INSTR", "even")


@pytest.mark.parametrize(
    ("right", "wrong", "key", "fix"),
    [
        ("keysight_34465a", "keysight_34456a", "instruments.dmm.model", "'keysight_34465a'"),
        ('address = "TCP', 'adress = "TCP', "instruments.dmm", "'address'"),
        (
            "TCPIP::127.0.0.1::5025::SOCKET",
            "127.0.0.1",
            "instruments.dmm.address",
            "TCPIP::HOST::5025::SOCKET",
        ),
        ("5025::SOCKET", "5025", "instruments.dmm.address", "::SOCKET"),
        ("5025::", "99999::", "instruments.dmm.address", "5025"),
        ("TCPIP::127.0.0.1::5025::SOCKET", "com3", "instruments.smu.address", "its own"),
        ("2030-01-31", '"31/01/2030"', "instruments.dmm.calibration_due", "2030-01-31"),
        ('"even"', '"evn"', "instruments.smu.parity", "'even'"),
        ("ASRL3::INSTR", "GPIB::3", "instruments.smu", "serial"),
        ("instruments.smu", "instruments.DMM", "instruments", "rename"),
        ('plan = "production"', 'visa = "pyvisa_py"', "visa", "'pyvisa-py'"),
        ('plan = "production"', 'driver_folders = ["none"]', "driver_folders", "give its path"),
        ('plan = "production"', "format = 2", "format", "upgrade"),
        ('plan = "production"', 'ports = { smu2 = "sum" }', "ports.smu2", "'smu'"),
        ('plan = "production"', 'ports = { smu2 = "smu:2" }', "ports.smu2", "'smu:1'"),
        ('plan = "production"', 'ports = { smu2 = "dmm" }', "ports.smu2", "'dmm2'"),
        ('plan = "production"', 'ports = { smu2 = "smu", smu3 = "smu:1" }', "ports.smu3", "keep one"),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_fix(station_of, right, wrong, key, fix):
    with pytest.raises(InputError) as refusal:
        station_of(PLAIN.replace(right, wrong))
    file, _, rest = str(refusal.value).partition(".toml: ")
    assert file.endswith("bench")
    assert rest.startswith(key)
    assert fix in rest
    assert "\n" not in rest


def test_ports_follow_the_file_and_fill_in_around_those_that_are_chosen(station_of):
    assert station_of(PAIR).ports == {"smu1": ("a", 1), "smu2": ("a", 2), "smu3": ("b", 1)}
    chosen = station_of(PAIR + '[ports]\nSMU1 = "B"\nsmu5 = "a:1"')
    assert chosen.ports == {"smu1": ("b", 1), "smu5": ("a", 1), "smu2": ("a", 2)}
    assert chosen.ports_of("a") == ["smu5", "smu2"]


def test_the_reference_station_names_no_host():
    station = reference_station()
    assert all(each.address.startswith("GPIB") for each in station.instruments.values())
    assert [station.model_at(port).name for port in ("smu2", "smu6", "dmm1", "dmm2")] == [
        "keithley_2450",
        "keysight_b2902a",
        "keysight_34465a",
        "hp_3458a",
    ]


def test_the_option_comes_before_the_variable_and_that_before_the_root(tmp_path, monkeypatch):
    assert find_station(None, tmp_path) is None
    for name in ("Station", "variable", "option"):
        Path(f"{name}.toml").write_text(PAIR, encoding="utf-8")
    assert find_station(None, tmp_path).name == "Station"
    monkeypatch.setenv("FORMATION_STATION", "variable.toml")
    assert find_station(None, tmp_path).name == "variable"
    assert find_station("option.toml", tmp_path).name == "option"


def test_a_station_that_cannot_be_found_is_never_taken_for_none(tmp_path, monkeypatch):
    Path("station.toml.txt").write_text(PAIR, encoding="utf-8")
    with pytest.raises(InputError, match="rename"):
        find_station(None, tmp_path)
    with pytest.raises(InputError, match="empty"):
        find_station("", tmp_path)
    monkeypatch.setenv("FORMATION_STATION", "gone.toml")
    with pytest.raises(InputError, match=r"gone\.toml.*FORMATION_STATION"):
        find_station(None, tmp_path)
