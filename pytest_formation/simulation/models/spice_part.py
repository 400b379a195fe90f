"""A SPICE subcircuit as the part in the socket."""

import re
from collections.abc import Sequence

from ...circuit.form import GROUND
from ...circuit.netlist import Circuit
from ...circuit.spice.engine import SpiceEngine
from ...circuit.spice.library import Subcircuit, read_subcircuit
from ...circuit.spice.ngspice import Ngspice
from ...circuit.spice.socket import Socket
from ...datasheet.part import ModelChoice, Part
from ...errors import InputError, nearest
from ...loadboard.board import Board
from .specimen import Specimen

UNCONNECTED = "NC"
# The order that nearly every vendor gives an op amp's nodes.
OP_AMP_PINS = ("INP", "INN", "VCC", "VEE", "OUT")

_USUAL_NAMES = {
    "INP": r"v?in[+p]|\+in|ninv",
    "INN": r"v?in[-nm]|-in|inv",
    "VCC": r"v(cc|dd|\+|s\+|p)|\+vs?",
    "VEE": r"v(ee|ss|-|s-|n)|-vs?",
    "OUT": r"v?out",
    "RGP": r"rg[+1p]",
    "RGN": r"rg[-2n]",
    "REF": r"v?ref",
    "VIN": r"v?in|vcc|vdd",
    "GND": r"v?gnd|ground",
}
# A macromodel is not valid without power: its ideal sources still run. A part for less may need less.
_LEAST_VOLTS, _LEAST_SHARE = 2.0, 0.7
# A pin that is rated further than this beyond a supply has no diode to it.
_DIODE_VOLTS = 1.0


class SpicePart:
    """Stands where a part's `model.py` would."""

    def __init__(self, board: Board, choice: ModelChoice) -> None:
        self._part = part = board.part
        subcircuit = read_subcircuit(choice.path, choice.subcircuit)
        self._pins = pins_of(subcircuit, list(part.pins), choice.pins)
        nets = tuple(f"model.{at}" if pin == UNCONNECTED else pin for at, pin in enumerate(self._pins))
        inputs: dict[str, str | None] = {}
        for joins in (dict(relay.joins) for relay in board.relays.values()):
            rests = {"JIG_P": None, "JIG_N": joins.get("JIG_OUT")}
            inputs |= {joins[net]: rest for net, rest in rests.items() if net in joins}
        outputs = frozenset(pin for net, pin in board.contacts if net == "JIG_OUT")
        self._socket = Socket(Ngspice(subcircuit), nets, inputs, outputs, *_supplies(part))

    def __str__(self) -> str:
        """As a run records it."""
        model = self._socket.ngspice.subcircuit
        remark = (
            ", without its MOSFETs' 1/f noise, which this ngspice gets wrong"
            * self._socket.ngspice.drops_flicker
        )
        return f"{model.name} of {model.path.name} on {','.join(self._pins)} ({model.checksum}){remark}"

    def build(self, circuit: Circuit, specimen: Specimen, celsius: float) -> None:
        """All of the part but the subcircuit: its protection diodes, which macromodels lack."""
        part, (negative, positive) = self._part, self._socket.supplies
        for net in self._socket.nets:
            # Or a net that only the subcircuit drives would be left out of the equations.
            circuit.current(net, GROUND, circuit.input("nothing"))
        levels = dict.fromkeys([GROUND, *part.grounds], 0.0) | dict(part.supply_set())
        for pin in sorted(part.pins.keys() - levels.keys()):
            ratings = [rating for rating in part.ratings if pin in rating.pins]
            for sign, rail, bounds in (
                (-1, negative, [each.min for each in ratings]),
                (1, positive, [each.max for each in ratings]),
            ):
                known = [each for each in bounds if each and all(name in levels for name, _ in each.terms)]
                beyond = min((sign * (each.at(levels) - levels[rail]) for each in known), default=0.0)
                if beyond <= _DIODE_VOLTS and (sign < 0 or levels[positive] > levels[negative]):
                    anode, cathode = (pin, rail) if sign > 0 else (rail, pin)
                    circuit.diode(anode, cathode)

    def engine(self, circuit: Circuit, celsius: float) -> SpiceEngine:
        return SpiceEngine(circuit, self._socket, celsius)


def pins_of(model: Subcircuit, pins: Sequence[str], stated: Sequence[str]) -> tuple[str, ...]:
    """The part's pin on each node of the model: as stated, by the nodes' names, or as op amps have them."""
    about = f"{model.name} has {len(model.nodes)} nodes ({' '.join(model.nodes)})"
    remedy = f"name its pins in that order with --sim-pins or sim_pins; {UNCONNECTED} leaves one open"
    if not stated:
        named = [pin_called(node, pins) for node in model.nodes]
        if all(named) and len(set(named)) == len(named):
            return tuple(named)
        fits = len(named) == len(OP_AMP_PINS) and set(OP_AMP_PINS) <= set(pins)
        if fits and all(pin in ("", usual) for pin, usual in zip(named, OP_AMP_PINS, strict=True)):
            return OP_AMP_PINS
        raise InputError(f"{about}; {remedy}")
    if len(stated) != len(model.nodes):
        raise InputError(f"{about}, but {len(stated)} pins are given ({','.join(stated)}); {remedy}")
    known = {pin.casefold(): pin for pin in (UNCONNECTED, GROUND, *pins)}
    for pin in stated:
        if pin.casefold() not in known:
            raise InputError(f"the part has no pin '{pin}' for {model.name}; {nearest(pin, known.values())}")
    chosen = tuple(known[pin.casefold()] for pin in stated)
    for pin in chosen:
        if chosen.count(pin) > 1 and pin not in (UNCONNECTED, GROUND) and len(chosen) <= len(pins):
            raise InputError(f"{pin} is given twice for {model.name}; {remedy}")
    return chosen


def pin_called(node: str, pins: Sequence[str]) -> str:
    same = (pin for pin in pins if pin.casefold() == node.casefold())
    usual = (pin for pin in pins if re.fullmatch(_USUAL_NAMES.get(pin, ""), node.casefold()))
    return next(same, "") or next(usual, "")


def _supplies(part: Part) -> tuple[tuple[str, str], float]:
    """The lowest and the highest, and the least volts between them. A part without a rail always runs."""
    ground = dict.fromkeys([GROUND] * (bool(part.grounds) or len(part.rails) < 2), 0.0)
    sets = [{**each, **ground} for each in part.supply_sets.values()] or [ground]
    low, high = (choose(sets[0], key=sets[0].__getitem__) for choose in (min, max))
    return (low, high), min(_LEAST_VOLTS, _LEAST_SHARE * min(each[high] - each[low] for each in sets))
