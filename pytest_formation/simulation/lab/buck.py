"""A load board's buck stage: two MOSFETs, their diodes and an inductor.

In a transient the MOSFETs follow their gates. At DC the stage is its own mean in continuous conduction, with
the duty cycle read from the mean gate drive, so a controller's loop closes through it. It then only sources.
"""

from collections.abc import Callable

from ...circuit.behaviour import Behaviour, State
from ...circuit.form import GROUND, Form, across, form
from ...circuit.netlist import Circuit, When
from ...loadboard.file import BuckStage

_THRESHOLD_VOLTS, _SIEMENS = 2.0, 10.0
_DIODE_DROP, _DIODE_OHMS, _BOOST_OHMS = 0.4, 0.05, 5.0
_SWITCH_FARADS = 300e-12
# The mean is a product of two unknowns. The equations hold these usual factors, and trims make up the rest.
_USUAL_GAIN, _USUAL_DUTY = 3.0, 0.6
_SETTLED = 1e-4
# Keeps the two bounds of a current or a voltage apart while it is off.
_LEAST = 1e-6
# More than any gate or supply has: it holds one of the two descriptions off.
_OFF_VOLTS = 100.0


def add_buck(
    circuit: Circuit, name: str, stage: BuckStage, henries: float, net: Callable[[str], str]
) -> None:
    supply, switch, output = net(stage.supply), net(stage.switch), net(stage.output)
    boost, feed = net(stage.boost), net(stage.boost_supply)
    switching = When(f"{name}.switching")
    inner = [f"{name}.{each}" for each in ("coil", "lift", "idle", "mean", "room", "high", "low")]
    coil, lift, idle, mean, room, high, low = inner
    circuit.optional.update(inner)

    circuit.current(GROUND, coil, across(switch, output) - form(coil) * stage.coil_ohms)
    circuit.capacitor(coil, GROUND, henries)
    circuit.current(switch, output, coil)
    circuit.capacitor(switch, GROUND, _SWITCH_FARADS)

    held_off = circuit.selected(idle, switching, 0.0, _OFF_VOLTS)
    drive = across(net(stage.high_gate), switch)
    for channel, drain, source, gate in (
        (high, supply, switch, drive),
        (low, switch, GROUND, net(stage.low_gate)),
    ):
        most = circuit.excess(channel, form(gate) - _THRESHOLD_VOLTS - held_off) * _SIEMENS + _LEAST
        circuit.clipped_current(drain, source, across(drain, source) / stage.ohms, -most, most)
        circuit.diode(source, drain, _DIODE_DROP, _DIODE_OHMS)

    # The boost capacitor fills while the switch node is low, wherever that node's mean is.
    lifted = circuit.selected(lift, switching, 0.0, switch)
    circuit.clipped_current(feed, boost, (across(feed, boost) + lifted - _DIODE_DROP) / _BOOST_OHMS, low=0)

    available = circuit.excess(room, supply) + _LEAST
    volts = circuit.clipped(mean, drive * _USUAL_GAIN + circuit.input(f"{name}.volts"), 0, available)
    circuit.clipped_current(GROUND, switch, (volts - switch + held_off - _OFF_VOLTS) / stage.ohms, low=0)
    drawn = form(coil) * _USUAL_DUTY + circuit.input(f"{name}.amps") + held_off - _OFF_VOLTS
    circuit.clipped_current(supply, GROUND, drawn, 0, available / stage.ohms)
    circuit.behaviours.append(_Mean(name, drive, across(boost, switch), form(supply), form(coil)))


class _Mean(Behaviour):
    def __init__(self, name: str, drive: Form, boost: Form, supply: Form, coil: Form) -> None:
        self._name, self._supply, self._others = name, supply, (drive, boost, coil)
        self._trims = {"volts": 0.0, "amps": 0.0}

    def settle(self, state: State) -> None:
        supply, drive, boost, amps = map(state.read, (self._supply, *self._others))
        duty = min(max(drive / boost, 0.0), 1.0) if boost > _THRESHOLD_VOLTS else 0.0
        trims = {"volts": duty * supply - _USUAL_GAIN * drive, "amps": (duty - _USUAL_DUTY) * amps}
        for what, trim in trims.items():
            if abs(trim - self._trims[what]) > _SETTLED:
                self._trims[what] = trim
                state.set(f"{self._name}.{what}", trim)
        state.switch(f"{self._name}.switching", False)

    def begin(self, state: State) -> None:
        # A stage with no supply is most often not in the circuit at all.
        state.switch(f"{self._name}.switching", state.read(self._supply) > _THRESHOLD_VOLTS)
