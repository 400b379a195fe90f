"""Which relays a test wants closed, and how to get there from those that are."""

from collections.abc import Callable, Collection, Iterable

from ..drivers.roles import Switch
from .board import Board, Relay, is_port

_WATCHING = ("dmm", "scope")


def only_watches(relay: Relay) -> bool:
    """Whether it joins a meter or a scope, which can be moved while everything runs."""
    return relay.kind in ("crosspoint", "tap") and relay.joins[0][0].startswith(_WATCHING)


def _are_lone_leads(relays: Iterable[Relay], among: Iterable[Relay]) -> bool:
    """Whether each joins an instrument to its only net. A source is off, or harmless, as it moves."""
    leads = [relay.joins[0][0] for relay in among if relay.kind in ("crosspoint", "tap")]
    return all(
        relay.kind in ("crosspoint", "tap") and is_port(lead := relay.joins[0][0]) and leads.count(lead) == 1
        for relay in relays
    )


class Router:
    def __init__(self, board: Board, switch: Callable[[], Switch]) -> None:
        self._board, self._switch = board, switch
        self.closed: frozenset[Relay] = frozenset()
        # Every relay that has been closed, until the relay check has seen to it.
        self.used: set[Relay] = set()
        # Named relays, and each lead's links, as the test has asked for them.
        self.named: set[Relay] = set()
        self.leads: dict[str, list[Relay]] = {}
        self._grouped: tuple[frozenset[Relay], dict[str, set[str]]] | None = None

    def clear(self) -> None:
        self.named.clear()
        self.leads.clear()

    def wanted(self) -> frozenset[Relay]:
        """With the parking relays: a parked net is set free by any relay that joins it to something."""
        relays = self.named.union(*self.leads.values())
        parking = self._board.parking
        freed = (net for relay in relays if not only_watches(relay) for pair in relay.joins for net in pair)
        return frozenset(relays.union(parking[net] for net in freed if net in parking))

    def groups(self, relays: Iterable[Relay]) -> dict[str, set[str]]:
        """The nets that are one while `relays` are closed, meters and scopes aside."""
        driving = frozenset(relay for relay in relays if not only_watches(relay))
        if self._grouped is None or self._grouped[0] != driving:
            self._grouped = driving, self._board.groups([relay.channel for relay in driving])
        return self._grouped[1]

    def switch_to(self, wanted: frozenset[Relay]) -> None:
        """Break before make. A parking relay breaks a contact by closing, and makes it by opening."""
        to_open, to_close = self.closed - wanted, wanted - self.closed
        breaking = {relay for relay in to_open if relay.kind != "parking"}
        making = {relay for relay in to_close if relay.kind != "parking"}
        parked, freed = to_open - breaking, to_close - making
        # An idle instrument's lead shorts nothing, so a parking relay need not wait for it.
        if breaking and _are_lone_leads(breaking, self.closed):
            breaking, parked = breaking | parked, frozenset()
        if _are_lone_leads(making, wanted):
            making, freed = making | freed, frozenset()
        for close, relays in ((False, breaking), (True, freed), (False, parked), (True, making)):
            self._move(close, relays)

    def _move(self, close: bool, relays: Collection[Relay]) -> None:
        if relays:
            switch = self._switch()
            (switch.close if close else switch.open)(sorted(relay.channel for relay in relays))
            self.closed = self.closed.union(relays) if close else self.closed.difference(relays)
            self.used |= self.closed
