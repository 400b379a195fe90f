"""Proves, with the part unpowered, that the relays which a unit's tests relied on really move.

A switch reports what it was told, not what its contacts did, and a lead that is open reads as a perfect zero.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..drivers.roles import Smu
from ..loadboard.board import GROUND, Relay, low_side
from ..uncertainty import nominal
from .bench import Bench
from .pace import PRODUCTION, Glance

# Too little to turn on any junction of an unpowered part.
_VOLTS, _AMPS = 0.05, 100e-6
# In a lot, a unit that used no new relay proves again the few relays that have gone longest without.
_AGAIN = 6
# Seconds after which a relay that has not closed never will.
_SLOWEST_RELAY = 0.5


class RelayCheck:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._board = bench, bench.board
        # Longest ago first.
        self._proven: dict[Relay, None] = {}
        # They are too weak for it to matter that relays move while they are on.
        self._sources: dict[str, Smu] = {}
        # Those that an earlier sitting of a resumed run relied on.
        self.owed: set[Relay] = set()

    @contextmanager
    def crediting_contact_check(self) -> Iterator[None]:
        """A pin would look open behind a stuck crosspoint, and shorted while parked on a rail."""
        router, part = self._bench.router, self._board.part
        router.used.clear()
        yield
        at_zero = {GROUND, *(rail.pin for rail in part.rails)}
        # A neighbour that is not grounded looks like one that is.
        shown = [r for r in router.used if r.kind == "crosspoint" and r.joins[0][0] != GROUND]
        shown += [r for r in router.used if r.opens and r.opens[0][1] in at_zero]
        self._note_proven(sorted(shown, key=lambda relay: relay.channel))
        router.used.clear()

    def faults(self) -> list[str]:
        """Names each stuck relay of those closed since the last call. Make the bench safe afterwards."""
        bench = self._bench
        used, bench.router.used, self.owed = bench.router.used | self.owed, set(), set()
        if bench.by_hand or not {"switch", "smu1"} <= bench.rack.ports.keys() or not used:
            return []
        new = sorted(used - self._proven.keys(), key=lambda relay: relay.channel)
        relays = new or list(self._proven)[:_AGAIN]
        bench.shut_down()
        try:
            stuck = self._coil_faults([relay for relay in relays if relay.kind != "crosspoint"])
            left = [relay for relay in relays if relay.kind == "crosspoint"]
            # Meters first: their loops prove the sources' crosspoints on the way.
            left.sort(key=lambda relay: relay.joins[0])
            while left:
                stuck += self._crosspoint_faults(left)
        finally:
            while self._sources:
                self._sources.popitem()[1].off()
        bench.router.used.clear()
        if not stuck:
            self._note_proven(relays)
        return stuck

    def _note_proven(self, relays: list[Relay]) -> None:
        for relay in relays:
            self._proven[relay] = self._proven.pop(relay, None)

    def _coil_faults(self, relays: list[Relay]) -> list[str]:
        """A spare pole of every relay on the board grounds the tell-tale net."""
        telltale = self._board.file.telltale
        if not telltale:
            return []
        probe = self._path([("smu1", telltale)])
        source, clock = self._energize("smu1", probe), self._bench.clock
        if source.in_compliance():
            clock.sleep(_SLOWEST_RELAY)
            why = "is stuck closed" if source.in_compliance() else self._too_slow()
            return [f"a relay of {self._board.name} {why}"]
        began = clock.now()
        source.in_compliance()
        # A test may rely on a contact the moment that the wait ends, so the look must come no later.
        early, faults = (clock.now() - began) / 2, []
        for relay in relays:
            self._bench.router.switch_to(frozenset([*probe, relay]), early)
            if not source.in_compliance():
                clock.sleep(_SLOWEST_RELAY)
                faults.append(
                    f"{_named(relay)} {self._too_slow() if source.in_compliance() else 'is stuck open'}"
                )
        return faults

    def _too_slow(self) -> str:
        waited = self._bench.paths.qualification.relay_seconds * 1e3
        return f"takes more than the {waited:.3g} ms that it is given; run `formation station qualify`"

    def _crosspoint_faults(self, left: list[Relay]) -> list[str]:
        """Try a loop from a source to a meter through the first of `left`, and take its crosspoints off."""
        row, net = left.pop(0).joins[0]
        port = row.removesuffix(".lo")
        rows = [port, *(relay.joins[0][0] for relay in left if relay.joins[0][1] == net), "smu1"]
        feeder = next(each for each in rows if each.startswith("smu"))
        meter = port if port.startswith("dmm") else "dmm1"
        high, low = (GROUND, net) if row == low_side(meter) else (net, GROUND)
        links = [(feeder, net), *([(row, net)] if row == GROUND else [(meter, high), (low_side(meter), low)])]
        # The crosspoints to ground are in every loop. A row that is not an instrument's is in none.
        possible = {feeder, meter} <= self._bench.rack.ports.keys() and net != GROUND
        if not possible or row not in dict(links) or not all(self._board.can_link(*link) for link in links):
            return []
        path = self._path(links)
        left[:] = [relay for relay in left if relay not in path]
        source = self._energize(feeder, [*path, *self._parking_of(net)])
        conducts = False
        if row != GROUND:
            aperture = PRODUCTION[0].aperture(Glance(_VOLTS / 5), self._bench.paths.hum_volts)
            volts = nominal(self._bench.port(meter).voltage(aperture, expected=_VOLTS))
            conducts = abs((volts if high == net else -volts) - _VOLTS) < _VOLTS / 5
        # A net that takes the source's whole current proves the source's path, and can prove no meter's.
        return (
            [] if conducts or source.in_compliance() else [f"{' or '.join(map(_named, path))} is stuck open"]
        )

    def _parking_of(self, net: str) -> list[Relay]:
        """Of the net itself, and of any that is tied to it at rest."""
        parking = self._board.parking
        tied = self._board.groups([relay.channel for relay in parking.values()]).get(net, {net})
        return [parking[each] for each in tied if each in parking]

    def _path(self, links: Iterable[tuple[str, str]]) -> list[Relay]:
        return list(filter(None, (self._board.link(*link) for link in links)))

    def _energize(self, port: str, relays: Iterable[Relay]) -> Smu:
        bench = self._bench
        bench.router.switch_to(frozenset(relays))
        if port not in self._sources:
            self._sources[port] = bench.port(port)
            self._sources[port].force_voltage(_VOLTS, _AMPS)
        bench.clock.sleep(self._board.file.settling)
        return self._sources[port]


def _named(relay: Relay) -> str:
    return f"relay {relay.channel} ({relay.name})"
