"""What only the curves show: rejection that falls with frequency."""

from typing import NamedTuple

from ....circuit.form import GROUND, FormLike, form
from ....circuit.netlist import Circuit


class Strays(NamedTuple):
    """Capacitance onto an integrator makes an input error of these seconds times the slope of its source.

    The data sheets' text has no figure for any of them; they are usual for such amplifiers.
    """

    inputs: float
    positive: float
    negative: float


OP_AMP = Strays(1e-10, 3e-10, 3e-9)
# An in-amp's two preamplifiers differ in speed, and the two arms of a bridge in capacitance.
IN_AMP = Strays(1e-10, 1e-10, 1e-9)
BRIDGE = Strays(2e-9, 3e-9, 1e-8)


def add_feedthrough(
    circuit: Circuit, amplifier: str, strays: Strays, common_mode: FormLike, gain: float = 1.0
) -> None:
    """`gain` is that of the stages ahead of this `amplifier`."""
    rails = form("AVCC") * strays.positive + form("AVEE") * strays.negative
    circuit.charge(GROUND, f"{amplifier}.inner", (form(common_mode) * strays.inputs + rails) * gain)
