"""The CC and CV loop amplifiers, and their minimum selector."""

from dataclasses import replace

from ....circuit.blocks import Rails, add_bias_current
from ....circuit.form import form
from ....circuit.netlist import Circuit, When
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
    pull_up, stage = table.warmed("short_circuit.source") / 2, table.stage()
    # The idle one takes over once it has slewed down through its wind-up.
    direct_ohms = stage.low_frequency_ohms or stage.ohms
    moved = table.condition("transition_time", "moved", 0.0) + (2 * stage.ohms - direct_ohms) * pull_up
    stage = replace(
        stage,
        source=pull_up,
        sink=table.value("short_circuit.sink") + pull_up,
        low=form(stage.low) - direct_ohms * pull_up,
        wind_up=max(table.value("transition_time") * stage.slew - moved, LEAST_WIND),
    )
    table.add("cc", "ISET", circuit.selected("cc.minus", CHARGE, "IVE1", "IVE0"), "VINT", stage)
    cv_plus = circuit.selected("cv.plus", CHARGE, "VSET", "VVP0")
    table.add("cv", cv_plus, circuit.selected("cv.minus", CHARGE, "VVE1", "VVE0"), "VINT", stage)
    table.add_inputs("ISET", "IVE0", "IVE1", "VVP0", "VVE0", "VVE1")
    # VSET feeds the CV amplifier in charge mode, and is there for its buffer in discharge mode.
    buffer_bias = TableAmplifier(circuit, specimen, celsius, "buffer", rails).bias()
    nanoamps = circuit.selected("vset.nanoamps", CHARGE, table.bias() / _NANO, buffer_bias / _NANO)
    add_bias_current(circuit, "VSET", nanoamps * _NANO, rails)
