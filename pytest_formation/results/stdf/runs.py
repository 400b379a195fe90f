"""STDF files made from runs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ..order import order_of
from ..run import Run, read_run
from .records import Heading, Unit
from .writer import write_stdf

STDF_FILE = "run.stdf"


def heading_of(run: Run) -> Heading:
    info = run.info
    return Heading(
        part=info.part,
        simulated=info.simulated,
        lot=info.lot,
        station=info.station,
        operator=info.operator,
        plan=info.plan,
        revision=info.checksum,
        started=order_of(run),
    )


def unit_of(run: Run) -> Unit:
    """In the default bins, unless the run has its own."""
    unit = Unit(
        serial=run.info.serial,
        verdict=run.verdict,
        measurements=run.measurements,
        seconds=run.station_seconds,
        site=run.info.site,
        retest=run.info.retest,
        partial=run.info.partial,
    )
    if run.bin is None:
        return unit
    # Units that fail for many reasons share a hard bin, which so has no one name.
    return replace(unit, hard_bin=run.bin.hard, soft_bin=run.bin.soft, soft_bin_name=run.bin.name)


def write_run_stdf(run: Run, unit: Unit | None = None) -> Path:
    """Write `run.stdf` into the run's folder."""
    write_stdf(run.folder / STDF_FILE, heading_of(run), [unit or unit_of(run)])
    return run.folder / STDF_FILE


def rebuild_lot(path: Path, folders: Iterable[Path], to_unit: Callable[[Run], Unit] = unit_of) -> None:
    """Write a lot's file afresh from its run folders, oldest first, with a repeated serial as a retest."""
    # Each run is read twice, so that a large lot is never in memory.
    ordered = sorted((order_of(read_run(folder)), folder) for folder in folders)
    if not ordered:
        raise InputError(f"{path}: there is no run to rebuild it from")
    first = read_run(ordered[0][1])

    def units() -> Iterator[Unit]:
        serials = set()
        for _, folder in ordered:
            run = read_run(folder)
            for key in ("part", "lot", "simulated"):
                if (own := getattr(run.info, key)) != (expected := getattr(first.info, key)):
                    raise InputError(f"{folder}: {key} is {own!r}, but {expected!r} in {first.folder}")
            yield replace(to_unit(run), retest=bool(run.info.serial) and run.info.serial in serials)
            serials.add(run.info.serial)

    write_stdf(path, heading_of(first), units())
