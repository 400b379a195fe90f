"""How a run reaches its bench (in this process, served, real or replayed), and how it leaves it."""

from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from ..bench.bench import Bench
from ..bench.by_hand import HandWiredBench, is_wired_by_hand
from ..errors import BenchError, InputError
from ..results.record import release
from ..station.deadlines import attempt
from ..station.rack import NothingAnswers, Rack
from ..station.signals import Interruptions
from .request import Request

if TYPE_CHECKING:
    from ..simulation.lab.assembly import Simulation
    from ..station.recording import Recorder
    from ..station.served import ServedClock

# Seconds of wall time for the orderly way down. The rack's own steps follow, whether or not it ends.
_SHUT_DOWN_DEADLINE = 15.0


class Connection:
    """`ask` shows wiring steps to the operator, and returns once they are done."""

    def __init__(self, request: Request, ask: Callable[[Sequence[str]], None]) -> None:
        self._request, self._ask = request, ask
        self.simulation: Simulation | None = None
        self.interruptions = Interruptions()
        # What the user should know before the first test.
        self.notices: list[str] = []
        # How often the wiring had to be changed by hand.
        self.rewirings = 0
        # What a served bench says of its model.
        self.served: dict[str, Any] = {}
        # Set when going on would only repeat an error.
        self._trouble: str | None = None
        self._control: ServedClock | None = None
        self._recorder: Recorder | None = None
        self._held = ExitStack()
        # How the last `make_safe` went, until something is next sent.
        self._unconfirmed: list[Exception] | None = None

    def open(self, simulation: "Simulation | None", simulate: Callable[[], "Simulation"]) -> Bench:
        """`simulate` is for a station that falls back."""
        self._held.enter_context(self.interruptions)
        self.simulation = simulation
        if simulation:
            return self._open(simulation.rack)
        if self._request.replay:
            from ..station.replay import ReplayedRack

            self.notices.append(f"replaying {self._request.replay.path}: no part is being measured")
            try:
                return self._open(ReplayedRack(self._request.replay))
            except BenchError as error:
                raise BenchError(self._divergence or str(error)) from None
        try:
            return self._open_station()
        except NothingAnswers:
            if not self._request.station.fallback:
                raise
        self.notices.append(
            f"no instrument of {self._request.station.name} answers, so its fallback simulates"
        )
        if self._request.record:
            self._request.record.unlink()
        self.simulation = simulate()
        return self._open(self.simulation.rack)

    @property
    def may_stress(self) -> bool:
        """Whether the ratings may be exceeded: the user allows it, or no instrument at all is real."""
        if self._request.replay:
            return bool(self._request.replay.about.get("stress") or self._nothing_real)
        return self._request.stress or self._nothing_real

    @property
    def trouble(self) -> str | None:
        """Why the run cannot go on, if it cannot."""
        lost = self._recorder and self._recorder.problem
        return self._trouble or (str(lost) if lost else self._divergence)

    def give_up(self, reason: str) -> None:
        self._trouble = reason

    def begin_episode(self, name: str) -> None:
        if self.simulation:
            self.simulation.chance.begin(name)
        elif self._control:
            self._control.request("begin", name)

    def overstress(self) -> str | None:
        """What the model has suffered since the last call."""
        if self.simulation:
            return self.simulation.overstress.take()
        seen = self._control.request("overstress") if self._control and self.served else None
        return str(seen) if seen else None

    def make_safe(self) -> list[Exception]:
        """The orderly way down, and then the one that trusts nothing. No signal interrupts either."""
        if self.interruptions.is_ending and self._unconfirmed is not None:
            return self._unconfirmed
        with self.interruptions.deferred():
            # A stumble here is no danger, since what follows confirms every instrument or says why not.
            attempt({"shutting down": self._bench.shut_down}, _SHUT_DOWN_DEADLINE, together=False)
            errors = self._bench.make_safe()
            self._unconfirmed = [] if self._divergence else errors
        return self._unconfirmed

    def close(self) -> None:
        self._held.close()

    @property
    def _divergence(self) -> str | None:
        found: str | None = getattr(self._bench.rack, "divergence", None)
        if found is None or self._request.replay is None:
            return None
        # A later release may send other commands. The first did not put its number in a recording.
        about = self._request.replay.about
        release = about.get("release", "0.1.0")
        return f"to replay it, run release {release} with: {about.get('arguments')}; {found}"

    def _hear(self, instrument: str, event: str, text: str) -> None:
        self._unconfirmed = None

    @property
    def _nothing_real(self) -> bool:
        identities = self._bench.rack.identities.values()
        return self.simulation is not None or (
            bool(identities) and all(each.simulated for each in identities)
        )

    def _open_station(self) -> Bench:
        from ..station.custody import Custody
        from ..station.served import ServedRack

        station = self._request.station
        with ExitStack() as held:
            board = self._request.board
            custody = held.enter_context(closing(Custody(station, board.power_ports, board.cell_channels)))
            bench = self._open(rack := custody.rack)
            custody.wait_until_ready()
            if isinstance(rack, ServedRack) and rack.control.attached:
                self._meet_server(rack.control)
            self._held.enter_context(held.pop_all())
        self.notices += [*custody.notices, *station.calibration_warnings()]
        return bench

    def _open(self, rack: Rack) -> Bench:
        request = self._request
        self._held.callback(rack.close)
        rack.listeners.append(self._hear)
        if request.record:
            from ..station.recording import Recorder

            about = {"part": request.part.name, "stress": request.stress, "arguments": request.arguments}
            about["qualification"] = request.qualification.model_dump(mode="json", exclude_unset=True)
            self._recorder = Recorder(rack, request.record, about | {"release": release()})
        by_hand = is_wired_by_hand(request.board, request.station)
        self._bench = (partial(HandWiredBench, operator=self._wire) if by_hand else Bench)(
            rack, request.board
        )
        with self.interruptions.deferred():
            rack.open(self._bench.power.ports)
        return self._bench

    def _meet_server(self, control: "ServedClock") -> None:
        self._control, self.served = control, control.request("about")
        wanted = (self._request.part.name, self._request.board.name)
        if self.served and (served := (self.served["part"], self.served["board"])) != wanted:
            raise InputError(
                f"{self._request.station.path} serves {' on the '.join(served)}, "
                f"not {' on the '.join(wanted)}; run `formation serve {wanted[0]}`"
            )
        # The bench of an earlier release has no cells, and refuses.
        with suppress(BenchError):
            control.request("clear cells")
        # Whatever an earlier client did is not this run's fault.
        self.overstress()

    def _wire(self, steps: Sequence[str], channels: Collection[int]) -> None:
        self.rewirings += 1
        if self.simulation:
            self.simulation.world.set_relays(channels)
        elif not self._request.replay:
            try:
                self._ask(steps)
            except BenchError as error:
                self.give_up(str(error))
                raise
            if self._control:
                self._control.request("wire", sorted(channels))
