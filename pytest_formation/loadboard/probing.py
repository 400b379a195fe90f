"""How the contact check reaches each pin: alone, and with its neighbour at ground so that a bridge shows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from .board import GROUND, Board, Relay, low_side

_FIRST_SOURCE = "smu1"


@dataclass(frozen=True)
class Access:
    """The matrix column that reaches a pin, and the relays on the way."""

    pin: str
    column: str
    relays: frozenset[Relay] = frozenset()


@dataclass(frozen=True)
class Probe:
    to: Access
    # The pins that must be at 0 V meanwhile, and the way to those that do not rest there.
    beside: tuple[str, ...] = ()
    grounded: tuple[Access, ...] = ()

    @property
    def relays(self) -> frozenset[Relay]:
        return self.to.relays.union(*(each.relays for each in self.grounded))


class Probing:
    def __init__(self, board: Board) -> None:
        self._board, self._package = board, board.package
        self._at_zero = {GROUND, *self._package.supplies}
        left_out = {*self._at_zero, *board.file.contact.skip}
        nets = [net for net in (*self._package.bonded, *board.leads_apart) if net not in left_out]
        self._ways = {net: way for net in nets if (way := self._way_to(net))}
        # A short on a pin that rests on a helper supply would look like one on the board.
        leads = [lead for port in board.file.bias for lead in (port, low_side(port))]
        helpers = {board.file.wired.get(lead) for lead in leads} - {GROUND}
        self.lifted = frozenset(relay for relay in board.parking.values() if relay.opens[0][1] in helpers)
        self.probes = [self._probe(pin) for pin in self._ways]
        parked = board.groups([each.channel for each in board.parking.values()])
        self.farads = {pin: self._farads(pin, parked.get(pin, {pin})) for pin in self._ways}
        self._rounds: dict[int, list[list[Probe]]] = {}

    def rounds(self, sources: int) -> list[list[Probe]]:
        """Those in one round can be made at the same time."""
        if sources not in self._rounds:
            rounds = self._rounds.setdefault(sources, [])
            for probe in self.probes:
                fitting = (each for each in rounds if len(each) < sources and self._is_sound([*each, probe]))
                if (found := next(fitting, None)) is None:
                    rounds.append(found := [])
                found.append(probe)
        return self._rounds[sources]

    def without_each_neighbour(self, probe: Probe) -> Iterator[tuple[str, Probe]]:
        """The same probe with one neighbour left to float, which tells a bridge from a short."""
        node = self._package.node(probe.to.pin)
        for pair in self._package.neighbours:
            others = [pin for pin in pair if pin not in node]
            if len(others) == 1 and others[0] not in self._at_zero:
                other = self._package.node(others[0])
                to = replace(probe.to, relays=probe.to.relays | self._freeing(other))
                yield others[0], Probe(to, (), tuple(way for way in probe.grounded if way.pin not in other))

    def _farads(self, pin: str, joined: set[str]) -> float:
        """On the pin, or behind one resistor."""
        file = self._board.file
        nets = joined.union(*(each.nets for each in file.resistors.values() if pin in each.nets)) - {GROUND}
        return sum(each.farads for each in file.capacitors.values() if not nets.isdisjoint(each.nets))

    def _way_to(self, pin: str) -> Access | None:
        board = self._board
        if board.can_link(_FIRST_SOURCE, pin):
            return Access(pin, pin)
        for relay in map(board.relay, board.file.contact.through):
            for pair in relay.joins:
                if pin in pair and board.can_link(_FIRST_SOURCE, column := pair[pair[0] == pin]):
                    return Access(pin, column, frozenset([relay]))
        return None

    def _freeing(self, node: frozenset[str]) -> frozenset[Relay]:
        """Whatever rests on a pin, or on a resistor of that pin's, would stand in for it if it were open."""
        resistors = (each.nets for each in self._board.file.resistors.values())
        nets = node.union(*(ends for ends in resistors if not node.isdisjoint(ends))) - self._at_zero
        return frozenset(each for each in self._board.parking.values() if not nets.isdisjoint(each.opens[0]))

    def _probe(self, pin: str) -> Probe:
        node, way = self._package.node(pin), self._ways[pin]
        probe = Probe(replace(way, relays=way.relays | self._freeing(node)))
        # One probe of each two neighbours is enough.
        following = [
            after for before, after in self._package.neighbours if before == pin and after not in node
        ]
        choices = [[None, *self._ways_to_ground(other)] for other in following]
        ways = (tuple(filter(None, each)) for each in product(*choices))
        tries = (Probe(probe.to, tuple(following), grounded) for grounded in ways)
        return next((each for each in tries if self._is_sound([each])), probe)

    def _ways_to_ground(self, pin: str) -> list[Access]:
        ways = (self._ways[each] for each in sorted(self._package.node(pin)) if each in self._ways)
        return [way for way in ways if self._board.can_link(GROUND, way.column)]

    def _is_sound(self, probes: Sequence[Probe]) -> bool:
        """Whether each source reaches its own pin and no other, and each neighbour is at 0 V."""
        board, node_of = self._board, self._package.node
        grounded = {way.column for probe in probes for way in probe.grounded}
        links = [board.link(GROUND, column) for column in grounded]
        relays = {relay for probe in probes for relay in probe.relays}.union(filter(None, links))
        joined = {net for relay in relays for pair in relay.joins for net in pair}
        relays |= {board.parking[net] for net in joined & board.parking.keys()}
        groups = board.groups([relay.channel for relay in relays])

        def reached(pin: str) -> set[str]:
            return set().union(*(groups.get(net, {net}) for net in node_of(pin)))

        taken = {*self._at_zero, *self._package.bonded, *self._package.leads}
        for probe in probes:
            own = reached(probe.to.pin)
            others = {each.to.column for each in probes if each is not probe}
            if own & (taken - node_of(probe.to.pin) | others):
                return False
            if any(reached(pin).isdisjoint(self._at_zero) for pin in probe.beside):
                return False
        return groups.get(GROUND, set()).isdisjoint(rail.pin for rail in board.part.rails)
