"""Every name, signature, fixture, option and command of a release is still there."""

import json
import sys

import pytest


@pytest.fixture
def stored(release, tmp_path):
    return json.loads((tmp_path / "surface.json").read_text("utf-8"))


def test_documented_names_import_and_take_the_same_arguments(stored, surface):
    assert surface.breaks(stored["names"], {path: surface.describe(path) for path in stored["names"]}) == []


def test_what_the_fixtures_give_takes_the_same_calls(stored, surface, user_pytest, tmp_path):
    (tmp_path / "test_probe.py").write_text(surface.PROBE, "utf-8")
    run = user_pytest("--dut=myamp", "test_probe.py")
    assert run.status == 0, run.output
    present = json.loads((tmp_path / "fixture_calls.json").read_text("utf-8"))
    assert surface.breaks(stored["fixture_calls"], present) == []


def test_every_fixture_is_listed(stored, surface, user_pytest):
    listed = surface.fixtures_in(user_pytest("--dut=myamp", "--fixtures").output)
    assert set(stored["fixtures"]) - set(listed) == set()


def test_every_pytest_option_is_listed(stored, surface, user_pytest):
    assert set(stored["options"]) - set(surface.options_in(user_pytest("--help").output)) == set()


def test_every_command_takes_the_same_options_and_arguments(stored, surface):
    assert surface.command_breaks(stored["commands"], surface.commands()) == []


OLD = """
from abc import ABC, abstractmethod
LIMIT = 2
def read(net, low="GND", *, tries=LIMIT): ...
class Base(ABC):
    def __init__(self): self.traces = []
    def off(self): ...
class Meter(Base): ...
"""


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("LIMIT", "RENAMED", False),
        ("tries=LIMIT", "tries=LIMIT, care=None", False),
        ("Base", "Other", False),
        ("def read", "def measure", True),
        ("(net,", "(pin,", True),
        ('low="GND"', "low", True),
        ('low="GND"', 'care=None, low="GND"', True),
        ('low="GND", *', '*, low="GND"', True),
        ("tries=LIMIT", "tries=LIMIT, care", True),
        ("LIMIT = 2", "LIMIT = 3", True),
        ("self.traces", "self.plots", True),
        ("def off", "@property\n    def off", True),
        ("def off", "@abstractmethod\n    def off", True),
    ],
)
def test_the_check_tells_a_break_from_a_move(surface, tmp_path, monkeypatch, old, new, breaks):
    name = f"pytest_formation_{tmp_path.name}"
    modules = {f"{name}_old": OLD, f"{name}_home": OLD.replace(old, new), name: f"from {name}_home import *"}
    for module, source in modules.items():
        (tmp_path / f"{module}.py").write_text(source, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    paths = ["read", "Meter", "Meter.traces", "Meter.off", "Meter.<demands>"]
    before, after = ({p: surface.describe(f"{each}:{p}") for p in paths} for each in (f"{name}_old", name))
    for module in modules:
        del sys.modules[module]
    assert None not in before.values()
    assert bool(surface.breaks(before, after)) == breaks
