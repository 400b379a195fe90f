"""Three C/5 cycles on eight simulated CN0352 channels, and how many channels one bus can poll at 1 Hz.

Run: python benchmarks/cycling.py [SEED]
"""

import sys
import tempfile
import time
from pathlib import Path

from pytest_formation.clock import VirtualClock
from pytest_formation.cycling import read_recipe
from pytest_formation.cycling.run import run_recipe
from pytest_formation.cycling.setup import Setup
from pytest_formation.simulation.chance import Chance
from pytest_formation.simulation.models.cell import Cell
from pytest_formation.simulation.twins.serial_port import SimulatedPort
from pytest_formation.station.inventory import reference_station
from pytest_formation.testplans.cn0352.rs485 import Bus, Line
from pytest_formation.testplans.cn0352.simulated.segment import Segment, module_with

MOST_SECONDS, MOST_ERROR = 30.0, 0.005
# The default latency timer of the commonest USB adapters.
ADAPTER_SECONDS = 0.016


def three_cycles(seed: int) -> bool:
    setup = Setup(reference_station(), read_recipe("example"), simulate=True, seed=seed)
    with tempfile.TemporaryDirectory() as results:
        wall, cpu = time.perf_counter(), time.process_time()
        run = run_recipe(setup, "cn0352", None, Path(results), None)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    errors = [
        sum(row.value or 0.0 for row in run.measurements if row.spec == f"{name}.{key}") / true - 1
        for name, cell in setup.cells.items()
        for key, true in (("charge_ah", cell.charged_ah), ("discharge_ah", cell.discharged_ah))
    ]
    worst = max(map(abs, errors))
    print(f"{run.verdict}: {len(setup.cells)} channels, {run.station_seconds / 3600:.1f} h of station time")
    print(f"time: {wall:.1f} s, {cpu:.1f} s of it on the processor (target: under {MOST_SECONDS:g} s)")
    print(f"capacity against the cell model: worst {worst:.2%} (target: within {MOST_ERROR:.1%})")
    return run.verdict == "pass" and wall < MOST_SECONDS and worst < MOST_ERROR


def polling() -> None:
    clock = VirtualClock()
    segment = Segment([module_with([Cell(1.0)] * 8, clock, Chance(0))], clock)
    module = Bus(Line(SimulatedPort(segment.receive, clock), clock)).module(255)
    before = clock.now()
    module.read()
    seconds = clock.now() - before
    print(f"one reading of 8 channels holds the bus for {seconds * 1e3:.1f} ms")
    for label, extra in (("on the wire alone", 0.0), ("with a 16 ms USB adapter", ADAPTER_SECONDS)):
        modules = int(1 / (seconds + extra))
        print(f"at 1 Hz, {label}: {modules} modules, {8 * modules} channels")


if __name__ == "__main__":
    met = three_cycles(int(sys.argv[1]) if sys.argv[1:] else 0)
    polling()
    sys.exit(not met)
