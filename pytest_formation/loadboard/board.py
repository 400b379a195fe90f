"""A load board: what is wired, and which switch channel joins what."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..datasheet.package import Package
from ..datasheet.part import Part
from ..errors import InputError, WiringError, nearest
from ..parts import all_parts
from .file import BoardFile, Matrix, Pair, RelayData, at_source, read_board_file, with_rail_filter

GROUND = "GND"
DEFAULT_BOARD = "board"

_PORT = re.compile(r"(smu|supply|dmm|scope|generator)[1-9]\d*(\.lo)?")
# The switch is eight 34932A modules. One wired as 8 x 16 is a matrix; one whose rows 1 and 5 carry the coil
# supply drives 32 relays on the board.
_SLOTS, _COLUMNS, _COIL_ROWS = 8, 16, (1, 5)

Kind = Literal["crosspoint", "tap", "parking", "isolation", "watching", "relay"]


@dataclass(frozen=True, eq=False)
class Relay:
    """What one switch channel does when it closes."""

    name: str
    channel: int
    kind: Kind
    joins: tuple[Pair, ...] = ()
    opens: tuple[Pair, ...] = ()
    cold: bool = False


def low_side(port: str) -> str:
    return f"{port}.lo"


def is_port(net: str) -> bool:
    return _PORT.fullmatch(net) is not None


def _column(net: str) -> str:
    return f"{net}.column"


def _board_files(part: Part) -> dict[str, Path]:
    return {file.stem.removeprefix("board_").casefold(): file for file in part.folder.glob("board*.toml")}


def board_names(part: Part) -> list[str]:
    return sorted(_board_files(part))


def load_board(part: Part, name: str | None = None) -> "Board":
    """`board.toml` in the part's folder, or its other board `board_NAME.toml`."""
    files = _board_files(part)
    name = (name or DEFAULT_BOARD).casefold()
    if name not in files:
        hint = nearest(name, files) if files else f"write {part.folder / 'board.toml'}"
        raise InputError(f"{part.name} has no load board '{name}'; {hint}")
    return Board(part, files[name], read_board_file(files[name]))


class Board:
    def __init__(self, part: Part, path: Path, file: BoardFile) -> None:
        file = with_rail_filter(file, [rail.pin for rail in part.rails])
        self.part, self.path, self.file = part, path, file
        self.name = file.name or f"{part.name} load board"
        self.fixed: tuple[Pair, ...] = (
            *file.wired.items(),
            *file.links,
            *((pin, GROUND) for pin in part.grounds if pin != GROUND),
        )
        self._free_slots = iter(range(1, _SLOTS + 1))
        relays = list(self._crosspoints(each for each in file.matrix if each.revision == 1))
        relays += self._coil_relays()
        relays += self._crosspoints(each for each in file.matrix if each.revision > 1)
        self.by_channel = {relay.channel: relay for relay in relays}
        self.relays = {
            relay.name: relay for relay in relays if relay.kind in ("relay", "isolation", "watching")
        }
        # By the net that each takes off its column.
        self.isolation = {net: r for r in relays if r.kind == "isolation" for net, _ in r.opens}
        # The nets that an idle source may hold at 0 V.
        self.idle_at_zero = {
            *file.idle_at_zero,
            *(net for net, rest in file.parking.items() if rest == GROUND),
        }
        # By the net that each is needed for.
        self.watching = {
            net: self.relays[name]
            for name, relay in file.relays.items()
            if isinstance(relay, RelayData)
            for net in relay.while_watching
        }
        # Every contact of every relay on the board.
        made = [pair for relay in relays if relay.kind != "crosspoint" for pair in relay.joins]
        # Contacts that open the same link are in series, and count as one.
        self.contacts = [*made, *dict.fromkeys(pair for relay in relays for pair in relay.opens)]
        # One for each column that a net has.
        self.columns = [self.column_of(net) for m in file.matrix for net in m.columns if net != GROUND]
        self.parking = {relay.opens[0][0]: relay for relay in relays if relay.kind == "parking"}
        self._links = {frozenset(r.joins[0]): r for r in relays if r.kind in ("crosspoint", "tap")}
        self._normally_closed = frozenset(pair for relay in relays for pair in relay.opens)
        pairs = [*self.fixed, *self._normally_closed, *(pair for relay in relays for pair in relay.joins)]
        self.nets = frozenset([GROUND, *part.pins, *self._component_nets(), *(n for p in pairs for n in p)])
        self.package = Package(part)
        # Of a pin with several leads, those that the board reaches by themselves. It ties the rest together.
        self.leads_apart = [lead for lead in self.package.leads if lead in self.nets]
        self._check(relays, pairs)

    def relay(self, name: str) -> Relay:
        if name not in self.relays:
            raise WiringError(f"{self.name} has no relay '{name}'; {nearest(name, self.relays)}")
        return self.relays[name]

    def column_of(self, net: str) -> str:
        """Where a net's crosspoints are."""
        return _column(net) if net in self.isolation else net

    def can_link(self, port: str, net: str) -> bool:
        return frozenset((port, net)) in self._links or self._is_wired(port, net)

    def link(self, port: str, net: str) -> Relay | None:
        """The relay that joins a port, or a matrix row, to a net; None where they are wired together."""
        if relay := self._links.get(frozenset((port, net))):
            return relay
        if self._is_wired(port, net):
            return None
        if net not in self.nets:
            raise WiringError(f"{self.name} has no pin or net '{net}'; {nearest(net, self.nets)}")
        reached = [other for other in self.nets if other != port and self.can_link(port, other)]
        hint = nearest(net, reached) if reached else f"{port} reaches nothing on it"
        raise WiringError(f"{self.name} cannot connect {port} to {net}; {hint}")

    def joins(self, closed: Collection[int]) -> list[Pair]:
        """The nets that the relays join while these channels are closed."""
        relays = [self.by_channel[channel] for channel in closed if channel in self.by_channel]
        opened = {pair for relay in relays for pair in relay.opens}
        pairs = list(self._normally_closed - opened)
        for relay in relays:
            on_matrix = relay.kind == "crosspoint"
            pairs += [(a, self.column_of(b) if on_matrix else b) for a, b in relay.joins]
        if self.file.telltale and any(relay.kind != "crosspoint" for relay in relays):
            pairs.append((self.file.telltale, GROUND))
        return pairs

    def groups(self, closed: Collection[int]) -> dict[str, set[str]]:
        """For each net that is joined to another, all the nets that are then one with it."""
        groups: dict[str, set[str]] = {}
        for a, b in (*self.fixed, *self.joins(closed)):
            big, small = groups.setdefault(a, {a}), groups.setdefault(b, {b})
            if big is not small:
                big, small = (big, small) if len(big) >= len(small) else (small, big)
                big |= small
                groups.update(dict.fromkeys(small, big))
        return groups

    def rail_port(self, pin: str) -> tuple[str, int]:
        """The port that powers a rail, and its polarity: -1 where its low side is the rail."""
        for lead, net in self.file.wired.items():
            if net in (pin, at_source(pin)):
                return lead.removesuffix(".lo"), -1 if lead.endswith(".lo") else 1
        raise InputError(f'{self.path}: wired: no port powers {pin}; add a line such as smu4 = "{pin}"')

    @property
    def power_ports(self) -> list[str]:
        """In power-on order."""
        return [*self.file.bias, *(self.rail_port(rail.pin)[0] for rail in self.part.rails)]

    @property
    def cell_channels(self) -> tuple[int, ...]:
        """Of the relays between its power stage and a cell."""
        return tuple(self.relays[name].channel for name in (self.file.cell.relays if self.file.cell else ()))

    def _is_wired(self, port: str, net: str) -> bool:
        # A low side that the board does not mention is on ground.
        grounded = port.endswith(".lo") and port not in self.nets
        return self.file.wired.get(port) == net or (grounded and net == GROUND)

    def _next_slot(self) -> int:
        slot = next(self._free_slots, None)
        if slot is None:
            raise InputError(
                f"{self.path}: its matrix columns and relays need more than {_SLOTS} switch modules"
            )
        return slot

    def _crosspoints(self, matrices: Iterable[Matrix]) -> Iterator[Relay]:
        for matrix in matrices:
            for first in range(0, len(matrix.columns), _COLUMNS):
                slot = self._next_slot()
                for column, net in enumerate(matrix.columns[first : first + _COLUMNS], 1):
                    for row, port in enumerate(matrix.rows, 1):
                        if port != net:
                            channel = slot * 1000 + row * 100 + column
                            yield Relay(f"{port} to {net}", channel, "crosspoint", ((port, net),))

    def _coil_channels(self, taken: Collection[int | None]) -> Iterator[int]:
        while True:
            slot = self._next_slot()
            channels = (slot * 1000 + row * 100 + 1 + n for row in _COIL_ROWS for n in range(_COLUMNS))
            yield from (channel for channel in channels if channel not in taken)

    def _coil_relays(self) -> Iterator[Relay]:
        file = self.file
        named = {n: r if isinstance(r, RelayData) else RelayData(joins=r) for n, r in file.relays.items()}
        channels = self._coil_channels({relay.channel for relay in named.values()})

        def of_revision(revision: int) -> Iterator[Relay]:
            for name, relay in named.items():
                if relay.revision == revision:
                    channel = relay.channel or next(channels)
                    kind: Kind = "tap" if relay.tap else "watching" if relay.while_watching else "relay"
                    yield Relay(name, channel, kind, tuple(relay.joins), tuple(relay.opens), relay.cold)

        yield from of_revision(1)
        for port, nets in file.taps.items():
            yield from (Relay(f"{port} to {net}", next(channels), "tap", ((port, net),)) for net in nets)
        for net, rest in file.parking.items():
            yield Relay(f"free {net} from {rest}", next(channels), "parking", opens=((net, rest),))
        for name, nets in file.isolation.items():
            yield Relay(name, next(channels), "isolation", opens=tuple((net, _column(net)) for net in nets))
        for revision in sorted({relay.revision for relay in named.values()} - {1}):
            yield from of_revision(revision)

    def _component_nets(self) -> list[str]:
        file = self.file
        nets = [net for resistor in file.resistors.values() for net in resistor.nets]
        nets += [net for capacitor in file.capacitors.values() for net in capacitor.nets]
        nets += [net for diode in file.diodes.values() for net in (diode.anode, diode.cathode)]
        nets += [net for buck in file.bucks.values() for net in buck.nets]
        return nets + [n for a in file.amplifiers.values() for n in (a.plus, a.minus, a.output, *a.rails)]

    def _check(self, relays: list[Relay], pairs: Iterable[Pair]) -> None:
        for relay in relays:
            if (other := self.by_channel[relay.channel]) is not relay:
                raise InputError(
                    f"{self.path}: '{relay.name}' and '{other.name}' share channel {relay.channel}"
                )
        for port in (*self.file.wired, *self.file.bias, *self.file.taps):
            if not is_port(port):
                raise InputError(f"{self.path}: '{port}' is not a port, such as smu1, supply2.lo or dmm1")
        for rail in self.part.rails:
            self.rail_port(rail.pin)
        rails = [rail.pin for rail in self.part.rails]
        cell = self.file.cell
        columns = [net for matrix in self.file.matrix for net in matrix.columns]
        for table, names, known in (
            ("contact", self.file.contact.skip, self.part.pins),
            ("contact", self.file.contact.low_resistance, self.part.pins),
            ("contact", self.file.contact.lifted, self.parking),
            ("contact", self.file.contact.through, self.relays),
            ("contact", self.file.contact.supply_current, rails),
            ("filtered_rails", self.file.filtered_rails or (), [*rails, "*"]),
            ("isolation", self.isolation, columns),
            ("probes", [pin for pins in self.file.probes.values() for pin in pins], self.part.pins),
            ("relays", self.watching, self.nets),
            ("idle_at_zero", self.file.idle_at_zero, self.nets),
            ("cell", cell.relays if cell else (), self.relays),
            ("cell", cell.idle if cell else (), self.nets),
        ):
            for name in names:
                if name not in known:
                    raise InputError(f"{self.path}: {table}: '{name}' is unknown; {nearest(name, known)}")
        # A net that only one thing touches is a misspelt one.
        wiring = [pair for pair in pairs if self._links.get(frozenset(pair)) is None]
        tapped = [net for nets in self.file.taps.values() for net in nets]
        uses = [
            *self._component_nets(),
            *columns,
            *map(_column, self.isolation),
            *tapped,
            *(net for pair in wiring for net in pair),
        ]
        if self.file.telltale and not self.can_link("smu1", self.file.telltale):
            raise InputError(f"{self.path}: telltale: make {self.file.telltale} a column that smu1 reaches")
        for net in sorted(self.nets - {GROUND, self.file.telltale, *self.part.pins, *self.leads_apart}):
            if not is_port(net) and uses.count(net) < 2:
                raise InputError(f"{self.path}: net '{net}' leads nowhere; {nearest(net, self.nets - {net})}")


def any_cell_relays(ports: Collection[str]) -> list[int]:
    """The channels that may join a cell to a stage, on any installed board that these ports could power."""
    channels: list[int] = []
    for part in all_parts(lambda _: None):
        # Another part's broken file must not keep a bench from being made safe.
        with suppress(InputError):
            if (part.folder / "cycling.py").is_file() and set((board := load_board(part)).power_ports) <= set(
                ports
            ):
                channels += board.cell_channels
    return channels
