import pytest
from pydantic import BaseModel

from pytest_formation.errors import InputError
from pytest_formation.files import read_toml


class Step(BaseModel):
    current_limit: float
    until: float | list[float] = 0


class Recipe(BaseModel):
    name: str = ""
    steps: list[Step] = []
    named: dict[str, Step | None] = {}


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "recipe.toml"
        path.write_text(text, encoding="utf-16")
        return read_toml(path, Recipe)

    return read


def test_fields_match_in_any_case_and_the_users_own_names_keep_theirs(read):
    recipe = read("Format = 1\nNAME = 'a'\n[[Steps]]\nCurrent-Limit = 1\n[Named.Top]\nCURRENT_LIMIT = 2")
    assert recipe == Recipe(name="a", steps=[Step(current_limit=1)], named={"Top": Step(current_limit=2)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nmae = 'a'", "unknown key 'nmae'; did you mean 'name'"),
        ("[named.a]\nlimit = 1", r"named\.a: unknown key 'limit'; did you mean 'current_limit'"),
        ("name = 'a'\nName = 'b'", "'name' is given twice"),
        ("[[steps]]\ncurrent_limit = 1\n[[steps]]", r"steps\[2\]: 'current_limit' is missing"),
        (
            "[[steps]]\ncurrent_limit = 1\nuntil = 'x'",
            r"steps\[1\]\.until: should be a valid number, not 'x'",
        ),
        ("format = 2\nnew_key = 1", "format 2 is newer .* upgrade"),
        ("format = 'one'", "write format = 1"),
        ("\nname = “a”", "line 2.*straight quotes"),
        ("name = bench", "put text in quotes"),
        ("a = " + "[" * 3000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_name_the_file_the_key_and_the_fix(read, text, message):
    with pytest.raises(InputError, match=rf"recipe\.toml: .*{message}"):
        read(text)
