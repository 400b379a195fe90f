"""The work of `formation station qualify`, and the survey that it shares with `check`."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ..bench.hum import MARGIN
from ..bench.qualify import qualify
from ..errors import BenchError, in_one_line
from ..executive.open_bench import OpenBench
from ..executive.survey import survey
from ..executive.unit import Tests
from ..plugin.embedded import with_plan
from ..station.qualification import Qualification, qualification_path, save_qualification
from ..station.writing import toml_text


def qualify_bench(arguments: Sequence[str], *, may_save: bool) -> Qualification:
    def work(bench: OpenBench, tests: Tests) -> Qualification:
        station, board = bench.request.station, bench.request.board
        print(f"{'SIMULATED: ' * bench.simulated}Qualifying {station.name} with the {board.name}", flush=True)
        bench.begin_episode("qualify")
        found = qualify(bench.dut.bench, lambda each: print(f"  {each.what:<12} {each.found}", flush=True))
        if errors := bench.connection.make_safe():
            raise BenchError(f"the bench may not be safe: {in_one_line(errors)}")
        if found is None:
            print("Nothing is saved, since nothing could be measured. Runs keep the careful defaults.")
            return Qualification()
        before = bench.request.qualified.get(board.name)
        # It cannot be measured, so a figure that the user gave stands.
        least = min(before.least_column_farads if before else 0.0, found.most_column_farads)
        found = found.model_copy(update={"least_column_farads": least})
        if not may_save:
            print("Nothing is saved, since there is no station file.")
        elif found.simulated and before and not before.simulated:
            print(f"Nothing is saved, since {qualification_path(station)} holds the real bench's figures.")
        else:
            print(f"Saved, with margins, in {save_qualification(station, board.name, found)}")
        return found

    return with_plan(arguments, work)


def print_survey(arguments: Sequence[str], figures: Qualification) -> None:
    """A qualified bench is tried in a lab that is as bad as its figures allow."""
    arguments = [*arguments, "--dut-simulate"]

    def work(bench: OpenBench, tests: Tests) -> list[str]:
        bench.use_qualification(figures)
        return survey(bench, tests)

    print("\nRunning the plan on simulated instruments of these models...", flush=True)
    with TemporaryDirectory() as folder:
        lab = Path(folder, "qualified.toml")
        lab.write_text(toml_text(_lab_like(figures) if figures.measured else {}), encoding="utf-8")
        print("\n".join(with_plan([*arguments, f"--sim-lab={lab}"], work)))


def _lab_like(known: Qualification) -> dict[str, float | None]:
    return {
        "hum_volts": known.hum_volts / MARGIN,
        "third_harmonic": 0.0,
        "mains_hertz": known.mains_hertz,
        "column_ohms": max(known.column_ohms, 1e3),
        "column_farads": (known.least_column_farads + known.most_column_farads) / 2,
        "relay_seconds": known.relay_seconds,
        "ground_ohms": known.ground_ohms,
    }
