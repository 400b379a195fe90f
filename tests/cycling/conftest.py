import csv
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from pytest_formation.cycling.recipe_file import EXAMPLE
from pytest_formation.loadboard.board import load_board
from pytest_formation.parts import find_part
from pytest_formation.results.run import read_run
from pytest_formation.simulation.lab.assembly import Simulation
from pytest_formation.simulation.serving.bench import serve_instruments, serve_simulation
from pytest_formation.station.inventory import reference_station
from pytest_formation.station.served import ServedClock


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


CELL = """
format = 1
{head}
[cell]
capacity_ah = 1.0
min_volts = 2.75
max_volts = 4.2
max_charge_amps = 1.0
max_discharge_amps = 1.0
min_celsius = 10
max_celsius = 45
[[cycles]]
steps = [{steps}]
"""
FORMATION = [sys.executable, "-c", "from pytest_formation.cli.main import main; main()"]


@pytest.fixture
def write_recipe(tmp_path):
    """Of a 1 Ah cell that allows 1 A."""

    def write(*steps, head="sample_seconds = 1", name="recipe.toml"):
        (tmp_path / name).write_text(CELL.format(head=head, steps=", ".join(steps)), encoding="utf-8")
        return tmp_path / name

    return write


class Lab:
    """A served bench in this process, whose cells are the judges, and `formation cycle` in another."""

    def __init__(self, kind, home, station=None, real_time=True):
        self.kind, self.home, self.process = kind, home, None
        station = station or reference_station()
        if kind == "smu":
            self.bench = serve_instruments(station, 0)
        else:
            self.bench = serve_simulation(Simulation(load_board(find_part(kind)), station, 0), 0)
        self.bench.real_time = real_time
        self.bench.write_station(home / "station.toml")
        text = (home / "station.toml").read_text("utf-8").replace("timeout = 30", "timeout = 1")
        (home / "station.toml").write_text(text, "utf-8")
        self.control = ServedClock(self.bench.control_port)

    def start(self, *arguments, channels="1", **options):
        self.said = (self.home / "said.txt").open("w+", encoding="utf-8")
        chosen = [f"--on={self.kind}", f"--channels={channels}"] if "--resume" not in arguments else []
        self.process = subprocess.Popen(
            [*FORMATION, "cycle", *map(str, arguments), *chosen],
            cwd=self.home,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            **{"stdout": self.said, "stderr": subprocess.STDOUT} | options,
        )

    def finish(self):
        status = self.process.wait(100)
        with self.said:
            self.said.seek(0)
            return status, self.said.read()

    def kill_run_and_watchdog(self):
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children").read_text("ascii")
        self.process.send_signal(signal.SIGSTOP)
        for child in children.split():
            os.kill(int(child), signal.SIGKILL)
        self.process.kill()
        self.finish()

    @property
    def cell(self):
        """The truth about the one cell, or of none before it is fitted."""
        return next(iter(self.control.request("cells").values()), {"amps": 0.0, "charged_ah": 0.0})

    def pass_time(self, seconds):
        real_time, self.bench.real_time = self.bench.real_time, False
        self.control.request("sleep", seconds)
        self.bench.real_time = real_time

    def wait_until(self, condition):
        give_up = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < give_up, (self.home / "said.txt").read_text("utf-8")
            time.sleep(0.02)

    def wait_for_current(self):
        """Until two samples of it are on disk."""
        self.wait_until(lambda: self.cell["amps"] > 0.04)
        rows = len(self.samples)
        self.wait_until(lambda: len(self.samples) >= rows + 2)

    def wait_for_no_current(self):
        self.wait_until(lambda: abs(self.cell["amps"]) < 1e-4)

    def assert_cell_unharmed(self):
        cell = self.cell
        # A stage that winds down before a rest draws a little.
        assert -0.02 < cell["least_amps"] <= cell["most_amps"] < 1.0
        assert 2.75 < cell["least_volts"] <= cell["most_volts"] < 4.25
        if self.kind == "ad8450":
            assert self.control.request("overstress") is None

    @property
    def folder(self):
        return next((self.home / "results").iterdir())

    @property
    def samples(self):
        paths = self.home.glob("results/*/*.bdf.csv")
        return [row for path in paths for row in csv.DictReader(path.read_text("utf-8").splitlines())]

    @property
    def run(self):
        return read_run(self.folder)

    def rows(self, key):
        return [row for row in self.run.measurements if row.spec.endswith(f".{key}")]


@pytest.fixture
def lab_of(tmp_path):
    if sys.platform != "linux":
        pytest.skip("it finds the watchdog in /proc, and sends POSIX's signals")
    with ExitStack() as running:

        def serve(kind, **options):
            lab = Lab(kind, tmp_path, **options)
            running.enter_context(lab.bench)
            running.callback(lab.control.close)
            running.callback(
                lambda: lab.process and (lab.process.kill(), lab.process.wait(), lab.said.close())
            )
            return lab

        yield serve
