"""Does a bad part ever reach bin 1? On the simulated reference station, in the ordinary lab.

python benchmarks/bin_one.py units      bad parts that no printed limit catches, each tested whole
python benchmarks/bin_one.py coverage   the coverage report of every family's production plan

Each exits 1 if it misses its target.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from lab import PARTS

from pytest_formation.parts import find_part
from pytest_formation.results.run import read_run
from pytest_formation.results.summary import reason_of


def bad_units() -> Iterator[tuple[str, ...]]:
    yield from (("ad8450", f"--sim-fault=open:{kelvin}") for _, kelvin in find_part("ad8450").joined_pins)
    yield "ad8450", "--sim-set=pgia.offset=5000@gain=66"
    yield "ad8450", "--sim-set=pgia.bandwidth.g66=63"
    yield "adp3810-4.2", "--sim-set=overvoltage.threshold=100"
    yield "adp3806-12.6", "--sim-set=overvoltage.threshold=200"
    yield "cn0352", "--sim-set=voltage.gain_error=-1.5", "--sim-set=temperature.reading=5"
    yield "cn0352", "--sim-fault=open:FAN3"


def fails(part: str, *defects: str) -> bool:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", f"--dut={part}", "--dut-plan=production", *defects]
        subprocess.run(command, cwd=folder, capture_output=True, check=False)
        run = read_run(next(Path(folder).rglob("run.json")).parent)
    print(part, *defects, f"-> {run.verdict}, bin {run.bin and run.bin.hard}: {reason_of(run)}", flush=True)
    return run.verdict == "fail"


def is_covered(part: str) -> bool:
    command = [Path(sys.executable).with_name("formation"), "selftest", part, "--plan=production"]
    return subprocess.run(command, check=False).returncode == 0


if __name__ == "__main__":
    if sys.argv[1:] not in (["units"], ["coverage"]):
        sys.exit(__doc__)
    met = [fails(*each) for each in bad_units()] if sys.argv[1] == "units" else list(map(is_covered, PARTS))
    sys.exit(not all(met))
