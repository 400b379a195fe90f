"""Stores what the installed release writes and offers, in a new folder named for its version.

Run it once, on the release's own commit: `python tests/released/make_samples.py`. The folder never
changes afterwards, as it stands for what users have.
"""

import gzip
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import surface

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
OPERATOR = "Zoë"

# Allure labels each result with the host's name.
ANONYMOUS = "import socket; socket.gethostname = lambda: 'bench-pc'\n"
PROGRAMS = {
    "pytest": "import pytest; raise SystemExit(pytest.main())",
    "formation": "from importlib.metadata import entry_points\n"
    "entry_points(group='console_scripts')['formation'].load()()",
}

KILLER = """\
import os
import signal


def pytest_runtest_call(item):
    if "swing" in item.name:
        os.kill(os.getpid(), signal.SIGKILL)
"""

STATION = """\
format = 1
name = "bench-7"
plan = "production"
board = "board"
fallback = false
visa = "pyvisa-py"
driver_folders = ["."]
mains_hertz = 60

[instruments.rails]
model = "keysight_b2902a"
address = "TCPIP::127.0.0.1::5025::SOCKET"
calibration_due = 2099-01-31
timeout = 5

[instruments.pair]
model = "keysight_b2902a"
address = "TCPIP::127.0.0.1::5026::SOCKET"
options = { remember_settings = false }

[instruments.old]
model = "keithley_2400"
address = "COM3"
baud_rate = 19200
data_bits = 8
parity = "none"
stop_bits = 1
flow_control = "xon_xoff"
options = { terminals = "rear", terminator = "cr" }

[instruments.new]
model = "keithley_2450"
address = "TCPIP::127.0.0.1::5027::SOCKET"

[instruments.meter]
model = "keithley_dmm6500"
address = "TCPIP::127.0.0.1::5028::SOCKET"

[instruments.fine]
model = "keysight_34465a"
address = "TCPIP::127.0.0.1::5029::SOCKET"

[instruments.psu]
model = "keysight_e36313a"
address = "TCPIP::127.0.0.1::5030::SOCKET"

[instruments.matrix]
model = "keysight_34980a"
address = "TCPIP::127.0.0.1::5031::SOCKET"

[ports]
smu1 = "new"
smu5 = "rails:1"
smu6 = "rails:2"

[serial_ports]
cn0352 = "COM4"

[serial_options.cn0352]
modules = [1]
timeout = 0.5
"""

LIMITS = """\
format = 1
part = "myamp"
revision = "C"
guard_band = "z540.3"

[limits]
"amp.offset" = { min = -250, max = 250 }
"amp.swing" = { max = "VCC - 1.4" }

[[bins]]
when = "fail"
specs = ["amp.offset"]
hard = 6
soft = 61
name = "Second grade"
"""

RECIPE = """\
format = 1
name = "short"
on = "smu"
sample_seconds = 60

[cell]
capacity_ah = 0.5
min_volts = 2.75
max_volts = 4.2
max_charge_amps = 0.5
max_discharge_amps = 0.5
min_celsius = 10
max_celsius = 45
margin_volts = 0.08
present_volts = 0.3

[[cycles]]
repeat = 2
steps = [
    { do = "cc", current = "250 mA", volts = 4.0, until_charge = "100 mAh" },
    { do = "cccv", current = "1C", volts = 4.2, until_current = "C/10" },
    { do = "rest", time = "5 min" },
    { do = "discharge", current = "0.5 A", volts = 3.3 },
    { do = "discharge", current = "C/2", volts = 3.1, time = "1 h" },
]
"""


def runner(home):
    def run(program, *arguments, typed="", status=0):
        clean = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST_", "FORMATION_"))}
        done = subprocess.run(
            [sys.executable, "-c", ANONYMOUS + PROGRAMS[program], *arguments],
            cwd=home,
            env={**clean, "COLUMNS": "200", "PYTHONIOENCODING": "utf-8"},
            input=typed,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode != status:
            sys.exit(f"{program} {arguments} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
        return done.stdout

    return run


def store_files(home):
    run = runner(home)
    for name, text in {"bench-7.toml": STATION, "limits.toml": LIMITS, "recipe.toml": RECIPE}.items():
        (home / name).write_text(text, encoding="utf-8")
    run("formation", "new-part", "myamp")
    run("formation", "station", "init", "reference.toml")

    def test(name, serial, *more, status=0):
        unit = f"--dut-serial={serial}", "--dut-lot=L1", f"--dut-operator={OPERATOR}"
        run("pytest", "--dut=myamp", f"--dut-results=runs/{name}", *unit, *more, status=status)

    # An offset that no fresh simulation has, so that a replay cannot be mistaken for one.
    test("finished", "007", "--sim-seed=7", "--sim-set=amp.offset=-321", "--dut-record=finished.jsonl.gz")
    # A serial number that the table must keep a spreadsheet from running.
    test("failed", "=8", "--sim-set=amp.offset=900", "--tb=no", status=1)
    (home / "killer.py").write_text(KILLER, encoding="utf-8")
    test("aborted", "009", "-p", "killer", status=-9)
    (home / "killer.py").unlink()

    lot = "formation", "lot", "--results=lots", f"--operator={OPERATOR}"
    run(*lot, "myamp", "--lot=A", typed="001\n")
    run(*lot, "myamp", "--lot=A", "--sim-set=amp.offset=900", typed="002\n003\n")
    run(*lot, "myamp", "--lot=A", typed="002\n")
    run(*lot, "adp3810-4.2", "--lot=B", "--count=2")
    run("formation", "cycle", "recipe.toml", "--results=runs/cycling")
    for cache in [*home.rglob("__pycache__"), *home.rglob(".pytest_cache"), *home.rglob(".hypothesis")]:
        shutil.rmtree(cache)


def store_examples(folder):
    """Each page's blocks of Python, TOML and CSV, numbered in the order of the page."""
    folder.mkdir()
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        blocks = re.findall(r"^```(python|toml|csv)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        for number, (language, text) in enumerate(blocks, 1):
            suffix = "py" if language == "python" else language
            (folder / f"{page.stem}-{number}.{suffix}").write_text(text, encoding="utf-8")


def store_surface(folder, home):
    run = runner(home)
    run("formation", "new-part", "myamp")
    (home / "test_probe.py").write_text(surface.PROBE, encoding="utf-8")
    run("pytest", "--dut=myamp", "test_probe.py")
    found = {
        "names": surface.documented_names(),
        "fixture_calls": json.loads((home / "fixture_calls.json").read_text("utf-8")),
        "fixtures": surface.fixtures_in(run("pytest", "--dut=myamp", "--fixtures"), "pytest_formation"),
        "options": surface.options_in(
            run("pytest", "--help").split("(pytest-formation):")[1].split("\n\n")[0]
        ),
        "commands": surface.commands(),
    }
    text = json.dumps(found, indent=1, ensure_ascii=False)
    (folder / "surface.json").write_text(text + "\n", encoding="utf-8")


def refuse_traces_of_this_machine(folder, home):
    places = [re.escape(str(path)) for path in (ROOT, home, Path.home(), sys.prefix)]
    names = [rf"\b{re.escape(name)}\b" for name in (socket.gethostname(), Path.home().name)]
    for file in filter(Path.is_file, folder.rglob("*")):
        data = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        # A waveform's bytes may spell a short name by chance.
        wanted = places if file.suffix == ".gz" else places + names
        if found := re.search("|".join(wanted), data.decode("latin-1")):
            sys.exit(f"{file.relative_to(folder)} holds '{found[0]}'")


def main():
    target = HERE / version("pytest-formation")
    if target.exists():
        sys.exit(f"{target.name} is stored already")
    with tempfile.TemporaryDirectory() as name:
        folder, scratch = Path(name, "samples"), Path(name, "scratch")
        folder.mkdir()
        scratch.mkdir()
        store_files(folder)
        store_examples(folder / "examples")
        store_surface(folder, scratch)
        refuse_traces_of_this_machine(folder, name)
        shutil.copytree(folder, target)


if __name__ == "__main__":
    main()
