"""Loads a part's `model.py`, and turns a mistake in it into one line."""

import math
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ...circuit.form import GROUND, INPUT_MARK, NOISE_MARK
from ...circuit.netlist import Circuit
from ...datasheet.entry import ROOM_CELSIUS
from ...datasheet.part import Part
from ...errors import InputError, nearest
from ...loadboard.board import Board
from ..failure import explain
from .specimen import Specimen


def load_model(board: Board) -> ModuleType:
    part = board.part
    path = model_path(part)
    try:
        model = import_module(f"{part.package}.model")
        if not callable(getattr(model, "build", None)):
            raise InputError("it has no function build(circuit, specimen, celsius)")
        try_model(model, board, Specimen(part, 0, {}, getattr(model, "CENTRES", {})))
    except Exception as error:
        raise InputError(explain(error, path)) from error
    return model


def try_model(model: ModuleType, board: Board, specimen: Specimen) -> Circuit:
    """Build it cold and hot too, so that a mistake shows before anything is powered."""
    for celsius in dict.fromkeys([*board.part.temperature_rating, ROOM_CELSIUS]):
        circuit = Circuit()
        model.build(circuit, specimen, celsius)
        _check(circuit, board)
    return circuit


def model_path(part: Part) -> Path:
    for path in (part.folder / "model.py", part.folder / "model" / "__init__.py"):
        if path.is_file():
            return path
    if part.sim_model:
        raise InputError(
            f"{part.name} has no model.py, which the selftest needs to build defects; its SPICE model is one "
            "fixed part"
        )
    raise InputError(
        f"{part.name} has no model.py, so it runs on hardware only; give --station=FILE, "
        "or a SPICE model with --sim-model=FILE"
    )


def _check(circuit: Circuit, board: Board) -> None:
    flows = (*circuit.flows, *circuit.charges)
    joined = {net for flow in flows for net in (flow.source, flow.sink)}
    joined |= {net for clip in circuit.clips for net in (clip.source, clip.sink)}
    joined |= {net for pair in circuit.joins for net in pair}
    forms = [flow.amount for flow in flows]
    forms += [each for clip in circuit.clips for each in (clip.amount, clip.low, clip.high) if each]
    if any(math.isnan(factor) for each in forms for factor in each.terms.values()):
        raise InputError("a value in the circuit is not a number")
    # A misspelt pin would quietly become a net of the model's own.
    read = {name for each in forms for name in each.terms if not name.startswith((INPUT_MARK, NOISE_MARK))}
    for net in sorted((joined | read) - {GROUND, *board.nets}):
        if net.isupper():
            raise InputError(f"'{net}' is no pin; {nearest(net, board.part.pins)}")
        if net not in joined:
            raise InputError(f"nothing drives the net '{net}'; {nearest(net, {*joined, *board.part.pins})}")
