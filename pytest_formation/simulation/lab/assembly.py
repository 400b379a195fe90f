"""A station's twins around a load board and one specimen of a part."""

from collections.abc import Collection, Iterable, Mapping

from ...circuit.netlist import Circuit
from ...datasheet.entry import Entry
from ...datasheet.level import Level
from ...errors import InputError, SimulationError
from ...loadboard.board import GROUND, Board, low_side
from ...station.inventory import Station
from ..chance import Chance
from ..failure import explain
from ..models.model_file import load_model, model_path, try_model
from ..models.specimen import End, Key, Specimen
from .board_circuit import add_board
from .defects import GrossFaults
from .latching import Latching
from .overstress import Overstress
from .rack import simulated_rack
from .world import World

# One crosspoint of a 34932A: under 1.5 Ω and 3 µV.
_PATH_OHMS = 0.8
_PATH_VOLTS = 3e-6
_SHORT_OHMS = 0.5
# What empties a rail that has been let go.
_INSULATION_OHMS = 10e9


class Simulation:
    def __init__(
        self,
        board: Board,
        station: Station,
        seed: int,
        settings: Mapping[Key, Level] | None = None,
        faults: GrossFaults | None = None,
    ) -> None:
        self.board, self.part = board, board.part
        self._model = load_model(board)
        self.chance = Chance(seed)
        self._board_chance = self.chance.of("board")
        rows = {row for matrix in board.file.matrix for row in matrix.rows}
        self.world = World(self._build, self.chance, self._joins, dict.fromkeys(rows, _PATH_OHMS))
        self.insert(seed, settings, faults)
        self.rack = simulated_rack(station, self.world, self.chance)
        self.overstress = Overstress(self.world, board)
        if pins := getattr(self._model, "LATCHING_PINS", ()):
            Latching(self.world, board, pins)
        # A part with firmware has serial links of its own, and follows whichever specimen is inserted.
        if hasattr(self._model, "serial_devices"):
            self.rack.serial_devices = self._model.serial_devices(self)

    def insert(
        self, seed: int, settings: Mapping[Key, Level] | None = None, faults: GrossFaults | None = None
    ) -> None:
        """Put another specimen into the socket. The bench and its errors stay as they are."""
        specimen = Specimen(self.part, seed, settings or {}, getattr(self._model, "CENTRES", {}))
        if specimen.settings:
            self._check_settings(specimen)
        self.specimen, self.faults = specimen, faults or GrossFaults()
        self.world.rebuild()

    @property
    def sim_set(self) -> dict[str, str]:
        """The true values that were forced on the specimen, as a run records them."""
        return {".".join(filter(None, key)): str(level) for key, level in self.specimen.settings.items()}

    def true_value(self, case: Entry, end: End = None) -> float:
        """What the specimen is built to show for a case, in the entry's unit."""
        own = getattr(self._model, "true_value", lambda *_: None)(self.specimen, case, end)
        return self.specimen.truth(case.spec, end).at(self.part.levels(case)) if own is None else float(own)

    def _check_settings(self, specimen: Specimen) -> None:
        try:
            try_model(self._model, self.board, specimen)
        except Exception as error:
            specs = ", ".join(spec for spec, _ in specimen.settings)
            cause = explain(error, model_path(self.part))
            raise InputError(
                f"no {self.part.name} can be built with that value of {specs}: {cause}"
            ) from error
        for spec, _ in specimen.settings.keys() - specimen.used:
            raise InputError(f"{spec} cannot be set: the {self.part.name} model does not depend on it")

    def _build(self, circuit: Circuit, celsius: float) -> None:
        add_board(circuit, self.board, self._board_chance, self.faults.board_net)
        if not self.faults.empty:
            try:
                self._model.build(circuit, self.specimen, celsius)
            except Exception as error:
                cause = explain(error, model_path(self.part))
                raise SimulationError(f"the model cannot be built at {celsius:.0f} °C: {cause}") from error
        for pin in self.part.pins:
            # Every pin has some capacitance, which is also what lets the solver creep to a solution.
            circuit.capacitor(pin, GROUND, getattr(self._model, "PIN_FARADS", 2e-12))
        for rail in self.part.rails:
            circuit.resistor(rail.pin, GROUND, _INSULATION_OHMS)
        for pin in self.faults.shorted_pins:
            circuit.resistor(pin, GROUND, _SHORT_OHMS)

    def _joins(self, closed: Collection[int]) -> Iterable[tuple[str, str]]:
        closed = self.faults.really_closed(closed)
        self._set_thermal_offsets(closed)
        net = self.faults.board_net
        return [(net(a), net(b)) for a, b in self.board.joins(closed)]

    def _set_thermal_offsets(self, closed: Collection[int]) -> None:
        relays = [self.board.by_channel.get(channel) for channel in sorted(closed)]
        offsets = {
            relay.joins[0][0]: _PATH_VOLTS * self._board_chance.fixed(str(relay.channel))
            for relay in relays
            if relay is not None and relay.kind == "crosspoint"
        }
        for port, leads in self.world.leads.items():
            leads.thermal_offset = offsets.get(port, 0.0) - offsets.get(low_side(port), 0.0)
