"""How the time of `formation analyze` and `formation capacity` grows with the data.

Run it as `python benchmarks/analysis.py`.
"""

import gzip
import math
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from pytest_formation.analysis.bdf import read_bdf
from pytest_formation.analysis.lot_report import lot_report
from pytest_formation.analysis.sources import read_lot
from pytest_formation.results.bdf import BdfWriter
from pytest_formation.results.measurement import Measurement
from pytest_formation.results.stdf import Heading, Unit, write_stdf

TESTS = 35


def units(count: int) -> Iterator[Unit]:
    chance = random.Random(0)
    for serial in range(count):
        measurements = [
            Measurement(f"test{n}", "", "pass", value=chance.gauss(0, 10), unit="µV", min=-100, max=100)
            for n in range(TESTS)
        ]
        yield Unit(serial=str(serial), verdict="pass", measurements=measurements)


def least_cpu_seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def analyze(folder: Path, results: int) -> float:
    path = folder / f"{results}.stdf"
    write_stdf(path, Heading(part="benchmark", simulated=True), units(results // TESTS))
    path.write_bytes(gzip.compress(path.read_bytes(), 1))
    return least_cpu_seconds(lambda: lot_report(read_lot([path])))


def capacity(folder: Path, rows: int) -> float:
    with BdfWriter(folder / f"{rows}.bdf.csv", simulated=True) as writer:
        for row in range(rows):
            phase = math.tau * row / 2000
            writer.add(row, 3.6 - 0.5 * math.cos(phase), math.sin(phase), cycle=1 + row // 2000)
    return least_cpu_seconds(lambda: [cycle.total() for cycle in read_bdf(writer.path).cycles().values()])


def main() -> None:
    with TemporaryDirectory() as folder:
        for job, size, what in ((analyze, 52_500, "STDF results"), (capacity, 20_000, "rows")):
            small, large = job(Path(folder), size), job(Path(folder), 10 * size)
            print(
                f"{job.__name__}: {size:,} {what} in {small:.2f} s, "
                f"{10 * size:,} in {large:.2f} s ({large / small:.1f} times)"
            )


if __name__ == "__main__":
    main()
