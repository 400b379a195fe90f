import pytest

from pytest_formation.datasheet.level import Level
from pytest_formation.datasheet.part import Rail, Rating
from pytest_formation.errors import InputError


def test_part_file(load):
    part = load(edit=("[pins]", "[Pins]"))
    assert (part.name, part.title, part.grounds) == ("amp", "Amplifier", ("GND",))
    assert part.pins == {"GND": (4,), "VCC": (8,), "OUT": (1, 7)}
    assert part.rails == (Rail("VCC", 0.1),)
    assert list(part.supply_sets.items()) == [("low", {"VCC": 5}), ("15", {"VCC": 15})]
    assert part.ratings == (Rating(("OUT",), Level(-0.3), Level(0.3, (("VCC", 1),))),)
    assert part.temperature_rating == (-40, 85)


def test_part_without_a_temperature_rating_stays_at_room_temperature(load):
    assert load(edit=("temperature_rating", "#")).temperature_rating == (25, 25)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "newer"),
        ("title", "titel", "did you mean 'title'"),
        ('["GND"]', '["GDN"]', "grounds: unknown pin 'GDN'; did you mean 'GND'"),
        ('["OUT"]', '["OUTT"]', r"ratings\[1\]: unknown pin"),
        ('pin = "VCC"', 'pin = "GND"', "GND is given twice"),
        ("GND = 4", "GND = 8", "number 8 is given twice"),
        ("[-40, 85]", "[85, -40]", "lower temperature first"),
        ("limit = 0.1", "limit = 0", r"rails\[1\]\.current_limit: should be greater than 0"),
        ("VCC = 5", "VCC = nan", "finite"),
        ("VCC = 5", "VCC = true", "valid number"),
        ("VCC = 5", "VDD = 5", "'VDD' is no rail"),
        ("VCC = 5", "", "VCC is missing"),
        ("VCC + 0.3", "VDD + 0.3", r"ratings\[1\]: 'VDD' is no pin"),
        ('"VCC + 0.3"', "-1", "min -0.3 is above max -1"),
        ("GAIN", "OUT", "also a pin"),
        ("[pins]", '[defaults]\nsupply = "lo"\n[pins]', "defaults: unknown supply set"),
        ("[pins]", '[variants.a]\ncodes = ["B"]\n[variants.b]\n[pins]', "b is given twice"),
    ],
)
def test_faults_name_the_key(load, old, new, message):
    with pytest.raises(InputError, match=rf"part\.toml: .*{message}"):
        load(edit=(old, new))
