"""Tables as spreadsheets save them, read as a stream."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

from ..errors import InputError
from .numbers import decimal_mark, parse_number
from .text import open_text

# A column's name to its other headings. Text matches whatever its case, spaces and punctuation;
# a pattern must match the whole heading.
Columns = Mapping[str, Sequence[str | re.Pattern[str]]]

_DELIMITERS = ",;\t|"
_MAX_LINE = 1_000_000
_TITLE_ROWS = 100
_SAMPLED_ROWS = 1000


@dataclass(slots=True)
class Row:
    """A row that is not empty. `number` counts from the file's first row, as a spreadsheet does."""

    table: "Table"
    number: int
    # One for each heading, as written.
    cells: list[str]

    def __getitem__(self, column: str) -> str:
        """The trimmed cell, or "" where the file lacks this optional column."""
        index = self.table.columns.get(column)
        return "" if index is None else self.cells[index].strip()

    def value(self, column: str) -> float:
        """The cell as a finite number."""
        try:
            return parse_number(self[column], self.table.decimal)
        except InputError as error:
            raise self.error(f"{column}: {error}") from None

    def error(self, message: str) -> InputError:
        return InputError(f"{self.table.path}, row {self.number}: {' '.join(message.split())}")


@dataclass
class Table:
    """Iterating reads the rows from the file, so size does not matter and it can be done again."""

    path: Path
    delimiter: str
    header_row: int
    headings: tuple[str, ...]
    # The position of each asked-for column that the file has.
    columns: Mapping[str, int]
    # The decimal mark that the first rows' numbers show, if they agree on one.
    decimal: str | None = None

    def __iter__(self) -> Generator[Row, None, None]:
        width, headings = len(self.headings), list(self.headings)
        with closing(_lines(self.path)) as lines:
            for number, cells in islice(_records(self.path, lines, self.delimiter), self.header_row, None):
                # Joined files and pasted pages repeat the header.
                if cells == headings or not (cells and (cells[0].strip() or "".join(cells).strip())):
                    continue
                row = Row(self, number, cells)
                if len(cells) != width:
                    if "".join(cells[width:]).strip():
                        raise row.error(
                            f"{len(cells)} cells under {width} headings; "
                            f"put quotes around a cell that holds {self.delimiter!r}"
                        )
                    row.cells = (cells + [""] * width)[:width]
                yield row


def read_table(
    path: Path | str, required: Columns | Iterable[str], optional: Columns | Iterable[str] = ()
) -> Table:
    """The table whose header is the first row that has every `required` column."""
    path, needed = Path(path), _with_aliases(required)
    wanted = {**needed, **_with_aliases(optional)}
    with closing(_lines(path)) as lines:
        head = list(islice(lines, _TITLE_ROWS))
    if not "".join(head).strip():
        raise InputError(f"{path}: the file is empty")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n?', head[0], re.IGNORECASE)
    candidates = [
        Table(path, delimiter, number, headings, _positions(headings, wanted))
        for delimiter in (declared[1] if declared else _DELIMITERS)
        for number, headings in _possible_headers(head, delimiter)
        if len(headings) > 1 or len(needed) <= 1
    ]
    complete = [table for table in candidates if table.columns and needed.keys() <= table.columns.keys()]
    if not complete:
        raise _no_header(path, candidates, needed)
    table = min(complete, key=lambda table: (-len(table.columns), table.header_row, -len(table.headings)))
    _refuse_repeated_columns(table, wanted)
    with closing(iter(table)) as rows:
        sample = [row[column] for row in islice(rows, _SAMPLED_ROWS) for column in table.columns]
    table.decimal = decimal_mark(sample)
    return table


def _with_aliases(columns: Columns | Iterable[str]) -> Columns:
    return columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())


def _lines(path: Path) -> Generator[str, None, None]:
    with open_text(path) as stream:
        for line in iter(partial(stream.readline, _MAX_LINE), ""):
            if len(line) == _MAX_LINE:
                raise InputError(f"{path}: a line has {_MAX_LINE:,} characters or more; is this a table?")
            yield line.strip("\ufeff\x1a")


def _records(path: Path, lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    exhausted, number = False, 0

    def watched() -> Iterator[str]:
        nonlocal exhausted
        yield from lines
        exhausted = True

    try:
        for cells in csv.reader(watched(), delimiter=delimiter, skipinitialspace=delimiter != " "):
            # Only an open quote makes the reader look past the end for the rest of a row.
            if exhausted:
                raise csv.Error
            number += 1
            yield number, cells
    except csv.Error:
        raise InputError(f'{path}, row {number + 1}: a quote (") is never closed') from None


def _possible_headers(head: list[str], delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    try:
        for number, cells in _records(Path(), head, delimiter):
            yield number, tuple(cell.strip() for cell in cells)
    except InputError:
        # The wrong delimiter, or a quoted cell that runs past these first lines.
        return


@lru_cache(maxsize=1024)
def _folded(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _matches(headings: Sequence[str], wanted: Columns) -> dict[str, list[int]]:
    """For each column, the positions of the headings that fit the first of its names that fits any."""
    by_folded: dict[str, list[int]] = {}
    for at, heading in enumerate(headings):
        if heading:
            by_folded.setdefault(_folded(heading), []).append(at)
    matches = {}
    for name, aliases in wanted.items():
        for alias in (name, *aliases):
            if isinstance(alias, str):
                found = by_folded.get(_folded(alias))
            else:
                found = [at for at, heading in enumerate(headings) if alias.fullmatch(heading)]
            if found:
                matches[name] = found
                break
    return matches


def _positions(headings: Sequence[str], wanted: Columns) -> dict[str, int]:
    return {name: found[0] for name, found in _matches(headings, wanted).items()}


def _refuse_repeated_columns(table: Table, wanted: Columns) -> None:
    for name, (first, *others) in _matches(table.headings, wanted).items():
        if others:
            raise InputError(
                f"{table.path}, row {table.header_row}: columns {first + 1} and {others[0] + 1} "
                f"are both '{name}'; keep one"
            )


def _no_header(path: Path, candidates: list[Table], needed: Columns) -> InputError:
    from difflib import get_close_matches

    best = max(candidates, key=lambda table: len(table.columns), default=None)
    if best is None or not best.columns:
        return InputError(f"{path}: no header row; it needs the columns {', '.join(needed)}")
    missing = next(name for name in needed if name not in best.columns)
    unused = [text for at, text in enumerate(best.headings) if text and at not in best.columns.values()]
    closest = get_close_matches(missing, unused, n=1, cutoff=0)
    hint = f"add it, or rename {closest[0]!r} if that is the one" if closest else "add it"
    return InputError(f"{path}, row {best.header_row}: no column '{missing}'; {hint}")
