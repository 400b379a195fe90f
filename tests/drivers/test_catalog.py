import re
import subprocess
import sys
from pathlib import Path

import pytest

from pytest_formation.clock import VirtualClock
from pytest_formation.drivers.catalog import find_model, model_names
from pytest_formation.drivers.link import Link
from pytest_formation.errors import InputError
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.lab.world import World
from pytest_formation.simulation.twins.visa import resource_manager
from pytest_formation.simulation.twins.wiring import Wiring

GUIDE = Path(__file__).parents[2] / "docs" / "instruments.md"


@pytest.fixture
def acme(tmp_path):
    """The model that the manual builds, file by file."""
    folder = tmp_path / "acme_dm1"
    folder.mkdir()
    for name, text in re.findall(r"```\w+\n# acme_dm1/(\S+)\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL):
        (folder / name).write_text(text, "utf-8")
    return folder


def test_the_manuals_model_measures(acme):
    model = find_model("ACME_DM1", [acme.parent])
    world, clock = World(lambda c, t: c.resistor("dmm", "source", 1.0), Chance(0)), VirtualClock()
    world.terminal("source").force_voltage(2.5, 1.0, 1.0)
    twin = model.twin_class()(Wiring([world.terminal("dmm")], world, clock, Chance(0)), model)
    resource = resource_manager({"GPIB::1::INSTR": twin}, clock).open_resource("GPIB::1::INSTR")
    driver = model.driver_class()(Link(resource, "dmm"), clock, model, {})
    assert driver.identify().simulated
    driver.reset()
    assert driver.channels[0].voltage().nominal_value == pytest.approx(2.5, abs=3e-4)


def test_a_model_is_found_by_its_path(acme):
    assert find_model(str(acme)).name == "acme_dm1"


def test_an_unknown_model_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'keithley_2450'"):
        find_model("Keithley2450")


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("instrument.toml", "format = 1", "format = 2", "format"),
        ("instrument.toml", '"dmm"', '"meter"', "role"),
        ("instrument.toml", ",DM1,", "(", "regular expression"),
        ("instrument.toml", ",DM1,", "", "any instrument"),
        ("driver.py", "DRIVER =", "OTHER =", "must set DRIVER"),
        ("driver.py", "DRIVER = AcmeDm1", "DRIVER = int", "subclass"),
        ("driver.py", "DRIVER = AcmeDm1", "DRIVER = (", "SyntaxError"),
    ],
)
def test_a_mistake_names_its_file(acme, file, old, new, complaint):
    (acme / file).write_text((acme / file).read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"{file}.*{complaint}"):
        find_model(str(acme)).driver_class()


def test_drivers_load_without_the_simulator():
    script = (
        "import sys; from pytest_formation.drivers.catalog import *\n"
        "for name in model_names(): find_model(name).driver_class()\n"
        "print([name for name in sys.modules if 'simulation' in name or 'pyvisa_sim' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
    assert "hp_3458a" in model_names()
