"""Finding parts, and the commands that show them."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from pytest_formation.cli import parts as parts_command
from pytest_formation.errors import InputError
from pytest_formation.parts import all_parts, find_part, plans

VARIANTS = '[variants."xq1-4.2"]\ncodes = ["XQ1ARZ"]\ntitle = "Fixed"\n[variants.xq1]'


@pytest.fixture
def pack(tmp_path, write_part, monkeypatch):
    """An installed distribution with a good family, two broken ones and a dead entry point."""
    write_part(more=VARIANTS, name="site/acme/xq1")
    write_part(edit=("title", "titel"), name="site/acme/xq2")
    write_part("nonsense", name="site/acme/xq3")
    write_part(name="site/xq4")
    info = tmp_path / "site/acme-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n", encoding="utf-8")
    points = "[pytest_formation.parts]\nacme = acme\nsingle = xq4\ngone = no_such.package\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path / "site")


@pytest.mark.usefixtures("pack")
class TestInstalled:
    @pytest.mark.parametrize(
        ("asked", "name", "package"),
        [("XQ1", "xq1", "acme.xq1"), ("xq1arz", "xq1-4.2", "acme.xq1"), ("xq4", "xq4", "xq4")],
    )
    def test_found_beside_broken_families(self, asked, name, package):
        part = find_part(asked)
        assert (part.name, part.package) == (name, package)

    @pytest.mark.parametrize(
        ("asked", "message"),
        [
            ("xq1-42", r"did you mean 'xq1-4\.2'"),
            ("xq2", r"^[^']*xq2.part\.toml: unknown key 'titel'"),
            ("xq3", "no header row"),
            ("./nowhere", "no folder with a part.toml"),
            (" ", "no part is named"),
        ],
    )
    def test_what_is_not_found_says_why(self, asked, message):
        with pytest.raises(InputError, match=message):
            find_part(asked)

    def test_name_installed_twice_is_refused(self, write_part):
        write_part(more="[variants.xq1]", name="site/acme/copy")
        with pytest.raises(InputError, match="more than once"):
            find_part("xq1")

    def test_installed_folder_keeps_its_package(self, tmp_path):
        assert find_part(f"{tmp_path}/site/acme/xq1:xq1").package == "acme.xq1"

    def test_listing_never_hides_a_broken_family(self, capsys):
        with pytest.raises(InputError):
            all_parts()
        with pytest.raises(InputError, match=r"no_such.*titel.*no header row"):
            parts_command.command()
        lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
        assert "xq1-4.2 1 full, production Fixed (XQ1ARZ)" in lines


def test_folder_with_variants_needs_one_named(write_part):
    folder = write_part(more=VARIANTS)
    assert find_part(f"{folder}:XQ1ARZ").name == "xq1-4.2"
    with pytest.raises(InputError, match=r"name one, as in .*amp:xq1-4\.2"):
        find_part(str(folder))
    with pytest.raises(InputError, match="did you mean 'xq1'"):
        find_part(f"{folder}:xq")


def test_current_folder_and_its_part_file(write_part, monkeypatch):
    monkeypatch.chdir(write_part())
    assert find_part(".").name == find_part("part.toml").name == "amp"


def test_folders_of_one_name_import_their_own_code(write_part):
    path_before = list(sys.path)
    for owner, source in (("a", "values"), ("b", "__init__")):
        folder = write_part(name=f"{owner}/my amp.v2")
        (folder / f"{source}.py").write_text(f"OWNER = {owner!r}", encoding="utf-8")
        (folder / "board.py").write_text(f"from .{source.replace('__init__', '')} import OWNER", "utf-8")
        found = import_module(f"{find_part(folder).package}.board").OWNER
        assert found == owner
    assert sys.path == path_before


def test_plans_follow_the_folders_files(write_part):
    folder = write_part()
    assert plans(find_part(folder)) == ("full", "production")
    (folder / "test_application_charge.py").touch()
    (folder / "test_curves.py").touch()
    assert plans(find_part(folder)) == ("full", "production", "curves", "application")


TABLE = """\
section,parameter,conditions,min,typ,max,unit,flags,note
Input,"Offset, ""hot""\",temperature = 25|85,,,0.6,µV/°C,drift,"two
lines"
Output,Swing,load = 2 kΩ,0,,VCC − 1.5,V,stress,
"""


def specs_on_an_ascii_console(*arguments):
    command = [
        sys.executable,
        "-c",
        "from pytest_formation.cli.main import main; main()",
        "specs",
        *arguments,
    ]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    return subprocess.run(command, capture_output=True, check=True, env=environment).stdout.decode("utf-8")


def test_specs_csv_reads_back_as_the_same_table(write_part, load):
    folder = write_part(TABLE)
    written = specs_on_an_ascii_console(folder, "--csv")
    assert written.startswith("spec,section,parameter,conditions,min,typ,max,unit,kind,source")
    assert len(written.splitlines()) == 3
    copy = load("\n".join(written.splitlines()), name="copy")
    assert list(map(vars, copy.entries)) == list(map(vars, find_part(folder).entries))


def test_specs_shows_a_line_an_entry(write_part):
    lines = [" ".join(line.split()) for line in specs_on_an_ascii_console(write_part(TABLE)).splitlines()]
    assert lines[-2:] == ["Output", r"output.swing 0 VCC - 1.5 V limit Swing (load = 2 k\u03a9)"]


def test_the_manuals_example(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/part-files.md").read_text(encoding="utf-8")
    for name, start in (("part.toml", "format = 1"), ("table.csv", "spec,section")):
        (tmp_path / name).write_text(manual[manual.index(start) :].partition("```")[0], encoding="utf-8")
    gain = find_part(tmp_path).entry("gain")
    assert (gain.typ.at({}), len(gain.cases())) == (5, 4)
