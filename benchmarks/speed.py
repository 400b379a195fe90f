"""How fast simulated runs are, each beside its yardstick. Needs a POSIX system, ngspice and OpenHTF."""

import importlib.util
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from against_ngspice import compare

from pytest_formation.parts import all_parts

EMPTY_TESTS = "import pytest\n@pytest.mark.parametrize('n', range({count}))\ndef test_nothing(n):\n    pass\n"
CHECKS = """
def test_checks(check):
    for n in range({count}):
        check(f"value {{n}}", 2.5, min=2.475, max=2.525, unit="V")
"""
OPENHTF_PHASES = """
import openhtf
from openhtf.output.callbacks import json_factory

def phase(name):
    @openhtf.PhaseOptions(name=name)
    @openhtf.measures(openhtf.Measurement(name).in_range(2.475, 2.525).with_units("V"))
    def measure(test):
        test.measurements[name] = 2.5
    return measure

test = openhtf.Test(*(phase(f"value {{n}}") for n in range({count})))
test.add_output_callbacks(json_factory.OutputToJSON("record.json"))
assert test.execute(test_start=lambda: "unit")
"""


def timed(
    arguments: list[str], files: dict[str, str] | None = None, repeats: int = 1
) -> tuple[float, float, str]:
    """Of a Python process in an empty folder: the median wall seconds, its peak megabytes, and its output."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    seconds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+", encoding="utf-8") as log:
            for name, text in (files or {}).items():
                Path(folder, name).write_text(text, encoding="utf-8")
            began = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=folder, env=environment, stdout=log, stderr=log
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds.append(time.perf_counter() - began)
            log.seek(0)
            output = log.read()
            if status:
                sys.exit(f"{' '.join(arguments)} failed:\n{output[-2000:]}")
    return statistics.median(seconds), usage.ru_maxrss / 1024, output


def full_plans() -> None:
    print(f"{'Full plan':<14}{'tests':>6}{'seconds':>9}{'empty':>7}{'ratio':>7}{'MB':>5}")
    # So that the first part does not pay for compiling the package.
    timed(["-m", "pytest", "--dut=ad8450", "--dut-spec=reference.error"])
    for part in all_parts():
        seconds, megabytes, output = timed(["-m", "pytest", "-q", f"--dut={part.name}"])
        count = int(re.findall(r"(\d+) passed", output)[-1])
        files = {"test_empty.py": EMPTY_TESTS.format(count=count)}
        empty, _, _ = timed(["-m", "pytest", "-q", "--alluredir=allure"], files, repeats=3)
        print(
            f"{part.name:<14}{count:>6}{seconds:>9.1f}{empty:>7.1f}{seconds / empty:>7.1f}{megabytes:>5.0f}"
        )


def checks() -> None:
    print(f"\n{'Checks':<14}{'seconds':>9}{'OpenHTF':>9}")
    for count in (1, 1000, 10000):
        arguments = ["-m", "pytest", "-q", "--dut=ad8450", "-p", "no:allure_pytest", "test_checks.py"]
        ours, _, _ = timed(arguments, {"test_checks.py": CHECKS.format(count=count)}, repeats=3)
        theirs = "absent"
        if importlib.util.find_spec("openhtf"):
            theirs = f"{timed(['phases.py'], {'phases.py': OPENHTF_PHASES.format(count=count)})[0]:.2f}"
        print(f"{count:<14}{ours:>9.2f}{theirs:>9}")


def start_up() -> None:
    files = {"test_empty.py": EMPTY_TESTS.format(count=1)}
    # In turns, so that a change of the machine's load falls on both.
    pairs = [
        [timed(["-m", "pytest", "-q", *off], files)[0] for off in ([], ["-p", "no:formation"])]
        for _ in range(15)
    ]
    enabled, disabled = map(statistics.median, zip(*pairs, strict=True))
    print(f"\nAnother project's pytest: {enabled:.3f} s with the plugin, {disabled:.3f} s without")


def solver() -> None:
    if not shutil.which("ngspice"):
        print("\nngspice is absent")
        return
    print(f"\n{'Solver':<32}{'ms':>8}{'ngspice':>9}{'ratio':>7}{'differ by':>11}")
    for name, ours, theirs, volts in compare():
        print(f"{name:<32}{ours * 1e3:>8.2f}{theirs * 1e3:>9.2f}{theirs / ours:>7.1f}{volts:>9.1e} V")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (full_plans, checks, start_up, solver)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
