"""Proves, with the part unpowered, that the relays which a unit's tests relied on really move.

A switch reports what it was told, not what its contacts did, and a lead that is open reads as a perfect zero.
"""

from collections.abc import Iterable

from ..uncertainty import nominal
from .bench import Bench
from .board import GROUND, Relay, low_side
from .roles import Aperture, Smu

# Too little to turn on any junction of an unpowered part.
_VOLTS, _AMPS = 0.05, 100e-6
_GLANCE = Aperture(0.02)
# In a lot, a unit that used no new relay proves again the few relays that have gone longest without.
_AGAIN = 6


class RelayCheck:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._board = bench, bench.board
        # Longest ago first.
        self._proven: dict[Relay, None] = {}
        # They are too weak for it to matter that relays move while they are on.
        self._sources: dict[str, Smu] = {}

    def credit_contact_check(self) -> None:
        """A pin would have looked open behind a stuck crosspoint, and shorted while parked on a rail."""
        router, part = self._bench.router, self._board.part
        at_zero = {GROUND, *(rail.pin for rail in part.rails)}
        shown = [r for r in router.used if r.kind == "crosspoint" or (r.opens and r.opens[0][1] in at_zero)]
        self._note_proven(sorted(shown, key=lambda relay: relay.channel))
        router.used.clear()

    def faults(self) -> list[str]:
        """Turns the part off, and names each relay that has been closed since the last call and is stuck."""
        bench = self._bench
        used, bench.router.used = bench.router.used, set()
        if bench.by_hand or not {"switch", "smu1"} <= bench.rack.ports.keys() or not used:
            return []
        new = sorted(used - self._proven.keys(), key=lambda relay: relay.channel)
        relays = new or list(self._proven)[:_AGAIN]
        bench.shut_down()
        try:
            stuck = self._coil_faults([relay for relay in relays if relay.kind != "crosspoint"])
            paths = [self._open_path(relay) for relay in relays if relay.kind == "crosspoint"]
        finally:
            while self._sources:
                self._sources.popitem()[1].off()
        stuck += [f"{' or '.join(map(_named, path))} is stuck open" for path in paths if path]
        bench.router.switch_to(frozenset())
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
        if self._energize("smu1", probe).in_compliance():
            return [f"a relay of {self._board.name} is stuck closed"]
        return [
            f"{_named(relay)} is stuck open"
            for relay in relays
            if not self._energize("smu1", [*probe, relay]).in_compliance()
        ]

    def _open_path(self, crosspoint: Relay) -> list[Relay]:
        """The crosspoints of a loop through this one that does not conduct; none if it does."""
        row, net = crosspoint.joins[0]
        port = row.removesuffix(".lo")
        feeder = port if port.startswith("smu") else "smu1"
        meter = port if port.startswith("dmm") else "dmm1"
        high, low = (GROUND, net) if row == low_side(meter) else (net, GROUND)
        links = [(feeder, net), *([(row, net)] if row == GROUND else [(meter, high), (low_side(meter), low)])]
        # The crosspoints to ground are in every loop. A row that is not an instrument's is in none.
        possible = {feeder, meter} <= self._bench.rack.ports.keys() and net != GROUND
        if not possible or row not in dict(links) or not all(self._board.can_link(*link) for link in links):
            return []
        path = self._path(links)
        source = self._energize(feeder, [*path, *filter(None, [self._board.parking.get(net)])])
        if row == GROUND:
            return [] if source.in_compliance() else path
        volts = nominal(self._bench.port(meter).voltage(_GLANCE, expected=_VOLTS)) * (
            1 if high == net else -1
        )
        # A net that takes the source's whole current proves the source's path, and can prove no meter's.
        return [] if abs(volts - _VOLTS) < _VOLTS / 5 or source.in_compliance() else path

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
