"""formation new-part"""

import re
import shlex
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError

_LONGEST_NAME = 64
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def command(
    name: Annotated[str, typer.Argument(help="The part's name, or a path that ends in it.")],
    template: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="starter (a small op amp), opamp, inamp, or reference (or regulator)."
        ),
    ] = None,
    supply: Annotated[
        str | None, typer.Option(metavar="VOLTS", help="One supply, as in 3.3, or two, as in +-15.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", "--sim-model", metavar="FILE[:SUBCKT]", help="A SPICE model, for model.py."),
    ] = None,
    pins: Annotated[
        str | None,
        typer.Option("--pins", "--sim-pins", metavar="PIN,PIN,...", help="The pin on each of its nodes."),
    ] = None,
) -> None:
    """Write the folder of a part that runs at once, to make your own from."""
    from .part_files import files_for

    folder = Path(name)
    _check_name(folder.name)
    files, remarks = files_for(folder, template, supply, model, pins)
    _write(folder, files)
    part = shlex.quote(folder.as_posix())
    print(f"Wrote {folder}: {', '.join(files)}", *remarks, f"Test it with:  pytest --dut={part}", sep="\n")
    if model is None:
        print(f"Prove it with: formation selftest {part}")


def _check_name(name: str) -> None:
    """The folder's name is the part's, and goes into options and the names of result folders."""
    from ..parts import all_parts

    if not re.fullmatch(r"\w([\w.+-]*[\w+])?", name) or len(name) > _LONGEST_NAME:
        usable = re.sub(r"[^\w.+-]+", "-", name)[:_LONGEST_NAME].strip(".+-") or "myamp"
        raise InputError(
            f"{name[: 2 * _LONGEST_NAME]!r} cannot name a part: use up to {_LONGEST_NAME} letters, digits "
            f"and . + - _, as in '{usable}'"
        )
    if _WINDOWS_DEVICE.fullmatch(name):
        raise InputError(f"'{name}' cannot name a folder on Windows; try 'my-{name}'")
    if name.casefold() == "results":
        raise InputError(f"'{name}' is the folder where runs are kept; try 'my-{name}'")
    for part in all_parts(on_error=lambda _: None):
        if name.casefold() in (each.casefold() for each in (part.name, *part.codes)):
            raise InputError(f"--dut={name} already means the installed {part.name}; try 'my-{name}'")


def _write(folder: Path, files: Mapping[str, str]) -> None:
    try:
        if folder.is_symlink() or folder.exists():
            raise InputError(f"{folder} already exists, and is left as it is; choose another name")
        folder.mkdir(parents=True)
        try:
            for name, text in files.items():
                # With a byte-order mark, a spreadsheet reads the table's µ rightly.
                encoding = "utf-8-sig" if name.endswith(".csv") else "utf-8"
                (folder / name).write_text(text, encoding=encoding)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}") from None
