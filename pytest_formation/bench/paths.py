"""The errors that lie between an instrument and the part, from the station's figures and the board's."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping

from ..clock import Clock
from ..drivers.roles import Aperture
from ..loadboard.board import Board, low_side
from ..loadboard.file import at_source
from ..loadboard.routing import Router
from ..station.qualification import Qualification
from ..uncertainty import Reading, SharedErrors, expanded, nominal, within

# A thermal offset may move by as much as its own limit in this time.
_WANDER_SECONDS = 60.0
# What the part and its loads are taken to send through the ground return, beyond what cancels between rails.
_RETURN_AMPS = 0.01
# A meter's or a scope's input with up to a metre of cable.
_CABLE_FARADS = (0.0, 150e-12)
# In this many time constants, ten volts come within a few microvolts.
_TIME_CONSTANTS = 15


class Paths:
    """Every method looks at the relays as they stand, so the bench must have made them real."""

    def __init__(
        self,
        board: Board,
        router: Router,
        clock: Clock,
        errors: SharedErrors,
        crosspoint: Callable[[], float],
    ) -> None:
        self._board, self._router, self._clock, self._errors = board, router, clock, errors
        self._crosspoint_volts = crosspoint
        self._contact = board.file.contacts
        self.qualification = Qualification()
        self.hum_volts = self.qualification.hum_volts
        self.start_afresh()

    def start_afresh(self) -> None:
        """Readings from now on share no wander with earlier ones."""
        self._wander, self._since = SharedErrors(), math.nan

    def hum(self, aperture: Aperture) -> Reading:
        """What one reading keeps of it. Samples may all meet it alike, so more of them do not help."""
        return within(self.hum_volts * (self.qualification.hum_left if aperture.nplc >= 1 else 1.0))

    def offset_at(self, port: str) -> Reading:
        """The thermal offsets on the way to a port. They cancel between readings that share them."""
        links = [relay for lead in (port, low_side(port)) for relay in self._router.leads.get(lead, [])]
        crosspoints = sum(relay.kind == "crosspoint" for relay in links)
        contacts = self._closed_at([relay.joins[0][1] for relay in links])
        limit = math.hypot(
            self._crosspoint_volts() * math.sqrt(crosspoints) if crosspoints else 0.0,
            self._contact.volts * math.sqrt(len(contacts) + len(links) - crosspoints),
        )
        return self._wandering((*links, contacts), limit)

    def offset_between(self, *nets: str) -> Reading:
        """Of the closed contacts that lead to these nets."""
        contacts = self._closed_at(nets)
        return self._wandering(contacts, self._contact.volts * math.sqrt(len(contacts)))

    def shared_drop(self, port: str, loads: Mapping[str, float]) -> Reading:
        """Across a column's isolating contact, which these ports' currents share with this one's lead."""

        def nets(*leads: str) -> set[str]:
            return {link.joins[0][1] for lead in leads for link in self._router.leads.get(lead, [])}

        isolated = nets(port, low_side(port)) & self._board.isolation.keys()
        drops = ((net, amps) for load, amps in loads.items() if amps for net in isolated & nets(load))
        return sum(
            (self._errors.within((net, "ohms"), self._contact.ohms * amps) for net, amps in drops), 0.0
        )

    def ohms_spread(self, net: str) -> Reading:
        """How far the resistances of the closed contacts at a net may be from cancelling."""
        contacts = self._closed_at([net])
        return self._errors.within((contacts, "ohms"), self._contact.ohms * math.sqrt(len(contacts)))

    def series_ohms(self, name: str, contacts: int) -> Reading:
        """Of so many closed contacts, on a path that readings know by this name."""
        return self._between("ohms", name, 0.0, contacts * self._contact.ohms)

    def ground_drop(self) -> Reading:
        """Between the board's ground and a source's low terminal."""
        return self._errors.within("ground", self.qualification.ground_ohms * _RETURN_AMPS)

    def rail_drop(self, pin: str) -> Reading:
        """On the way from a rail's source to its pin and back."""
        is_switched = (at_source(pin), pin) in self._board.contacts
        return self.ground_drop() + self._errors.within(pin, self._contact.ohms * _RETURN_AMPS * is_switched)

    def leakage(self, net: str, volts: float, span: float) -> Reading:
        """Amperes from a net at `volts`: into its columns, and through contacts that see `span` volts."""
        island, contacts = self._router.island(net), self._open_at(net)
        each_column = abs(volts) / self.qualification.column_ohms
        columns = sum(
            (self._errors.within((name, volts), each_column) for name in self._columns(island)), 0.0
        )
        limit = math.sqrt(len(contacts)) * span / self._contact.open_ohms
        return columns + self._errors.within((island, volts), limit)

    def conductance(self, net: str) -> Reading:
        """The siemens with which the board loads a net."""
        most = len(self._columns(self._router.island(net))) / self.qualification.column_ohms
        return self._between(
            "conductance", net, 0.0, most + len(self._open_at(net)) / self._contact.open_ohms
        )

    def farads(self, net: str, other: str | None = None) -> Reading:
        """The stray capacitance of a net, or only that to another."""
        island, contacts, known = self._router.island(net), self._open_at(net), self.qualification
        if other is not None:
            far = self._router.island(other)
            count = sum(a in far or b in far for a, b in contacts)
            return self._between(
                "farads", (net, other), *(count * each for each in self._contact.open_farads)
            )
        counts = len(contacts), len(self._columns(island)), self._router.cables_on(island)
        each = self._contact.open_farads, (known.least_column_farads, known.most_column_farads), _CABLE_FARADS
        least, most = (sum(n * span[end] for n, span in zip(counts, each, strict=True)) for end in (0, 1))
        return self._between("farads", net, least, most)

    def settling_time(self, net: str, ohms: float, farads: float = 0.0) -> float:
        """For a net behind this resistance, with these farads besides its strays."""
        stray = self.farads(net)
        return _TIME_CONSTANTS * ohms * (farads + nominal(stray) + expanded(stray))

    def _between(self, what: str, where: Hashable, least: float, most: float) -> Reading:
        return (least + most) / 2 + self._errors.within((what, where), (most - least) / 2)

    def _columns(self, island: Collection[str]) -> list[str]:
        return [net for net in self._board.columns if net in island] if self._router.has_matrix else []

    def _closed_at(self, nets: Collection[str]) -> frozenset[tuple[str, str]]:
        return frozenset().union(*(self._router.contacts_in(net) for net in nets))

    def _open_at(self, net: str) -> list[tuple[str, str]]:
        island, closed = self._router.island(net), self._router.contacts_in(net)
        return [
            (a, b) for a, b in self._board.contacts if (a in island) != (b in island) and (a, b) not in closed
        ]

    def _wandering(self, name: Hashable, limit: float) -> Reading:
        if not limit:
            return 0.0
        now = self._clock.now()
        self._since = now if math.isnan(self._since) else self._since
        moved = min((now - self._since) / _WANDER_SECONDS, 2.0)
        at_first = self._errors.within(name, limit) + self._wander.within((name, "level"), limit)
        return at_first + self._wander.within((name, "rate"), limit * moved) if moved else at_first
