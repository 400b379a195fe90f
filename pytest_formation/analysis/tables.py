"""What the readers of large tables share."""

from collections.abc import Iterator

from ..files import Row, Table
from ..files.chunks import refuse_if_larger
from .progress import Progress

MAX_BYTES = 1 << 30

_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}


def rows_of(table: Table, progress: Progress) -> Iterator[Row]:
    refuse_if_larger(table.path, MAX_BYTES)
    for count, row in enumerate(table):
        if count % 1000 == 0:
            progress(f"{table.path.name}: row {row.number:,}")
        yield row


def is_simulated(row: Row) -> bool:
    if (truth := _TRUTHS.get(row["simulated"].casefold())) is None:
        raise row.error(f"simulated: '{row['simulated']:.40}' is neither true nor false")
    return truth
