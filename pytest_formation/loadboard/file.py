"""The format of a load board file."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from ..errors import InputError, nearest
from ..files import read_toml

# Circuits that any board can `include` by name.
_SHARED_CIRCUITS = Path(__file__).with_name("circuits")
_COMPONENTS = ("resistors", "capacitors", "diodes", "amplifiers", "bucks")
_PROBE: dict[str, Any] = {
    "part": "THS4631",
    "gain": 1,
    "bandwidth": 200e6,
    "rails": ("HELPER_NEG", "HELPER_POS"),
}

# Takes 30 dB off a source's noise at 1 kHz, where an amplifier's own rejection has fallen.
RAIL_FILTER, FILTER_OHMS, FILTER_FARADS = "rails.filter", 10.0, 470e-6

Pair = tuple[str, str]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Fraction = Annotated[float, Field(ge=0, lt=1)]


class Resistor(BaseModel):
    nets: Pair
    ohms: Positive
    tolerance: Fraction = 0.001


class Capacitor(BaseModel):
    nets: Pair
    farads: Positive
    tolerance: Fraction = 0.05


class Diode(BaseModel):
    anode: str
    cathode: str
    drop: Positive = 0.3
    ohms: Positive = 1.0


class AmplifierErrors(BaseModel):
    """The limits of its errors at the input, in volts and amperes, and its noise."""

    offset: _Amount = 0.0
    bias: _Amount = 0.0
    offset_current: _Amount = 0.0
    noise: _Amount = 0.0
    noise_corner: _Amount = 0.0


class _AmplifierParts(BaseModel):
    parts: dict[str, AmplifierErrors]


@cache
def _amplifier_parts() -> dict[str, AmplifierErrors]:
    return read_toml(Path(__file__).with_name("amplifiers.toml"), _AmplifierParts).parts


class HelperAmplifier(AmplifierErrors):
    """A gain block with one pole. An op amp is one with a high gain and a low bandwidth."""

    # Gives the errors that are not stated.
    part: str = ""
    plus: str
    minus: str
    output: str
    gain: Positive
    bandwidth: Positive
    rails: Pair
    # Volts that the output stays from each rail, and the resistance behind it.
    headroom: Annotated[float, Field(ge=0)] = 1.0
    ohms: Positive = 0.1
    tolerance: Fraction = 0.002
    # Whether its load is worth drawing from its rails.
    drives_power: bool = False

    @model_validator(mode="before")
    @classmethod
    def _with_errors_of_its_part(cls, stated: Any) -> Any:
        name = stated.get("part") if isinstance(stated, dict) else None
        if not isinstance(name, str):
            return stated
        if known := _amplifier_parts().get(name.strip().upper()):
            return known.model_dump() | stated
        if "offset" not in stated:
            hint = nearest(name, _amplifier_parts())
            raise ValueError(f"the errors of '{name}' are not known; state its offset and bias, or {hint}")
        return stated


class BuckStage(BaseModel):
    """Two N-channel MOSFETs with Schottky diodes, a bootstrap diode, and an inductor to `output`."""

    supply: str
    switch: str
    output: str
    high_gate: str
    low_gate: str
    boost: str
    boost_supply: str
    henries: Positive
    tolerance: Fraction = 0.1
    # Of each MOSFET when it is on, and of the inductor.
    ohms: Positive = 0.02
    coil_ohms: Positive = 0.03

    @property
    def nets(self) -> tuple[str, ...]:
        gates = (self.high_gate, self.low_gate)
        return self.supply, self.switch, self.output, *gates, self.boost, self.boost_supply


class RelayData(BaseModel):
    joins: list[Pair] = []
    opens: list[Pair] = []
    channel: int | None = None
    # Whether the part must be unpowered while it switches.
    cold: bool = False
    # It closes by itself while a meter or a scope is on one of these nets.
    while_watching: list[str] = []
    # The revision of the board that added it. It takes a channel after all earlier ones, so that none moves.
    revision: Annotated[int, Field(ge=1)] = 1
    # Whether it is a tap that came with a later revision: it joins one port to one net.
    tap: bool = False

    @model_validator(mode="after")
    def _a_tap_joins_one_pair(self) -> Self:
        if self.tap and (len(self.joins) != 1 or self.opens):
            raise ValueError("a tap joins one port to one net, and opens nothing")
        return self


class Matrix(BaseModel):
    rows: Annotated[list[str], Field(max_length=8)]
    columns: list[str]
    # One that came with a later revision of the board takes its slots last, so that no channel moves.
    revision: Annotated[int, Field(ge=1)] = 1


class Bias(BaseModel):
    volts: float = Field(allow_inf_nan=False)
    current_limit: Positive


class Contact(BaseModel):
    # Pins that have no DC path while the part is unpowered.
    skip: list[str] = []
    # Pins that are less than 5 kΩ to ground while it is.
    low_resistance: list[str] = []
    # Pins that rest on a rail, and would feed the part if the rail's own pin were open.
    lifted: list[str] = []
    # Relays that join a matrix column to pins that have none of their own.
    through: list[str] = []
    # For each rail, the least and the most amperes of a part that is in its socket and alive.
    supply_current: dict[str, tuple[float, float]] = {}


class Contacts(BaseModel):
    """The limits of one contact of the board's relays. The defaults suit any small signal relay."""

    # Closed: its resistance, and its thermal offset.
    ohms: Positive = 0.5
    volts: _Amount = 5e-6
    # Open, with its tracks: the least insulation, and the least and the most capacitance.
    open_ohms: Positive = 1e12
    open_farads: tuple[_Amount, _Amount] = (0.0, 2.5e-12)


class CellStage(BaseModel):
    """A power stage that can drive a real cell."""

    # Those between the stage and the cell.
    relays: list[str] = Field(min_length=1)
    # For each net that an SMU forces, the volts at which the stage passes next to no current.
    idle: dict[str, Annotated[float, Field(ge=-1, le=1)]] = {}


class BoardFile(BaseModel):
    name: str = ""
    include: list[str] = []
    settling: Annotated[float, Field(ge=0)] = 1e-3
    wired: dict[str, str] = {}
    links: list[Pair] = []
    bias: dict[str, Bias] = {}
    matrix: list[Matrix] = []
    taps: dict[str, list[str]] = {}
    parking: dict[str, str] = {}
    # Relays that take these nets off their matrix columns.
    isolation: dict[str, list[str]] = {}
    # Relays that put a FET follower between each of these output pins and the rest of the board.
    probes: dict[str, list[str]] = {}
    # The rails that the relay `RAIL_FILTER` puts an RC filter into; "*" is all of them.
    filtered_rails: list[str] | None = None
    # Relays of an included circuit that this board has no use for.
    without: list[str] = []
    # Nets, besides those parked on ground, that 0 V from an idle source does not disturb.
    idle_at_zero: list[str] = []
    # Switches that are set by hand, and where each rests. A relay `SWITCH=POSITION` is another position.
    switches: dict[str, str] = {}
    relays: dict[str, list[Pair] | RelayData] = {}
    resistors: dict[str, Resistor] = {}
    capacitors: dict[str, Capacitor] = {}
    diodes: dict[str, Diode] = {}
    amplifiers: dict[str, HelperAmplifier] = {}
    bucks: dict[str, BuckStage] = {}
    contacts: Contacts = Contacts()
    contact: Contact = Contact()
    cell: CellStage | None = None
    # A matrix column that a spare pole of every relay on the board joins to ground.
    telltale: str = ""


def read_board_file(path: Path, including: tuple[Path, ...] = ()) -> BoardFile:
    """The file, merged with those that it includes. Theirs come first, so their channels never move."""
    if path.resolve() in including:
        raise InputError(f"{path}: include: it includes itself")
    own = _with_probes(read_toml(path, BoardFile))
    files = [read_board_file(_included(path, name), (*including, path.resolve())) for name in own.include]
    merged: dict[str, Any] = {}
    for file in (*files, own):
        for key in ("wired", "bias", "parking", "isolation", "probes", "relays", *_COMPONENTS):
            twice = merged.setdefault(key, {}).keys() & getattr(file, key).keys()
            # A board may run an included circuit's helpers on other voltages.
            if twice and not (key == "bias" and file is own):
                raise InputError(f"{path}: {key}.{min(twice)} is also in an included file; rename it")
            merged[key] |= getattr(file, key)
        merged["telltale"] = file.telltale or merged.get("telltale", "")
        if file.filtered_rails is not None:
            merged["filtered_rails"] = file.filtered_rails
        merged["cell"] = file.cell or merged.get("cell")
        for key in ("links", "idle_at_zero"):
            merged[key] = [*merged.get(key, []), *getattr(file, key)]
        for port, nets in file.taps.items():
            merged.setdefault("taps", {}).setdefault(port, []).extend(nets)
        for matrix in file.matrix:
            _merge_matrix(merged.setdefault("matrix", []), matrix)
    for name in own.without:
        if name not in merged["relays"]:
            raise InputError(
                f"{path}: without: there is no relay '{name}'; {nearest(name, merged['relays'])}"
            )
        del merged["relays"][name]
    return own.model_copy(update=merged)


def at_socket(pin: str) -> str:
    """The pin itself, where a board puts something between it and the net of its name."""
    return f"{pin}.pin"


def at_source(rail: str) -> str:
    """The source's side of a rail's filter."""
    return f"{rail}.source"


def _with_probes(file: BoardFile) -> BoardFile:
    """The relays, followers and input capacitances that its `probes` stand for."""
    relays, amplifiers, capacitors = dict(file.relays), dict(file.amplifiers), dict(file.capacitors)
    for name, pins in file.probes.items():
        relays[name] = relay = RelayData(revision=2)
        for pin in pins:
            into, out = f"{pin}.probe_in", f"{pin}.probe_out"
            relay.opens.append((pin, at_socket(pin)))
            relay.joins.extend([(at_socket(pin), into), (pin, out)])
            capacitors[f"probe.{pin}"] = Capacitor(nets=(into, "GND"), farads=7e-12, tolerance=0.1)
            amplifiers[f"probe.{pin}"] = HelperAmplifier(plus=into, minus="GND", output=out, **_PROBE)
    return file.model_copy(update={"relays": relays, "amplifiers": amplifiers, "capacitors": capacitors})


def with_rail_filter(file: BoardFile, rails: Sequence[str]) -> BoardFile:
    """The relay, resistors and capacitors that its `filtered_rails` stand for."""
    filtered = [pin for pin in rails if {pin, "*"} & set(file.filtered_rails or ())]
    if not filtered:
        return file
    # It switches unpowered, or the empty capacitors would pull the rails down.
    relay = RelayData(revision=2, cold=True)
    resistors, capacitors = dict(file.resistors), dict(file.capacitors)
    for pin in filtered:
        store = f"{pin}.filter"
        relay.opens.append((at_source(pin), pin))
        relay.joins.append((pin, store))
        resistors[f"filter.{pin}"] = Resistor(nets=(at_source(pin), pin), ohms=FILTER_OHMS, tolerance=0.05)
        resistors[f"bleed.{pin}"] = Resistor(nets=(store, "GND"), ohms=100e3, tolerance=0.05)
        capacitors[f"filter.{pin}"] = Capacitor(nets=(store, "GND"), farads=FILTER_FARADS, tolerance=0.2)
    # Ahead of the whole net, so that no pin that is tied to a rail gets beyond it.
    wired = {lead: at_source(net) if net in filtered else net for lead, net in file.wired.items()}
    parts = {"relays": file.relays | {RAIL_FILTER: relay}, "resistors": resistors, "capacitors": capacitors}
    return file.model_copy(update={"wired": wired, **parts})


def _merge_matrix(matrices: list[Matrix], new: Matrix) -> None:
    """Matrices with the same rows are one."""
    for index, old in enumerate(matrices):
        if (old.rows, old.revision) == (new.rows, new.revision):
            matrices[index] = old.model_copy(
                update={"columns": list(dict.fromkeys(old.columns + new.columns))}
            )
            return
    matrices.append(new)


def _included(path: Path, name: str) -> Path:
    if name.endswith(".toml"):
        return path.parent / name
    shared = {file.stem: file for file in _SHARED_CIRCUITS.glob("*.toml")}
    if name not in shared:
        raise InputError(f"{path}: include: no circuit '{name}'; {nearest(name, shared)}")
    return shared[name]
