"""A station's twins around a load board and one specimen of a part."""

from collections.abc import Collection, Iterable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING

from ...bench.by_hand import is_wired_by_hand
from ...circuit.engine import Engine
from ...circuit.netlist import Circuit
from ...datasheet.entry import Entry
from ...datasheet.level import Level
from ...datasheet.part import ModelChoice
from ...errors import SimulationError
from ...loadboard.board import GROUND, Board, low_side
from ...loadboard.file import at_socket
from ...station.inventory import Station
from ..chance import Chance
from ..failure import explain
from ..models.anatomy import Anatomy
from ..models.model_file import load_model, model_path
from ..models.specimen import End, Key, Specimen
from .board_circuit import add_board
from .defects import GrossFaults
from .figures import ORDINARY, Lab
from .latching import Latching
from .overstress import Overstress
from .parasitics import add_parasitics
from .rack import simulated_rack
from .regime import Regime
from .world import World

if TYPE_CHECKING:
    from ..models.spice_part import SpicePart

# One crosspoint of a 34932A: under 1.5 Ω and 3 µV.
_PATH_OHMS = 0.8
_PATH_VOLTS = 3e-6
_SHORT_OHMS = 0.5
# Half of the relays on a board take only this share of the slowest one's time.
_QUICK_SHARE = 0.6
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
        lab: Lab = ORDINARY,
        model: ModelChoice | None = None,
    ) -> None:
        """`model` takes the place of the part's `model.py`."""
        self.board, self.part, self.lab = board, board.part, lab
        self._by_hand = is_wired_by_hand(board, station)
        self._spice = model and _spice_part(board, model)
        self._model: ModuleType | SpicePart = self._spice or load_model(board)
        self.anatomy = Anatomy(board, self._model if isinstance(self._model, ModuleType) else None)
        self.chance = Chance(seed)
        self._board_chance = self.chance.of("board")
        rows = {row for matrix in board.file.matrix for row in matrix.rows}
        own_returns = [lead.removesuffix(".lo") for lead in board.file.wired if lead.endswith(".lo")]
        path_ohms = dict.fromkeys(own_returns, lab.ground_ohms) | dict.fromkeys(rows, _PATH_OHMS)
        self.world = World(
            self._build,
            self.chance,
            self._joins,
            path_ohms,
            lab=lab,
            mains_hertz=station.mains_hertz,
            delay=self._delay,
            engine=self._engine,
        )
        self.insert(seed, settings, faults)
        self.rack = simulated_rack(station, self.world, self.chance)
        self.overstress = Overstress(self.world, board, lambda: self.faults.of_the_part)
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
        faults, regime = faults or GrossFaults(), Regime(self.board, specimen, self.anatomy.conditions)
        if specimen.forced:
            self.anatomy.check_settings(specimen, regime.every_choice)
        self.anatomy.check_functions(faults.functions)
        self.specimen, self.faults, self._regime = specimen, faults, regime
        self.world.regime = frozenset()
        self.world.regime_of = lambda solver: regime.of_pins(solver, self.world.closed)
        self.world.rebuild()

    @property
    def present_specimen(self) -> Specimen:
        """With those of its defects that belong to the present state and temperature."""
        return self.specimen.under(self.world.regime | self._regime.of_temperature(self.world.celsius))

    @property
    def sim_set(self) -> dict[str, str]:
        """The true values that were forced on the specimen, as a run records them."""
        return {".".join(filter(None, key)): str(level) for key, level in self.specimen.forced.items()}

    @property
    def sim_model(self) -> str:
        """The SPICE model as a run records it; empty for the part's own."""
        return str(self._spice or "")

    def true_value(self, case: Entry, end: End = None) -> float:
        """What the specimen is built to show for a case, in the entry's unit."""
        specimen = self.specimen.under({**case.conditions, "temperature": case.temperature}.items())
        own = getattr(self._model, "true_value", lambda *_: None)(specimen, case, end)
        return specimen.truth(case.spec, end).at(self.part.levels(case)) if own is None else float(own)

    def _build(self, circuit: Circuit, celsius: float) -> None:
        board, lab, chance = self.board, self.lab, self._board_chance
        add_board(circuit, board, chance, self._net, lab.helper_errors)
        columns = () if self._by_hand else board.columns
        add_parasitics(circuit, board, lab, chance, self.world.disturbances, self._net, columns)
        if not self.faults.empty:
            circuit.faulty = self.faults.functions
            try:
                self._model.build(circuit, self.present_specimen, celsius)
            except Exception as error:
                cause = explain(error, model_path(self.part))
                raise SimulationError(f"the model cannot be built at {celsius:.0f} °C: {cause}") from error
            for behaviour in circuit.behaviours:
                for flag in self.faults.functions.keys() & behaviour.comparators():
                    behaviour.jam(flag, self.faults.functions[flag])
            for lead in board.leads_apart:
                circuit.join(lead, board.package.leads[lead])
        for pin in self.part.pins:
            # Every pin has some capacitance, which is also what lets the solver creep to a solution.
            circuit.capacitor(pin, GROUND, getattr(self._model, "PIN_FARADS", 2e-12))
        for rail in self.part.rails:
            circuit.resistor(rail.pin, GROUND, _INSULATION_OHMS)
        for pair in sorted([*self.faults.bridges, *((pin, GROUND) for pin in self.faults.shorted_pins)]):
            circuit.resistor(*pair, _SHORT_OHMS)

    def _engine(self, circuit: Circuit, celsius: float) -> Engine:
        return (
            self._spice.engine(circuit, celsius) if self._spice and not self.faults.empty else Engine(circuit)
        )

    def _net(self, net: str) -> str:
        """The circuit's name for one of the board's nets. In the circuit a pin's name is the pin itself."""
        if at_socket(net) in self.board.nets:
            return f"board.{net}"
        pin = net.removesuffix(at_socket(""))
        return self.faults.board_net(pin if pin in self.part.pins else net)

    def _delay(self, channel: int) -> float:
        relay = self.board.by_channel.get(channel)
        if relay is None or relay.kind == "crosspoint" or self._by_hand:
            return 0.0
        is_quick = self._board_chance.fixed(f"travel/{channel}") < 0
        return self.lab.relay_seconds * (_QUICK_SHARE if is_quick else 1.0)

    def _joins(self, closed: Collection[int]) -> Iterable[tuple[str, str]]:
        closed = self.faults.really_closed(closed)
        self._set_thermal_offsets(closed)
        return [(self._net(a), self._net(b)) for a, b in self.board.joins(closed)]

    def _set_thermal_offsets(self, closed: Collection[int]) -> None:
        relays = [self.board.by_channel.get(channel) for channel in sorted(closed)]
        paths = {
            relay.joins[0][0]: str(relay.channel)
            for relay in relays
            if relay is not None and relay.kind == "crosspoint"
        }
        for port, leads in self.world.leads.items():
            ends = [(paths[lead], sign) for lead, sign in ((port, 1), (low_side(port), -1)) if lead in paths]
            leads.thermal_offset = sum(_PATH_VOLTS * self._board_chance.fixed(n) * sign for n, sign in ends)
            leads.wandering_paths = [(name, _PATH_VOLTS * sign) for name, sign in ends]


def _spice_part(board: Board, model: ModelChoice) -> "SpicePart":
    from ..models.spice_part import SpicePart

    return SpicePart(board, model)
