"""The one place that decodes the files that users write. Every fault is an `InputError`."""

from .numbers import parse_number
from .table import Row, Table, read_table
from .text import read_text
from .toml import read_toml

__all__ = ["Row", "Table", "parse_number", "read_table", "read_text", "read_toml"]
