"""Finds the runs, STDF files and tables under the paths that a user names, and reads them as one lot."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from ..results.order import order_of
from ..results.run import MEASUREMENTS_FILE, RUN_FILE, Run, read_run
from ..results.stdf.reader import is_stdf
from .csv_source import add_csv
from .lot import Lot, Outcome, own_attempt, result_of
from .progress import Progress, silent
from .stdf_source import add_stdf, written_by_us

_STDF_ENDINGS = (".stdf", ".std", ".stdf.gz", ".std.gz")
_OUTCOMES: dict[str, Outcome] = {"pass": "good", "fail": "failed"}


def read_lot(paths: Sequence[Path], progress: Progress = silent) -> Lot:
    lot = Lot()
    sources = list({source.resolve(): source for path in paths for source in _sources(path)}.values())
    for count, source in enumerate(sources, 1):
        progress(f"{count} of {len(sources)}: {source.name}")
        if source.is_dir():
            _add_run(lot, read_run(source))
        elif source.name.casefold().endswith(_STDF_ENDINGS) or is_stdf(source):
            add_stdf(lot, source, progress)
        else:
            add_csv(lot, source, progress)
    if not lot.attempts:
        raise InputError(f"{', '.join(map(str, paths))}: holds no tested unit")
    if partial := sum(each.partial and each.outcome == "good" for each in lot.attempts):
        lot.warnings.append(f"{partial} of the passing runs are partial: they cover less than their plan")
    return lot


def _add_run(lot: Lot, run: Run) -> None:
    info, outcome = run.info, _OUTCOMES.get(run.verdict, "incomplete")
    attempt = own_attempt(info.part, info.lot, info.serial, info.simulated, outcome, order_of(run))
    lot.add(attempt._replace(partial=bool(info.partial)), map(result_of, run.measurements))


def _sources(path: Path) -> list[Path]:
    """Run folders and files."""
    if not path.is_dir():
        # The folder also knows whether the run finished.
        in_a_run = path.name in (RUN_FILE, MEASUREMENTS_FILE) and (path.parent / RUN_FILE).is_file()
        return [path.parent if in_a_run else path]
    found = list(_search([path]))
    if not found:
        raise InputError(f"{path}: there is no {RUN_FILE}, {MEASUREMENTS_FILE} or STDF file in or under it")
    if any(source.is_dir() for source in found):
        # Our lot files repeat the runs beside them.
        return [
            source for source in found if source.is_dir() or not (is_stdf(source) and written_by_us(source))
        ]
    return found


def _search(paths: Iterable[Path], *, linked: bool = True) -> Iterator[Path]:
    for path in paths:
        try:
            if (path / RUN_FILE).is_file():
                yield path
            elif path.is_dir() and (linked or not path.is_symlink()):
                yield from _search(sorted(path.iterdir()), linked=False)
            elif path.name.casefold().endswith(_STDF_ENDINGS) or path.name == MEASUREMENTS_FILE:
                yield path
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
