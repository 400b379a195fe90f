"""The `formation` command. Each command's module is imported only when it is asked for."""

import io
import sys
from importlib import import_module

import typer

from ..errors import FormationError, InputError, nearest

# Command name to its module in this package, which holds a function or a Typer group called `command`.
COMMANDS = {
    "parts": "parts",
    "specs": "specs",
    "wiring": "wiring",
    "selftest": "selftest",
    "station": "station",
    "serve": "serve",
    "new-part": "new_part",
    "lot": "lot",
    "report": "report",
    "analyze": "analyze",
    "grr": "grr",
    "cycle": "cycle",
    "capacity": "capacity",
}


def _application(arguments: list[str]) -> typer.Typer:
    asked = arguments[0] if arguments and not arguments[0].startswith("-") else None
    if asked is not None and asked not in COMMANDS:
        raise InputError(f"unknown command '{asked}'; {nearest(asked, COMMANDS)}")
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Datasheet tests for battery formation and charger parts.")(lambda: None)
    for name in [asked] if asked else COMMANDS:
        command = import_module(f"{__package__}.{COMMANDS[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # µ, Ω and ° must not crash a cp1252 or ASCII console.
            stream.reconfigure(errors="backslashreplace")
    try:
        _application(sys.argv[1:])(prog_name="formation")
    except FormationError as error:
        print(f"formation: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
