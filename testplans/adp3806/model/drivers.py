"""The two gate drivers: a resistance near each rail, and a limited current on the way between them."""

import math

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.form import Form, across
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import Threshold

from .loops import SENSE
from .states import BOOSTED, RUNNING, SYNCHRONOUS, only_while
from .values import Values

REFRESH_SECONDS = 200e-9

# Each driver's supply and return.
_RAILS = {"DRVH": ("BST", "SW"), "DRVL": ("BSTREG", "PGND")}
# Enough to put a driver at either rail, whatever the duty cycle.
_PUSH_VOLTS = 1e3
_SETTLED_VOLTS, _LEAST_VOLTS = 1e-5, 1e-6


class Drivers:
    def __init__(self, circuit: Circuit, values: Values, duty: Form) -> None:
        self._swing = values["bstreg.voltage"]
        coulombs = self._swing * values.condition("drive.edge_time", "load")
        self._duties = {"DRVH": duty, "DRVL": 1 - duty}
        self._trims = {pin: circuit.input(f"{pin}.trim") for pin in _RAILS}
        self._refresh_share = REFRESH_SECONDS * values["oscillator.frequency"]
        for pin, (high, low) in _RAILS.items():
            own = values.where(pin=pin)
            ohms, most = (
                own.positive("drive.resistance"),
                only_while(RUNNING, _peak_amps(own, coulombs, self._swing)),
            )
            least, lost = circuit.input(f"{pin}.least"), circuit.input(f"{pin}.lost")
            wanted = self._duties[pin] * self._swing + self._trims[pin]
            wanted = circuit.function(f"{pin}.driver", wanted, stuck=_PUSH_VOLTS, dead=-_PUSH_VOLTS)
            room = circuit.excess(f"{pin}.room", across(high, low) - least - lost) + _LEAST_VOLTS
            level = circuit.clipped(f"{pin}.level", wanted, least, least + room)
            amps = (level + low - pin) / ohms
            circuit.clipped_current(low, pin, amps, -most, most)
            # What it sources comes from its supply. The microampere keeps an idle driver off this corner.
            circuit.clipped_current(high, low, amps - 1e-6, 0, most)
            circuit.resistor(pin, low, 100e3, ~RUNNING)
        circuit.resistor("BST", "SW", 1e6, ~RUNNING)
        sense, boost = values["cs.drvl_threshold"], values["drive.refresh_threshold"]
        self.thresholds = [
            Threshold(SYNCHRONOUS.flag, SENSE, sense + 2e-3, sense),
            Threshold(BOOSTED.flag, across("BST", "SW"), boost, boost),
        ]

    def drive(self, state: State, pin: str, high: bool) -> None:
        for name, volts in (("trim", _PUSH_VOLTS if high else -_PUSH_VOLTS), ("least", 0.0), ("lost", 0.0)):
            state.set(f"{pin}.{name}", volts)

    def means(self, state: State) -> dict[str, float]:
        """The inputs that give each driver its mean: its duty cycle times its supply, less any refresh."""
        share = 0.0 if state.is_set(BOOSTED.flag) else self._refresh_share
        supplies = {pin: max(state.read(across(*rails)), 0.0) for pin, rails in _RAILS.items()}
        inputs = {
            "DRVH.lost": round(share * supplies["DRVH"], 3),
            "DRVL.least": round(share * supplies["DRVL"], 3),
        }
        for pin, supply in supplies.items():
            trim = (supply - self._swing) * min(max(state.read(self._duties[pin]), 0.0), 1.0)
            if pin == "DRVL" and not state.is_set(SYNCHRONOUS.flag):
                trim = -_PUSH_VOLTS
            if abs(trim - state.read(self._trims[pin])) > _SETTLED_VOLTS:
                inputs[f"{pin}.trim"] = trim
        return inputs


def _peak_amps(values: Values, coulombs: float, swing: float) -> float:
    """The current limit that, with the on resistance, moves the stated load from 10% to 90% in time."""
    ohms, seconds = values.specimen["drive.resistance"], values["drive.edge_time"]

    def edge_time(amps: float) -> float:
        # The share of the swing that is left when the resistance takes over.
        knee = max(amps * ohms / swing, 0.1)
        return coulombs * ((0.9 - knee) / amps + ohms / swing * math.log(knee / 0.1))

    weak, strong = 1e-3, 0.9 * swing / ohms
    if values.specimen.is_set("drive.edge_time") and not edge_time(strong) <= seconds <= edge_time(weak):
        raise ValueError("no driver with this resistance has such an edge")
    for _ in range(30):
        middle = (weak + strong) / 2
        weak, strong = (middle, strong) if edge_time(middle) > seconds else (weak, middle)
    return strong
