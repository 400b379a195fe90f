"""Options that several commands take."""

from typing import Annotated

import typer

SimLab = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The simulated lab: ordinary (default), harsh, ideal, or a file."),
]
SimModel = Annotated[
    str | None, typer.Option(metavar="FILE[:SUBCKT]", help="Simulate this SPICE subcircuit as the part.")
]
SimPins = Annotated[
    str | None, typer.Option(metavar="PIN,PIN,...", help="The part's pins, in the order of its nodes.")
]
