import pytest

from pytest_formation.cycling.recipe_file import EXAMPLE


@pytest.fixture
def short_recipe(tmp_path):
    """The example, as one cycle of a cell that 550 mA fills in an hour."""
    text = EXAMPLE.read_text(encoding="utf-8")
    changes = {
        "capacity_ah = 2.75": "capacity_ah = 0.55",
        "C/50": "C/10",
        "C/5": "1C",
        "repeat = 3": "repeat = 1",
    }
    for old, new in changes.items():
        text = text.replace(old, new)
    (tmp_path / "short.toml").write_text(text, encoding="utf-8")
    return tmp_path / "short.toml"
