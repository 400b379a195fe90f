"""Standard Test Data Format, version 4."""

from .records import Heading, Unit, number_of
from .runs import heading_of, rebuild_lot, unit_of, write_run_stdf
from .writer import LotFile, write_stdf

__all__ = [
    "Heading",
    "LotFile",
    "Unit",
    "heading_of",
    "number_of",
    "rebuild_lot",
    "unit_of",
    "write_run_stdf",
    "write_stdf",
]
