"""The CC and CV loop amplifiers, and their minimum selector."""

from dataclasses import replace
from functools import partial

from ....circuit.blocks import Rails, Stage, add_bias_current
from ....circuit.form import form
from ....circuit.netlist import Circuit, When
from ..conditions import Condition, Pins
from ..specimen import Specimen
from ..table_amplifier import TableAmplifier

# The model's MODE logic sets it.
CHARGE = When("charge")
# An integrator needs a little room above its output to drive any current.
LEAST_WIND = 0.15
_NANO = 1e-9


def add_loop_amplifiers(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    """Both drive VINT, and each can sink far more than the other can source: the lower one wins."""
    table = TableAmplifier(circuit, specimen, celsius, "loop", rails)
    cc, cv = table.where(amplifier="cc"), table.where(amplifier="cv")
    pull_up = table.warmed("short_circuit.source") / 2
    cc.add("cc", "ISET", circuit.selected("cc.minus", CHARGE, "IVE1", "IVE0"), "VINT", _stage(cc, pull_up))
    cv_plus = circuit.selected("cv.plus", CHARGE, "VSET", "VVP0")
    cv.add("cv", cv_plus, circuit.selected("cv.minus", CHARGE, "VVE1", "VVE0"), "VINT", _stage(cv, pull_up))
    cc.add_inputs("ISET", "IVE0", "IVE1")
    cv.add_inputs("VVP0", "VVE0", "VVE1")
    # VSET feeds the CV amplifier in charge mode, and is there for its buffer in discharge mode.
    buffer_bias = TableAmplifier(circuit, specimen, celsius, "buffer", rails).bias()
    nanoamps = circuit.selected("vset.nanoamps", CHARGE, cv.bias() / _NANO, buffer_bias / _NANO)
    add_bias_current(circuit, "VSET", nanoamps * _NANO, rails)


def mode_condition(*specs: str) -> Condition:
    """For the entries of the blocks that the mode switches."""
    charging = {"charge": True, "discharge": False}
    return Condition("mode", specs, {mode: partial(_is_charging, each) for mode, each in charging.items()})


def _is_charging(wanted: bool, pins: Pins) -> bool:
    return pins.is_set(CHARGE.flag) == wanted


def _stage(table: TableAmplifier, pull_up: float) -> Stage:
    stage = table.stage()
    # The idle one takes over once it has slewed down through its wind-up.
    direct_ohms = stage.low_frequency_ohms or stage.ohms
    moved = table.condition("transition_time", "moved", 0.0) + (2 * stage.ohms - direct_ohms) * pull_up
    return replace(
        stage,
        source=pull_up,
        sink=table.value("short_circuit.sink") + pull_up,
        low=form(stage.low) - direct_ohms * pull_up,
        wind_up=max(table.value("transition_time") * stage.slew - moved, LEAST_WIND),
    )
