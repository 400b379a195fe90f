import pytest

from pytest_formation.parts import find_part

PART = """\
format = 1
title = "Amplifier"
grounds = ["GND"]
temperature_rating = [-40, 85]
[constants]
GAIN = 0.27
[pins]
GND = 4
VCC = 8
OUT = [1, 7]
[[rails]]
pin = "VCC"
current_limit = 0.1
[supply_sets.low]
VCC = 5
[supply_sets.15]
VCC = 15
[[ratings]]
pins = ["OUT"]
min = -0.3
max = "VCC + 0.3"
"""
TABLE = "parameter,max,unit\nSupply current,5,mA\n"


@pytest.fixture
def write_part(tmp_path):
    """Writes a part's folder. `more` ends its part.toml, and `edit` is a replacement within it."""

    def write(table=TABLE, more="", edit=("", ""), name="amp", encoding="utf-8"):
        folder = tmp_path / name
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "part.toml").write_text(PART.replace(*edit) + more, encoding="utf-8")
        (folder / "table.csv").write_text(table, encoding=encoding)
        return folder

    return write


@pytest.fixture
def load(write_part):
    return lambda *args, **options: find_part(write_part(*args, **options))
