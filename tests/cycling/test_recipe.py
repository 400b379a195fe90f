import pytest

from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.recipe_file import EXAMPLE
from pytest_formation.errors import InputError

DISCHARGE = '{ do = "discharge", current = "C/5", volts = 3.0 }'


@pytest.fixture
def edited(tmp_path):
    def read(old, new, encoding="utf-8"):
        text = EXAMPLE.read_text(encoding="utf-8")
        assert old in text
        (tmp_path / "mine.toml").write_text(text.replace(old, new), encoding=encoding)
        return read_recipe(tmp_path / "mine.toml")

    return read


def test_the_example_is_three_cycles_at_a_fifth_of_the_capacity():
    steps = [(cycle, step.action, step.amps) for cycle, step in read_recipe("example").schedule()]
    one = [("cccv", 0.55), ("rest", 0), ("discharge", -0.55), ("rest", 0)]
    assert steps == [(cycle, *step) for cycle in (1, 2, 3) for step in one]


@pytest.mark.parametrize(
    "current", ["C/5", "c / 5", "0.2C", "0,2 C", "0.55 A", "550mA", "550 ma", "550000 µA"]
)
def test_ways_to_write_one_current(edited, current):
    assert edited('"C/5"', f'"{current}"', encoding="utf-16").steps[0].amps == 0.55


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"C/5", volts = 4.2',
            '"1C", volts = 4.2',
            r"steps\[1\]: 2.75 A is above the cell's max_charge_amps",
        ),
        (
            '"C/5", volts = 3.0',
            '"2C", volts = 3.0',
            r"steps\[3\]: 5.5 A is above the cell's max_discharge_amps",
        ),
        ("volts = 4.2,", 'volts = "4300 mV",', "4.3 V is above the cell's max_volts = 4.2"),
        ("volts = 3.0", "volts = 2.5", "2.5 V is below the cell's min_volts = 2.75"),
        ("volts = 3.0", "volts = nan", "volts"),
        ("volts = 3.0", "volts = true", "volts"),
        ('"C/50"', '"C/2"', "must be below the current"),
        (', until_current = "C/50"', "", "would never end"),
        ('"C/5"', "0.55", "current = 0.55 needs one of the units A, mA"),
        ('"C/5"', '"0.55 V"', "needs one of the units"),
        ('"C/5"', '"C/0"', "above zero"),
        ('"C/5"', '"-550 mA"', "above zero"),
        ('"discharge"', '"dischrge"', "did you mean 'discharge'"),
        (", volts = 3.0", "", "a discharge step needs 'volts'"),
        ('time = "10 min"', 'time = "10 min", volts = 3', "a rest step takes no 'volts'"),
        ("max_celsius = 45\n", "", "'max_celsius' is missing"),
        ("min_volts = 2.75", "min_volts = 4.3", "min_volts = 4.3 must be below max_volts"),
        ("max_volts = 4.2", "max_volts = 4.2\nmargin_volts = 1", "margin_volts"),
        ("repeat = 3", "repeats = 3", "did you mean 'repeat'"),
        ("format = 1", "format = 2", "newer than this version reads"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_place(edited, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{message}"):
        edited(old, new)
